"""Runs a small signed tree under checked load, reloads, churn, link flaps and kills.

It fails on a wrong answer, too few answers, a leak of mbufs, or memory that grows.
"""

from __future__ import annotations

import argparse
import itertools
import random
import re
import signal
import statistics
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ddtlab.lab import Lab, LabError, catch_signals, namespaces_available, wait_for
from soak.load import Load
from soak.tree import DAEMONS, ETRS, Tree

# The fraction of the run in which each daemon is not killed, so that a leak has time to show.
SPARED = {"resolver": (0.0, 0.6), "server": (0.2, 0.8), "root": (0.4, 1.0)}
LEAST_LIFE_S = 45
MOST_GROWTH = 256 << 10  # bytes, from the middle third of a process's life to the last third
LEAST_ANSWERED = 0.25  # low, because a machine that an answer needs is often down
IDLE_PATIENCE_S = 10
ACTIONS_AT_ONCE = 3

Samples = Sequence[tuple[float, int]]  # times and bytes


def heap_bytes(pid: int) -> int:
    """Returns the process's anonymous memory, which leaves out DPDK's.

    DPDK's memory has a fixed size, but would seem to grow as its pages are first touched.
    """
    match = re.search(r"RssAnon:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    if match is None:
        raise LabError(f"process {pid} has ended by itself")
    return int(match.group(1)) << 10


def growth(samples: Samples) -> int | None:
    """Returns how much memory grew, or None if the process's life was too short to tell.

    The first third of the life is ignored, because caches are filling then.
    """
    start, span = samples[0][0], samples[-1][0] - samples[0][0]
    middle, last = ([size for at, size in samples if third <= 3 * (at - start) / span <= third + 1]
                    if span >= LEAST_LIFE_S else [] for third in (1, 2))
    return int(statistics.median(last) - statistics.median(middle)) if middle and last else None


class Soak:
    def __init__(self, lab: Lab, seconds: float, seed: int) -> None:
        self.seconds = seconds
        self.rng = random.Random(seed)
        self.tree = Tree(lab, self.rng)
        self.tree.start()
        self.daemons = self.tree.network.daemons
        self.idle_mbufs = {name: max(self._free_mbufs(name) for _ in range(3)) for name in DAEMONS}
        self.load = Load(self.tree, self.rng)
        self.done: Counter[str] = Counter()
        self.faults: list[str] = []
        self.lives: dict[str, list[list[tuple[float, int]]]] = {name: [[]] for name in DAEMONS}

    def _free_mbufs(self, name: str) -> int:
        return int(self.daemons[name].ctl("status")["ports"]["0"]["free_mbufs"])

    def _check_mbufs(self, name: str) -> None:
        self.done["counts of mbufs"] += 1
        with self.load.paused():
            try:
                wait_for(lambda: self._free_mbufs(name) >= self.idle_mbufs[name], "the mbufs",
                         IDLE_PATIENCE_S)
            except LabError:
                self.faults.append(
                    f"{name} has leaked {self.idle_mbufs[name] - self._free_mbufs(name)} mbufs")

    def _sample_memory(self) -> None:
        for name, lives in self.lives.items():
            lives[-1].append((time.monotonic(), heap_bytes(self.daemons[name].process.pid)))

    def _progress(self) -> float:
        return (time.monotonic() - self.load.start) / self.seconds

    def _kill(self, how: signal.Signals) -> None:
        progress = min(self._progress(), 1)
        name = self.rng.choice([name for name, (start, end) in SPARED.items()
                                if not start < progress <= end] or ["tcp"])
        if name in DAEMONS:
            self._check_mbufs(name)  # a restart would hide a leak
            self.lives[name].append([])
            time.sleep(self.rng.uniform(0.02, 0.1))  # lets the paused load resume
        self.tree.restart(name, how)
        self.done[f"restarts of {name}"] += 1

    def _actions(self) -> Iterator[tuple[str, Callable[[], None]]]:
        """Yields actions in random order. Each comes once before any is repeated."""
        tree, choice = self.tree, self.rng.choice
        actions: list[tuple[str, Callable[[], None]]] = [
            ("changes over UDP", lambda: tree.churn("udp")),
            ("changes over TCP", lambda: tree.churn("tcp")),
            ("reloads", lambda: tree.reload("root")),
            ("reloads", lambda: tree.reload(choice(["server", "resolver"]))),
            ("bad reloads", lambda: tree.reload_badly(choice(DAEMONS))),
            ("link flaps", lambda: tree.flap(choice(DAEMONS + ETRS))),
            ("SIGKILLs", lambda: self._kill(signal.SIGKILL)),
            ("SIGTERMs", lambda: self._kill(signal.SIGTERM)),
            ("SIGKILLs of an ETR", lambda: tree.restart(choice(ETRS), signal.SIGKILL))]
        while True:
            yield from self.rng.sample(actions, len(actions))

    def run(self) -> None:
        actions = self._actions()
        with self.load:
            for steps in itertools.count():
                self._sample_memory()
                if self.faults or self.load.wrong or (steps >= 3 and self._progress() >= 1):
                    break
                for name, action in itertools.islice(actions, ACTIONS_AT_ONCE):
                    action()
                    self.done[name] += 1
                self.tree.settle()
                self.load.wait_for_answers()
            for name in DAEMONS:
                self._check_mbufs(name)

    def report(self) -> bool:
        """Prints what was seen, and returns whether all was well."""
        print(", ".join(f"{count} {name}" for name, count in sorted(self.done.items())))
        for name in DAEMONS:
            asked, right = self.load.asked[name], self.load.right[name]
            grown = [each for life in self.lives[name]
                     if life and (each := growth(life)) is not None]
            memory = (f"its heap grew by {max(grown) >> 10} KiB" if grown
                      else f"its memory is not checked, as it never lived {LEAST_LIFE_S} s")
            print(f"{name}: {right:,} right answers to {asked:,} requests; {memory}")
            if right <= LEAST_ANSWERED * asked:
                self.faults.append(f"{name} answered too few requests")
            if grown and max(grown) > MOST_GROWTH:
                self.faults.append(f"the memory of {name} has grown")
        if self.load.wrong:
            self.faults.append("\n  ".join([f"{len(self.load.wrong)} wrong answers:",
                                            *self.load.wrong[:10]]))
        print("\n".join(f"FAILED: {fault}" for fault in self.faults)
              or "Passed: no wrong answer, and no mbuf leaked.")
        return not self.faults


def soak(lab: Lab, seconds: float, seed: int) -> bool:
    made = Soak(lab, seconds, seed)
    try:
        made.run()
    except LabError as error:
        made.faults.append(str(error))
        made.faults += [f"{name} has ended:\n{daemon.process.log()[-4000:]}"
                        for name, daemon in made.daemons.items()
                        if daemon.process.popen.poll() is not None]
    return made.report()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, required=True, help="the directory with the programs")
    parser.add_argument("--seconds", type=int, default=180)
    parser.add_argument("--seed", type=int, default=1, help="for the order of events")
    given = parser.parse_args()
    if given.seconds < 1:
        parser.error("give at least one second")
    if not namespaces_available():
        print("The soak needs root, for network namespaces.", file=sys.stderr)
        return 1

    catch_signals()
    print(f"Soaking for {given.seconds} s, with seed {given.seed}.", flush=True)
    try:
        with Lab(given.bin) as lab:
            return 0 if soak(lab, given.seconds, given.seed) else 1
    except LabError as error:
        print(error, file=sys.stderr)
        return 1
