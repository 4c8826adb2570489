"""One ddtd worker over net_memif, beside a dpdk-testpmd reflector: rate, latency and reloads."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager

from bench import tables
from bench.common import (Options, Report, Run, Server, ddtperf, ddtperf_command, parse_run,
                          alternate)
from ddtlab.daemons import Ddtd
from ddtlab.lab import Host, Lab, LabError, wait_for
from ddtlab.libconfig import config_text

SERVER_MAC = "02:00:00:00:00:01"
REFLECTOR, NODE = "dpdk-testpmd reflector", "ddtd"
RELOAD_LOAD_S = 12


class Memif:
    """A memif link. Its server is either a ddtd node or a dpdk-testpmd reflector."""

    def __init__(self, lab: Lab, options: Options, size: int, **settings: object) -> None:
        self.lab = lab
        self.options = options
        self.size = size
        self.host = Host(lab, "bench")
        self.device = f"net_memif0,socket={lab.dir}/memif,socket-abstract=no"
        self.server_device = f"{self.device},role=server,mac={SERVER_MAC}"
        self.settings: dict[str, object] = {
            "listen": ["192.0.2.1"], "authoritative": ["0.0.0.0/0"],
            "delegation_files": [str(options.table(tables.ipv4, size))], **settings,
            "dataplane": {"ports": [{"device": self.server_device, "addresses": ["192.0.2.1/24"]}],
                          "idle": "poll", **options.one_cpu(),
                          # On the worker's CPU, a reload or signing would stall the worker.
                          "management_core": options.generator_cpu}}
        self.config_path = lab.write("node.conf", config_text(self.settings))

    @contextmanager
    def daemon(self) -> Iterator[Ddtd]:
        (self.lab.dir / "memif").unlink(missing_ok=True)
        daemon = Ddtd(self.host, self.settings, "node").wait_ready()
        yield daemon
        daemon.process.stop()

    @contextmanager
    def ddtd(self) -> Iterator[list[str]]:
        with self.daemon():
            yield ["referrals"]

    @contextmanager
    def reflector(self, *arguments: str) -> Iterator[list[str]]:
        cpu = self.options.server_cpu
        (self.lab.dir / "memif").unlink(missing_ok=True)
        process = self.host.start(
            "testpmd", "stdbuf", "-oL", "dpdk-testpmd", f"--lcores=0@{cpu},1@{cpu}", "--no-pci",
            "--no-huge", "-m", "512", "--no-shconf", "--file-prefix=reflector",
            f"--vdev={self.server_device}", "--", "--forward-mode=macswap",
            "--total-num-mbufs=8192", "--auto-start")
        process.wait_for_log("Press enter to exit")
        yield ["reflections", *arguments]
        process.stop()

    def link(self) -> list[str]:
        return ["--mac", SERVER_MAC, "--device", f"{self.device},role=client",
                "--requests", str(max(2 * self.size, 1 << 14))]

    def generate(self, words: list[str], *arguments: str) -> Run:
        return ddtperf(self.host, self.options, self.config_path, *words, *self.link(), *arguments)


def reload_under_load(memif: Memif, rate: int) -> tuple[float, Run]:
    with memif.daemon() as daemon:
        load = memif.host.start("ddtperf", *ddtperf_command(
            memif.lab, memif.options, memif.config_path, "referrals", *memif.link(),
            "--rate", str(rate), "--seconds", str(RELOAD_LOAD_S)))
        wait_for(lambda: bool(daemon.ctl("stats")["ddt_requests"] > rate * 0.6), "the load")
        start = time.monotonic()
        daemon.ctl("reload")
        seconds = time.monotonic() - start
        outlasted = load.popen.poll() is None
        if load.popen.wait() != 0 or not outlasted:
            raise LabError(f"the load failed, or ended before the reload:\n{load.log()}")
        return seconds, parse_run(load.log().splitlines()[-1])


def run(lab: Lab, options: Options, report: Report) -> None:
    memif = Memif(lab, options, options.size)
    servers: dict[str, Server[list[str]]] = {REFLECTOR: memif.reflector, NODE: memif.ddtd}
    runs = alternate(options, servers, memif.generate)
    section = report.section(f"Over net_memif, {options.size:,} delegations", "answers/s")
    section.add_runs(REFLECTOR, runs[REFLECTOR])
    section.add_runs(NODE, runs[NODE], against=REFLECTOR, least=0.9)

    half = int(statistics.median(each.rate for each in runs[NODE]) / 2)
    runs = alternate(options, servers, lambda words: memif.generate(words, "--rate", str(half)))
    section = report.section(f"Round trips over net_memif at {half:,} a second", "microseconds")
    for title, key in (("p50", "p50_us"), ("p99", "p99_us"), ("p99.9", "p999_us")):
        section.add(f"{title}, reflector", [each.report[key] for each in runs[REFLECTOR]])
        section.add(f"{title}, ddtd", [each.report[key] for each in runs[NODE]],
                    against=f"{title}, reflector", most=2 if title == "p99" else None)

    reloads = [reload_under_load(memif, half) for _ in range(options.rounds)]
    section = report.section("Reloading under that load", "")
    section.add("Seconds until live", [seconds for seconds, _ in reloads], most=3)
    section.add("Requests lost", [sum(each.lost for _, each in reloads)], most=0)
    section.add("Answers a second meanwhile", [each.rate for _, each in reloads])
