"""The Map-Server: UDP registers beside Open Overlay Router's, and a large reliable transfer."""

from __future__ import annotations

import os
import shutil
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from ipaddress import IPv4Address

from bench.common import Options, Report, Run, Server, ddtperf, resident_bytes, alternate
from ddtlab.daemons import Ddtd, Ddtetr
from ddtlab.lab import Lab, LabError, Process, wait_for
from ddtlab.libconfig import config_text
from ddtlab.network import DEVICES, Network
from ddtlab.oor import KEY, Oor, unpack

TARGET_RATIO = 4
TARGET_SECONDS = 10
TARGET_BYTES = 400
MOST_LOST_S = 5

NUMBERS = {"ms": 101, "client": 200, "etr": 201}
SMALL_SITE, LARGE_SITE = "172.16.0.0/16", "10.0.0.0/8"
SMALL_SITE_HOSTS = 4096
HOST_STRIDE = 13  # adjacent hosts would share trie nodes, and so understate the memory


@dataclass
class Transfer:
    seconds: float
    bytes_each: float


@dataclass
class Restart:
    transfer_s: float
    bytes_each: float
    restart_s: float


class Bench:
    def __init__(self, lab: Lab, options: Options) -> None:
        self.lab = lab
        self.options = options
        self.network = network = Network(lab, names=NUMBERS)
        # A switch would cost time on whichever core sends.
        network.connect_directly("ms", "client", "etr")
        self.oor = Oor(unpack(lab.bin.parent), network)
        self.small_config = lab.write("small.conf", config_text(self.settings(SMALL_SITE)))
        first = int(IPv4Address(LARGE_SITE.split("/")[0]))
        lab.write("hosts.txt", "".join(
            f"{IPv4Address(first + HOST_STRIDE * i)} {network.rloc('etr')}\n"
            for i in range(options.size)))
        self.etr_settings = {
            "listen": network.rlocs_of("etr"),
            "map_servers": [{"address": network.rloc("ms"), "key": KEY, "proxy_reply": True}],
            "database_files": ["hosts.txt"]}

    def settings(self, *prefixes: str, state_dir: str = "", **dataplane: object) -> dict[str,
                                                                                         object]:
        return {
            **({"state_dir": state_dir} if state_dir else {}),
            "listen": self.network.rlocs_of("ms"),
            "sites": [{"name": prefix, "key": KEY, "prefixes": [prefix], "more_specifics": True}
                      for prefix in prefixes],
            "dataplane": {**self.options.one_cpu(), **dataplane}}

    def start_ddtd(self, saving: bool = False) -> Ddtd:
        shutil.rmtree(self.lab.dir / "state", ignore_errors=True)
        settings = self.settings(SMALL_SITE, LARGE_SITE, state_dir="state" if saving else "")
        return Ddtd(self.network.host("ms"), settings).wait_ready()

    @contextmanager
    def oor_server(self) -> Iterator[None]:
        process = self.oor.start_map_server("ms", [SMALL_SITE], more_specifics=True)
        os.sched_setaffinity(process.pid, {self.options.server_cpu})
        yield
        process.stop()

    @contextmanager
    def ddtd_on_sockets(self, saving: bool = False) -> Iterator[None]:
        daemon = self.start_ddtd(saving)
        yield
        daemon.process.stop()

    @contextmanager
    def ddtd_on_port(self) -> Iterator[None]:
        host, address = self.network.host("ms"), f"{self.network.rloc('ms')}/24"
        host.ip("address flush dev eth0")
        port = {"device": DEVICES["af_packet"], "addresses": [address]}
        daemon = Ddtd(host, self.settings(SMALL_SITE, ports=[port])).wait_ready()
        yield
        daemon.process.stop()
        host.add_addresses("eth0", address)

    def generate(self, workload: str, *arguments: str) -> Run:
        # The window fits in the default socket buffer, so that OOR loses nothing either.
        return ddtperf(self.network.host("client"), self.options, self.small_config, workload,
                       "--source", self.network.rloc("client"), "--window", "128",
                       "--requests", str(SMALL_SITE_HOSTS), *arguments)

    def start_transfer(self) -> Process:
        """Returns once the ETR has read its database, and is about to send its first register."""
        pinned = ["taskset", "-c", str(self.options.generator_cpu)]
        etr = Ddtetr(self.network.host("etr"), self.etr_settings, wrapper=pinned)
        return etr.wait_ready().process

    def finish_transfer(self, daemon: Ddtd, etr: Process) -> None:
        etr.wait_for_log(f"{self.options.size} accepted, 0 rejected")
        if daemon.ctl("sessions")[0]["registrations"] != self.options.size:
            raise LabError("the session does not hold every prefix")

    def transfer(self) -> Transfer:
        daemon = self.start_ddtd()
        before = resident_bytes(daemon.process)
        etr = self.start_transfer()
        start = time.monotonic()
        self.finish_transfer(daemon, etr)
        result = Transfer(time.monotonic() - start,
                          (resident_bytes(daemon.process) - before) / self.options.size)
        etr.stop()
        daemon.process.stop()
        return result

    def restart(self) -> Restart:
        """Transfers with state_dir set, kills ddtd once it must have saved, and times its restart.
        """
        daemon = self.start_ddtd(saving=True)
        etr = self.start_transfer()
        start = time.monotonic()
        self.finish_transfer(daemon, etr)
        transfer_s = time.monotonic() - start
        time.sleep(MOST_LOST_S)
        daemon.process.stop(signal.SIGKILL)
        etr.stop()
        start = time.monotonic()
        daemon.start_again()
        restart_s = time.monotonic() - start
        state = daemon.ctl("status")["state"]
        daemon.process.stop()
        if state["restored_registrations"] != self.options.size:
            raise LabError(f"only {state['restored_registrations']} registrations came back")
        return Restart(transfer_s, state["bytes"] / self.options.size, restart_s)

    def replies(self) -> tuple[Run, Run, bool]:
        """Measures proxy replies before and during a transfer.

        Also returns whether the transfer lasted for the whole second measurement.
        """
        daemon = self.start_ddtd()
        self.generate("registers", "--seconds", "1")
        quiet = self.generate("replies", "--seconds", "1")
        etr = self.start_transfer()
        wait_for(lambda: bool(daemon.ctl("sessions")), "the session")
        during = self.generate("replies", "--seconds", "1")
        overlapped = "accepted" not in etr.log()
        self.finish_transfer(daemon, etr)
        etr.stop()
        daemon.process.stop()
        return quiet, during, overlapped


