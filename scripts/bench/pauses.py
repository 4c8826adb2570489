"""How long the control core keeps a register waiting, while it works through a large registry."""

from __future__ import annotations

import os
import shutil
import signal
import time

from bench.common import Options, Report
from bench.server import LARGE_SITE, SMALL_SITE, Bench
from ddtlab import lisp
from ddtlab.daemons import Ddtd
from ddtlab.lab import Lab, LabError
from ddtlab.oor import KEY
from ddtlab.peer import Peer

TARGET_MS = 10
QUIET_S = 2


def longest_wait_ms(etr: Peer, daemon: Ddtd, *command: str) -> float:
    """Registers one host again and again while the command runs. Returns the longest round trip."""
    record = lisp.Mapping(SMALL_SITE.replace("/16", "/32"), [lisp.Locator(etr.rloc)], 1)
    process = daemon.lab.here.start("event", *command)
    longest = 0.0
    while process.popen.poll() is None:
        start = time.monotonic()
        etr.register(daemon.rloc, record, key=KEY)
        longest = max(longest, time.monotonic() - start)
        time.sleep(0.001)
    if process.stop() != 0:
        raise LabError(f"{command} failed:\n{process.log()}")
    return longest * 1000


def measure(bench: Bench, etr: Peer) -> dict[str, float]:
    """Returns the longest wait during each event."""
    # The control core has a CPU to itself, as it should on a server.
    cpus = {"control_core": bench.options.server_cpu,
            "worker_cores": [bench.options.generator_cpu],
            "management_core": bench.options.generator_cpu}
    shutil.rmtree(bench.lab.dir / "state", ignore_errors=True)
    daemon = Ddtd(bench.network.host("ms"),
                  bench.settings(SMALL_SITE, LARGE_SITE, state_dir="state", **cpus)).wait_ready()
    transfer = bench.start_transfer()
    bench.finish_transfer(daemon, transfer)
    transfer.popen.send_signal(signal.SIGSTOP)
    small, large = daemon.settings["sites"]
    ddtctl = (str(bench.lab.bin / "ddtctl"), "--name", daemon.name)

    waits = {"No event": longest_wait_ms(etr, daemon, "sleep", str(QUIET_S)),
             "A filtered listing": longest_wait_ms(etr, daemon, *ddtctl, "registrations", "--site",
                                                   SMALL_SITE)}
    other = {"name": "other", "key": KEY, "prefixes": ["192.168.0.0/16"]}
    for title, sites in (("A new site", [small, large, other]),
                         ("A new key for all of them", [small, {**large, "key": "new"}]),
                         ("Their site's removal", [small])):
        daemon.rewrite(sites=sites)
        waits[title] = longest_wait_ms(etr, daemon, *ddtctl, "reload")
    transfer.stop(signal.SIGKILL)
    daemon.process.stop()
    return waits


def run(lab: Lab, options: Options, report: Report) -> None:
    bench = Bench(lab, options)
    etr, cpus = bench.network.peer("client"), os.sched_getaffinity(0)
    os.sched_setaffinity(0, {options.generator_cpu})
    try:
        rounds = [measure(bench, etr) for _ in range(options.rounds)]
    finally:
        os.sched_setaffinity(0, cpus)
    section = report.section(
        f"The longest wait of a register, beside {options.size:,} registrations", "milliseconds")
    for title in rounds[0]:
        section.add(title, [each[title] for each in rounds], most=TARGET_MS)
