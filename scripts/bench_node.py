"""Answers per second from one ddtd worker over net_memif, beside a dpdk-testpmd reflector."""

from __future__ import annotations

import random
import statistics
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address

from bench_common import Options, Run, ddtperf, print_rates, verdict
from lab import Daemon, Host, Lab

TARGET = 0.7
SERVER_MAC = "02:00:00:00:00:01"

# Roughly the mix of a global routing table, with a few longer prefixes so that both levels of
# DIR-24-8 are in use.
LENGTH_WEIGHTS = {16: 1, 18: 2, 19: 4, 20: 8, 21: 12, 22: 60, 23: 90, 24: 780,
                  26: 13, 28: 15, 32: 15}


def delegation_lines(count: int) -> Iterator[str]:
    """Disjoint prefixes in runs with gaps between, each with RLOCs drawn from many."""
    rng = random.Random(1)
    lengths = rng.choices(list(LENGTH_WEIGHTS), list(LENGTH_WEIGHTS.values()), k=count)
    address = 1 << 24
    for length in lengths:
        size = 1 << (32 - length)
        gap = rng.randrange(1 << 14) if rng.random() < 0.2 else 0
        address = (address + gap + size - 1) // size * size
        first, second = rng.sample(range(1, 255), 2)
        kind = rng.choice(("node", "map-server"))
        yield f"{IPv4Address(address)}/{length} {kind} 198.51.100.{first} 203.0.113.{second}\n"
        address += size


class Bench:
    def __init__(self, lab: Lab, options: Options) -> None:
        self.lab = lab
        self.options = options
        self.host = Host(lab, "bench")
        self.server_cpu = options.server_cpu
        self.memif = f"net_memif0,socket={lab.folder}/memif,socket-abstract=no"
        self.server_device = f"{self.memif},role=server,mac={SERVER_MAC}"
        lab.write("delegations.txt", "".join(delegation_lines(options.size)))
        self.config = f"""
            listen = [ "192.0.2.1" ];
            authoritative = [ "0.0.0.0/0" ];
            delegation_files = [ "delegations.txt" ];
            dataplane = {{
              ports = ( {{ device = "{self.server_device}"; addresses = [ "192.0.2.1/24" ]; }} );
              worker_cores = [ {self.server_cpu} ];
              control_core = {self.server_cpu};
              management_core = {self.server_cpu};
              idle = "poll";
            }};"""
        self.config_path = lab.write("node.conf", self.config)

    @contextmanager
    def ddtd(self) -> Iterator[str]:
        daemon = Daemon(self.host, "node", self.config).wait_ready()
        yield "referrals"
        daemon.process.stop()

    @contextmanager
    def reflector(self) -> Iterator[str]:
        cpu = self.server_cpu
        process = self.host.start(
            "testpmd", "stdbuf", "-oL", "dpdk-testpmd", f"--lcores=0@{cpu},1@{cpu}", "--no-pci",
            "--no-huge", "-m", "512", "--no-shconf", "--file-prefix=reflector",
            f"--vdev={self.server_device}", "--", "--forward-mode=macswap",
            "--total-num-mbufs=8192", "--auto-start")
        process.wait_for_log("Press enter to exit")
        yield "reflections"
        process.stop()

    def generate(self, workload: str) -> Run:
        return ddtperf(self.host, self.options, self.config_path, workload, "--mac", SERVER_MAC,
                       "--device", f"{self.memif},role=client",
                       "--requests", str(2 * self.options.size))


def run(lab: Lab, options: Options) -> None:
    print(f"Referrals for random EIDs in {options.size:,} IPv4 delegations, over net_memif")
    bench = Bench(lab, options)
    servers = {"dpdk-testpmd reflector": bench.reflector, "ddtd, one worker": bench.ddtd}
    runs: dict[str, list[Run]] = {name: [] for name in servers}
    # The servers take turns, so that a slow spell of the machine falls on both.
    for _ in range(options.rounds):
        for name, server in servers.items():
            with server() as workload:
                runs[name].append(bench.generate(workload))
            (lab.folder / "memif").unlink(missing_ok=True)
    print_rates(runs)
    reflector, ddtd = (statistics.median(run.rate for run in each) for each in runs.values())
    ratio = ddtd / reflector
    print(f"  ddtd / reflector = {ratio:.2f} {verdict(ratio >= TARGET, f'at least {TARGET}')}")
