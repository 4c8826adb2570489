"""Drives one running Pktgen-DPDK through trials at given rates.

Pktgen takes commands on its standard input. Its counters are read from DPDK's telemetry socket,
which needs neither a build with Lua nor a parser for its screen.
"""

from __future__ import annotations

import json
import os
import re
import socket
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ddtlab.lab import PATIENCE_S, LabError, wait_for
from pktgen.link import Link, read_frames
from pktgen.search import Trial

MIN_FRAME, WIRE_OVERHEAD = 60, 24  # the overhead is CRC, preamble and gap
MAX_BURST = 32
PKTGEN_MEMORY_MB = 1536  # without hugepages, and besides the requests
REQUEST_MEMORY = 1024
TELEMETRY_SIZE = 16384
SETTLE_S = 0.1
IDLE_NICENESS = 15
LOG_TAIL = 15


@dataclass
class Counters:
    time: float
    sent: int
    received: int
    missed: int


def pause(seconds: float) -> None:
    """Sleeps, but raises LabError on Ctrl-C."""
    end = time.monotonic() + seconds
    wait_for(lambda: time.monotonic() >= end, "time to pass", seconds + PATIENCE_S)


def pktgen_command(program: str, link: Link, pcap: Path, requests: int) -> list[str]:
    lcores = ",".join(f"{lcore}@{cpu}" for lcore, cpu in enumerate(link.cores))
    if link.device.startswith("net_"):
        memory = PKTGEN_MEMORY_MB + (requests * REQUEST_MEMORY >> 20)
        device = ["--no-pci", f"--vdev={link.device}", "--no-huge", "-m", str(memory),
                  "--no-shconf"]
    else:
        device = ["-a", link.device, "--huge-unlink"]
    return [program, f"--lcores={lcores}", "--file-prefix=pktgen", *device, "--", "-P",
            "-m", "1.0" if len(link.cores) == 2 else "[1:2].0", "-s", f"0:{pcap}"]


class Pktgen:
    """A running Pktgen with one capture loaded on its one port."""

    def __init__(self, program: str, link: Link, pcap: Path) -> None:
        sizes = [max(len(frame), MIN_FRAME) for frame in read_frames(pcap)]
        self.link = link
        self.wire_bits = 8 * (sum(sizes) // len(sizes) + WIRE_OVERHEAD)  # as Pktgen computes it
        self.telemetry = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.telemetry.settimeout(PATIENCE_S)
        self.process = link.host.start("pktgen", *pktgen_command(program, link, pcap, len(sizes)))

    def failure(self, what: str) -> LabError:
        plain = re.sub(r"\x1b(\[[0-9;?]*[A-Za-z]|[78])", "\n", self.process.log())
        lines = [line for line in plain.splitlines() if line.strip()]
        return LabError("\n".join([f"Pktgen {what}. Its last output:", *lines[-LOG_TAIL:]]))

    def wait_ready(self) -> int:
        """Waits for Pktgen's prompt and link, and returns the line rate in requests a second."""
        def prompted() -> bool:
            if self.process.popen.poll() is not None:
                raise self.failure("ended while starting; check its device, cores and hugepages")
            return "Pktgen:/>" in self.process.log()

        wait_for(prompted, "Pktgen's prompt")
        path = self.link.host.lab.dir / "dpdk" / "pktgen" / "dpdk_telemetry.v2"
        try:
            self.telemetry.connect(str(path))
            self.telemetry.recv(TELEMETRY_SIZE)
        except OSError as error:
            raise self.failure(f"has no telemetry socket at {path} ({error})") from None
        self.tell("off")
        if self.link.cores[0] in self.link.cores[1:]:
            self.demote_idle_threads()
        wait_for(lambda: bool(self.ask("link_status")["status"] == "UP"), "Pktgen's link")
        return self.line_rate()

    def demote_idle_threads(self) -> None:
        """Lowers the priority of Pktgen's prompt and timer threads.

        They spin, and would take two thirds of a CPU that they share with the sender.
        """
        directory = Path(f"/proc/{self.process.pid}")
        for thread in (directory / "task").iterdir():
            # DPDK renames the threads that it starts.
            if (thread / "comm").read_text() == (directory / "comm").read_text():
                os.setpriority(os.PRIO_PROCESS, int(thread.name), IDLE_NICENESS)

    def line_rate(self) -> int:
        return int(self.ask("link_status")["speed"]) * 1_000_000 // self.wire_bits

    def tell(self, *commands: str) -> None:
        assert self.process.popen.stdin is not None
        try:
            os.write(self.process.popen.stdin.fileno(), "\r".join([*commands, ""]).encode())
        except OSError:
            raise self.failure("has ended") from None

    def ask(self, what: str) -> Any:
        try:
            self.telemetry.send(f"/ethdev/{what},0".encode())
            return json.loads(self.telemetry.recv(TELEMETRY_SIZE))[f"/ethdev/{what}"]
        except (OSError, ValueError):
            raise self.failure("stopped answering") from None

    def counters(self) -> Counters:
        stats = self.ask("stats")
        now = time.monotonic()
        missed = stats["imissed"] + stats["rx_nombuf"]
        # net_af_packet does not count what overflows its ring, but the kernel saw it arrive.
        if match := re.match(r"net_af_packet.*\biface=([^,]+)", self.link.device):
            for line in Path(f"/proc/{self.process.pid}/net/dev").read_text().splitlines():
                name, _, counts = line.partition(":")
                if name.strip() == match[1]:
                    missed = int(counts.split()[1]) - stats["ipackets"]
        return Counters(now, stats["opackets"], stats["ipackets"], missed)

    def counters_at_rest(self, wait_s: float) -> Counters:
        """Returns the counters once nothing has been sent for `wait_s` seconds."""
        def still(seconds: float) -> Counters | None:
            before = self.counters()
            pause(seconds)
            after = self.counters()
            return after if after.sent == before.sent else None

        return wait_for(lambda: still(SETTLE_S) and still(wait_s), "Pktgen to stop sending")

    def trial(self, rate: int, seconds: float, wait_s: float) -> Trial:
        burst = min(max(rate // 1000, 1), MAX_BURST)  # at most a millisecond's worth
        self.tell(f"set 0 rate {100 * rate / self.line_rate():.8f}", f"set 0 txburst {burst}")
        # Pktgen's schedule may lag behind at the old rate, and it would catch up in one burst.
        pause(SETTLE_S)
        before = self.counters()
        self.tell("start 0")
        wait_for(lambda: self.counters().sent > before.sent, "Pktgen to start sending")
        first = self.counters()
        pause(seconds)
        last = self.counters()
        self.tell("stop 0")
        after = self.counters_at_rest(wait_s)
        return Trial(rate, (last.sent - first.sent) / (last.time - first.time),
                     after.sent - before.sent, after.received - before.received,
                     max(after.missed - before.missed, 0))

    def close(self) -> None:
        self.telemetry.close()
        self.process.stop()
