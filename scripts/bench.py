"""Answers per second from one ddtd worker over net_memif, beside a dpdk-testpmd reflector.

docs/performance.md describes the method.
"""

from __future__ import annotations

import argparse
import json
import os
import random
import statistics
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

from lab import Daemon, Host, Lab, LabError, namespaces_available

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


@dataclass
class Result:
    rate: float
    waiting: float
    lost: int


class Bench:
    def __init__(self, lab: Lab, options: argparse.Namespace) -> None:
        self.lab = lab
        self.options = options
        self.host = Host(lab, "bench")
        self.generator_cpu, self.server_cpu = sorted(os.sched_getaffinity(0))[-2:]
        self.memif = f"net_memif0,socket={lab.folder}/memif,socket-abstract=no"
        self.server_device = f"{self.memif},role=server,mac={SERVER_MAC}"
        lab.write("delegations.txt", "".join(delegation_lines(options.delegations)))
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
    def ddtd(self) -> Iterator[list[str]]:
        daemon = Daemon(self.host, "node", self.config).wait_ready()
        yield []
        daemon.process.stop()

    @contextmanager
    def reflector(self) -> Iterator[list[str]]:
        cpu = self.server_cpu
        process = self.host.start(
            "testpmd", "stdbuf", "-oL", "dpdk-testpmd", f"--lcores=0@{cpu},1@{cpu}", "--no-pci",
            "--no-huge", "-m", "512", "--no-shconf", "--file-prefix=reflector",
            f"--vdev={self.server_device}", "--", "--forward-mode=macswap",
            "--total-num-mbufs=8192", "--auto-start")
        process.wait_for_log("Press enter to exit")
        yield ["--reflector"]
        process.stop()

    def generate(self, arguments: list[str]) -> Result:
        done = self.host.run(
            self.lab.bin / "ddtperf", "-c", self.config_path, "--json", "--mac", SERVER_MAC,
            "--device", f"{self.memif},role=client", "--core", str(self.generator_cpu),
            "--seconds", str(self.options.seconds), "--requests", str(2 * self.options.delegations),
            *arguments)
        report = json.loads(done.stdout)
        return Result(report["answers_per_second"], report["waiting"], report["lost"])

    def run(self) -> dict[str, list[Result]]:
        """The servers take turns, so that a slow spell of the machine falls on both."""
        servers = {"dpdk-testpmd reflector": self.reflector, "ddtd, one worker": self.ddtd}
        results: dict[str, list[Result]] = {name: [] for name in servers}
        for round_number in range(1, self.options.rounds + 1):
            for name, server in servers.items():
                with server() as arguments:
                    results[name].append(self.generate(arguments))
                (self.lab.folder / "memif").unlink(missing_ok=True)
                print(f"round {round_number}: {name}: {results[name][-1].rate:,.0f}", flush=True)
        return results


def print_table(results: dict[str, list[Result]]) -> None:
    print(f"\n{'Server':24} {'Answers/s':>11} {'Least':>11} {'Most':>11} {'Lost':>6}"
          f"  Generator waiting")
    for name, runs in results.items():
        rates = [run.rate for run in runs]
        print(f"{name:24} {statistics.median(rates):11,.0f} {min(rates):11,.0f} {max(rates):11,.0f}"
              f" {sum(run.lost for run in runs):6}"
              f"  {statistics.median(run.waiting for run in runs):.0%}")
    reflector, ddtd = (statistics.median(run.rate for run in runs) for runs in results.values())
    verdict = "met" if ddtd / reflector >= TARGET else "MISSED"
    print(f"\nddtd / reflector = {ddtd / reflector:.2f} (target {TARGET}: {verdict})."
          " Every answer counted was checked. No physical NIC was involved.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, required=True, help="the folder with the programs")
    parser.add_argument("--delegations", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=3, help="for each measurement")
    options = parser.parse_args()
    if not 512 <= options.delegations <= 1_200_000 or options.rounds < 1:
        parser.error("give 512 to 1,200,000 delegations, and at least one round")
    if len(os.sched_getaffinity(0)) < 2 or not namespaces_available():
        print("The benchmark needs two CPUs, and root for a network namespace.", file=sys.stderr)
        return 1

    print(f"Random EIDs in {options.delegations:,} IPv4 delegations, over net_memif")
    try:
        with Lab(options.bin) as lab:
            print_table(Bench(lab, options).run())
    except LabError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
