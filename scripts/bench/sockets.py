"""The node and the resolver on kernel sockets, beside Open Overlay Router's and a bare echo."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from bench import tables
from bench.common import Options, Report, Run, ddtperf, alternate
from ddtlab.lab import Lab, Process
from ddtlab.libconfig import config_text
from ddtlab.network import Network
from ddtlab.oor import Oor, unpack

NUMBERS = {"server": 1, "client": 200, "root": 201}
DELEGATIONS = 1000  # few, because OOR's start-up time grows with their square
OOR, ECHO = "Open Overlay Router", "recvmmsg echo"


class Bench:
    def __init__(self, lab: Lab, options: Options) -> None:
        self.lab = lab
        self.options = options
        self.network = Network(lab, names=NUMBERS)
        # A switch would cost time on whichever core sends.
        self.network.connect_directly("server", "client", "root")
        self.oor = Oor(unpack(options.build), self.network)

    def node_settings(self, name: str, size: int) -> dict[str, object]:
        return {"listen": self.network.rlocs_of(name), "authoritative": ["0.0.0.0/0"],
                "delegation_files": [str(self.options.table(tables.ipv4, size))]}

    @contextmanager
    def pinned(self, process: Process, *words: str) -> Iterator[list[str]]:
        os.sched_setaffinity(process.pid, {self.options.server_cpu})
        yield list(words)
        process.stop()

    @contextmanager
    def ddtd(self, settings: dict[str, object], *words: str) -> Iterator[list[str]]:
        daemon = self.network.ddtd("server", **settings, dataplane=self.options.one_cpu())
        yield list(words)
        daemon.process.stop()

    def start_echo(self) -> Process:
        process = self.network.host("server").start("echo", self.options.program, "echo",
                                                    self.network.rloc("server"))
        process.wait_for_log("ready")
        return process

    def generate(self, config: str, words: list[str]) -> Run:
        # The window fits in the default socket buffer, so that OOR loses nothing either.
        return ddtperf(self.network.host("client"), self.options, self.lab.dir / config, *words,
                       "--source", self.network.rloc("client"), "--window", "128",
                       "--server", self.network.rloc("server"))


def run_node(bench: Bench, report: Report) -> None:
    settings = bench.node_settings("server", DELEGATIONS)
    bench.lab.write("node.conf", config_text(settings))
    lines = bench.options.table(tables.ipv4, DELEGATIONS).read_text().splitlines()
    loose = ("referrals", "--loose", "--requests", "65536")
    runs = alternate(bench.options, {
        OOR: lambda: bench.pinned(bench.oor.start_node_with("server", "0.0.0.0/0", lines), *loose),
        ECHO: lambda: bench.pinned(bench.start_echo(), "echoes", "--requests", "65536"),
        "ddtd": partial(bench.ddtd, settings, *loose)}, partial(bench.generate, "node.conf"))
    section = report.section(f"Node on kernel sockets, {DELEGATIONS:,} delegations", "answers/s")
    section.add_runs(OOR, runs[OOR])
    section.add_runs(ECHO, runs[ECHO])
    section.add_runs("ddtd", runs["ddtd"], against=OOR, least=6)
    section.compare("ddtd", ECHO, least=0.9)


def run_resolver(bench: Bench, report: Report) -> None:
    """Measures lookups that are each for a new hole. The root shares the generator's CPU."""
    network, cpu = bench.network, bench.options.generator_cpu
    root = network.ddtd("root", **bench.node_settings("root", bench.options.size),
                        dataplane={"worker_cores": [cpu]})
    settings: dict[str, object] = {"listen": network.rlocs_of("server"),
                                   "resolver": {"roots": network.rlocs_of("root")}}
    cold = ("negatives", "--once")
    runs = alternate(bench.options, {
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
