"""The node and the resolver on kernel sockets, beside Open Overlay Router's and a bare echo."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from bench import tables
from bench.common import Options, Report, Run, cable, ddtperf, take_turns
from ddtlab.lab import Daemon, Lab, Process
from ddtlab.libconfig import config_text
from ddtlab.oor import Oor, unpack
from ddtlab.subnet import Network

NUMBERS = {"server": 1, "client": 200, "root": 201}
DELEGATIONS = 1000  # OOR's start-up is quadratic in them
OOR, ECHO = "Open Overlay Router", "recvmmsg echo"


class Bench:
    def __init__(self, lab: Lab, options: Options) -> None:
        self.lab = lab
        self.options = options
        self.network = Network(lab, NUMBERS)
        cable(self.network, "server", "client", "root")
        self.oor = Oor(unpack(options.build), self.network)

    def node_settings(self, name: str, size: int) -> dict[str, object]:
        return {"listen": self.network.addresses(name), "authoritative": ["0.0.0.0/0"],
                "delegation_files": [str(self.options.table(tables.ipv4, size))]}

    @contextmanager
    def pinned(self, process: Process, *words: str) -> Iterator[list[str]]:
        os.sched_setaffinity(process.pid, {self.options.server_cpu})
        yield list(words)
        process.stop()

    @contextmanager
    def ddtd(self, settings: dict[str, object], *words: str) -> Iterator[list[str]]:
        config = config_text({**settings, "dataplane": self.options.one_cpu()})
        daemon = Daemon(self.network.host("server"), "server", config).wait_ready()
        yield list(words)
        daemon.process.stop()

    def start_echo(self) -> Process:
        process = self.network.host("server").start("echo", self.options.program, "echo",
                                                    self.network.address("server"))
        process.wait_for_log("ready")
        return process

    def generate(self, config: str, words: list[str]) -> Run:
        # A window that the default socket buffer holds, so that OOR loses nothing either.
        return ddtperf(self.network.host("client"), self.options, self.lab.folder / config, *words,
                       "--source", self.network.address("client"), "--window", "128",
                       "--server", self.network.address("server"))


def run_node(bench: Bench, report: Report) -> None:
    settings = bench.node_settings("server", DELEGATIONS)
    bench.lab.write("node.conf", config_text(settings))
    lines = bench.options.table(tables.ipv4, DELEGATIONS).read_text().splitlines()
    loose = ("referrals", "--loose", "--requests", "65536")
    runs = take_turns(bench.options, {
        OOR: lambda: bench.pinned(bench.oor.start_node_with("server", "0.0.0.0/0", lines), *loose),
        ECHO: lambda: bench.pinned(bench.start_echo(), "echoes", "--requests", "65536"),
        "ddtd": partial(bench.ddtd, settings, *loose)}, partial(bench.generate, "node.conf"))
    section = report.section(f"Node on kernel sockets, {DELEGATIONS:,} delegations", "answers/s")
    section.add_runs(OOR, runs[OOR])
    section.add_runs(ECHO, runs[ECHO])
    section.add_runs("ddtd", runs["ddtd"], against=OOR, least=6)
    section.compare("ddtd", ECHO, least=0.9)


def run_resolver(bench: Bench, report: Report) -> None:
    """Each lookup is for another hole of one root, which shares the generator's CPU."""
    network, cpu = bench.network, bench.options.generator_cpu
    root = Daemon(network.host("root"), "root", config_text({
        **bench.node_settings("root", bench.options.size),
        "dataplane": {"worker_cores": [cpu]}})).wait_ready()
    settings: dict[str, object] = {"listen": network.addresses("server"),
                                   "resolver": {"roots": network.addresses("root")}}
    cold = ("negatives", "--once")
    runs = take_turns(bench.options, {
        OOR: lambda: bench.pinned(bench.oor.start_resolver("server", "root"), *cold),
        "ddtd": partial(bench.ddtd, settings, *cold)}, partial(bench.generate, "root.conf"))
    root.process.stop()
    section = report.section("Resolver with a cold cache, on kernel sockets", "lookups/s")
    section.add_runs(OOR, runs[OOR])
    section.add_runs("ddtd", runs["ddtd"], against=OOR, least=10)


def run(lab: Lab, options: Options, report: Report) -> None:
    bench = Bench(lab, options)
    run_node(bench, report)
    run_resolver(bench, report)
