"""A running ddtd or ddtetr, with the settings from which its configuration file is written."""

from __future__ import annotations

import json
import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from ddtlab.lab import Host, Process, wait_for
from ddtlab.libconfig import config_text

SomeDaemon = TypeVar("SomeDaemon", bound="Daemon")


class Daemon:
    """What ddtd and ddtetr have in common. The constructor starts the program."""

    PROGRAM: str

    def __init__(self, host: Host, settings: Mapping[str, Any], name: str = "", preamble: str = "",
                 wrapper: Sequence[str] = ()) -> None:
        """`preamble` is text for the start of the file. `wrapper` is a command, such as taskset."""
        self.lab = host.lab
        self.host = host
        self.name = name or host.name
        self.settings = dict(settings)
        self.preamble = preamble
        self.wrapper = wrapper
        self.config_path = self.lab.dir / f"{self.name}.conf"
        self.rewrite()
        self.process = self._start()

    def _options(self) -> list[str | Path]:
        return ["-c", self.config_path]

    def _start(self) -> Process:
        return self.host.start(self.name, *self.wrapper, self.lab.bin / self.PROGRAM,
                               *self._options())

    @property
    def rloc(self) -> str:
        return str(self.settings["listen"][0])

    def wait_ready(self: SomeDaemon) -> SomeDaemon:
        self.process.wait_for_log(f"{self.PROGRAM}: ready")
        return self

    def start_again(self) -> None:
        """Starts a daemon that has ended, and waits until it is ready."""
        self.process = self._start()
        self.wait_ready()

    def rewrite(self, **changes: Any) -> None:
        """Adds or replaces top-level settings in the file, without telling the daemon."""
        self.settings = {**self.settings, **changes}
        self.config_path.write_text(self.preamble + config_text(self.settings))


class Ddtetr(Daemon):
    PROGRAM = "ddtetr"

    def reload(self, outcome: str = "reloaded", **changes: Any) -> None:
        """Changes settings, sends SIGHUP, and waits for `outcome` in the log."""
        self.rewrite(**changes)
        before = self.process.log().count(outcome)
        self.process.popen.send_signal(signal.SIGHUP)
        self.process.wait_for_log(outcome, before + 1)


class Ddtd(Daemon):
    PROGRAM = "ddtd"

    def _options(self) -> list[str | Path]:
        return [*super()._options(), "--name", self.name]

    def ctl_text(self, *words: str, check: bool = False) -> subprocess.CompletedProcess[str]:
        """Runs ddtctl, and returns its exit status and output."""
        return self.lab.here.run(self.lab.bin / "ddtctl", "--name", self.name, *words, check=check)

    def ctl(self, *words: str) -> Any:
        """Runs `ddtctl --json`, which must succeed, and returns the parsed output."""
        return json.loads(self.ctl_text("--json", *words, check=True).stdout)

    def reload(self, **changes: Any) -> Any:
        self.rewrite(**changes)
        return self.ctl("reload")

    def prefixes(self, listing: str, *words: str) -> list[str]:
        return [row["prefix"] for row in self.ctl(listing, *words)]

    def port(self) -> Any:
        """Returns the status of the first port."""
        return self.ctl("status")["ports"]["0"]

    def count(self, counter: str) -> int:
        stats = self.ctl("stats")
        return int({**stats, **stats["drops"]}[counter])

    def wait_for_count(self, counter: str, value: int) -> None:
        """Waits for the exact value, since a counter may rise only after the answer has left."""
        wait_for(lambda: self.count(counter) >= value, f"{counter} to reach {value}")
        assert self.count(counter) == value, counter

    def drops(self) -> dict[str, int]:
        """Returns the drop counters above 0, less the frames that a learning switch floods."""
        return {name: count for name, count in self.ctl("stats")["drops"].items()
                if count > 0 and name != "other_mac"}

    def wait_for_next_hop(self, exchange: Callable[[], object]) -> None:
        """Repeats `exchange` until it succeeds and, with ports, its packets bypass the kernel."""
        has_ports = self.ctl("status")["mode"] == "ports"

        def bypasses_the_kernel() -> object:
            # One message a second goes through the kernel to check a stale neighbour, so send two.
            before = self.count("tx_datagrams")
            return exchange() and (not has_ports
                                   or (exchange() and self.count("tx_datagrams") - before < 2))

        wait_for(bypasses_the_kernel, f"{self.name} to know the next hop")

    def wait_until_idle(self) -> None:
        wait_for(lambda: bool(self.ctl("status")["pending"] == 0),
                 f"the lookups of {self.name} to end")

    def history(self, eid: str) -> list[Any]:
        """Waits for the resolver's walks to end, and returns their steps for one EID."""
        wait_for(lambda: not self.ctl("pending"), f"{self.name} to finish its lookups")
        return [step for step in self.ctl("history") if step["eid"].split("/")[0] == eid]
