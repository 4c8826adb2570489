"""What the benchmarks share: running ddtperf, and printing what it measured."""

from __future__ import annotations

import json
import statistics
from dataclasses import dataclass
from pathlib import Path

from lab import Host


@dataclass
class Options:
    size: int  # delegations, or registrations
    rounds: int
    seconds: int
    generator_cpu: int
    server_cpu: int


@dataclass
class Run:
    rate: float
    waiting: float
    lost: int


def ddtperf(host: Host, options: Options, config: Path, workload: str, *arguments: str) -> Run:
    """Raises LabError if any answer was wrong."""
    done = host.run(host.lab.bin / "ddtperf", "-c", config, "--json", "--workload", workload,
                    "--core", str(options.generator_cpu), "--seconds", str(options.seconds),
                    *arguments)
    report = json.loads(done.stdout)
    return Run(report["answers_per_second"], report["waiting"], report["lost"])


def print_rates(runs: dict[str, list[Run]]) -> None:
    print(f"  {'':30} {'Median/s':>11} {'Least':>11} {'Most':>11} {'Lost':>6}  Generator idle")
    for name, each in runs.items():
        rates = [run.rate for run in each]
        print(f"  {name:30} {statistics.median(rates):11,.0f} {min(rates):11,.0f}"
              f" {max(rates):11,.0f} {sum(run.lost for run in each):6}"
              f"  {statistics.median(run.waiting for run in each):.0%}")


def verdict(met: bool, target: str) -> str:
    return f"(target: {target}; {'met' if met else 'MISSED'})"