def run_registers(bench: Bench, report: Report) -> None:
    baseline = "Open Overlay Router"
    servers: dict[str, Server[None]] = {
        baseline: bench.oor_server, "ddtd on sockets": bench.ddtd_on_sockets,
        "ddtd on sockets, with state_dir": lambda: bench.ddtd_on_sockets(saving=True),
        "ddtd on net_af_packet": bench.ddtd_on_port}
    runs = alternate(bench.options, servers, lambda _: bench.generate("registers"))
    section = report.section(f"Authenticated UDP registers of {SMALL_SITE_HOSTS:,} hosts",
                             "registers/s")
    section.add_runs(baseline, runs.pop(baseline))
    for name, each in runs.items():
        section.add_runs(name, each, against=baseline, least=TARGET_RATIO)


def run_transfers(bench: Bench, report: Report) -> None:
    transfers = [bench.transfer() for _ in range(bench.options.rounds)]
    section = report.section(f"{bench.options.size:,} hosts over reliable transport", "")
    section.add("Seconds", [each.seconds for each in transfers], most=TARGET_SECONDS)
    section.add("Bytes for each", [each.bytes_each for each in transfers], most=TARGET_BYTES)
    restarts = [bench.restart() for _ in range(bench.options.rounds)]
    section.add("Seconds with state_dir", [each.transfer_s for each in restarts], against="Seconds")
    section.add("Bytes on disk for each", [each.bytes_each for each in restarts])
    section.add("Seconds from SIGKILL to ready", [each.restart_s for each in restarts])
    quiet, during, overlapped = zip(*(bench.replies() for _ in range(bench.options.rounds)))
    section.add_runs("Proxy replies a second", quiet)
    section.add_runs("The same, during a transfer", during)
    if not all(overlapped):
        print("  A transfer ended before its measurement did, so the last row is too high.")


def run(lab: Lab, options: Options, report: Report) -> None:
    bench = Bench(lab, options)
    run_registers(bench, report)
    run_transfers(bench, report)
