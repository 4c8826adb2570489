"""What the benchmarks share: running ddtperf, and gathering and printing the figures."""

from __future__ import annotations

import json
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from bench.tables import Table, delegation_file
from ddtlab.lab import Host, Lab, Process

T = TypeVar("T")
Server = Callable[[], AbstractContextManager[T]]


@dataclass
class Options:
    build: Path
    size: int  # delegations, or registrations
    rounds: int
    seconds: int
    generator_cpu: int
    server_cpu: int

    @property
    def program(self) -> Path:
        return self.build / "tests" / "bench"

    def table(self, kind: Table, size: int = 0) -> Path:
        return delegation_file(self.build / "tables", kind, size or self.size)

    def one_cpu(self) -> dict[str, object]:
        """Returns the dataplane settings that put all of a server's threads on its CPU."""
        cpu = self.server_cpu
        return {"worker_cores": [cpu], "control_core": cpu, "management_core": cpu}


@dataclass
class Run:
    rate: float
    waiting: float
    lost: int
    report: dict[str, Any]


def ddtperf_command(lab: Lab, options: Options, config: Path, workload: str,
                    *arguments: str) -> list[str | Path]:
    return [lab.bin / "ddtperf", "-c", config, "--json", "--workload", workload,
            "--core", str(options.generator_cpu), "--seconds", str(options.seconds), *arguments]


def parse_run(text: str) -> Run:
    report = json.loads(text)
    return Run(report["answers_per_second"], report["waiting"], report["lost"], report)


def ddtperf(host: Host, options: Options, config: Path, workload: str, *arguments: str) -> Run:
    """Runs ddtperf, and raises LabError if any answer was wrong."""
    command = ddtperf_command(host.lab, options, config, workload, *arguments)
    return parse_run(host.run(*command).stdout)


def alternate(options: Options, servers: Mapping[str, Server[T]],
              measure: Callable[[T], Run]) -> dict[str, list[Run]]:
    """Measures the servers alternately, so that a slow period of the machine affects them all."""
    runs: dict[str, list[Run]] = {name: [] for name in servers}
    for _ in range(options.rounds):
        for name, server in servers.items():
            with server() as given:
                runs[name].append(measure(given))
    return runs


def resident_bytes(process: Process) -> int:
    match = re.search(r"VmRSS:\s*(\d+) kB", Path(f"/proc/{process.pid}/status").read_text())
    assert match is not None
    return int(match.group(1)) * 1024


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 or value == int(value) else f"{value:.1f}"


@dataclass
class Section:
    """A table of results in one unit. Each row is printed as it is added."""

    title: str
    unit: str
    rows: list[dict[str, Any]] = field(default_factory=list)

    def add(self, name: str, values: Sequence[float], against: str | None = None,
            least: float | None = None, most: float | None = None, note: str = "") -> None:
        """Adds a row. `least` and `most` bound its median, or its ratio to the row `against`."""
        row: dict[str, Any] = {"name": name, "median": statistics.median(values),
                               "low": min(values), "high": max(values)}
        self.rows.append(row)
        print(f"  {name:34} {figure(row['median']):>11} {figure(row['low']):>11}"
              f" {figure(row['high']):>11}  {note}".rstrip(), flush=True)
        if against or least is not None or most is not None:
            self.compare(name, against, least, most)

    def compare(self, name: str, against: str | None, least: float | None = None,
                most: float | None = None) -> None:
        rows = {row["name"]: row for row in self.rows}
        value = rows[name]["median"] / (rows[against]["median"] if against else 1)
        words = [f"{value:.2f} of {against}"] if against else []
        if least is not None:
            words.append(f"target at least {least:g}: {'met' if value >= least else 'MISSED'}")
        if most is not None:
            words.append(f"target at most {most:g}: {'met' if value <= most else 'MISSED'}")
        print(f"      {'; '.join(words)}", flush=True)

    def add_runs(self, name: str, runs: Sequence[Run], against: str | None = None,
                 least: float | None = None) -> None:
        idle = statistics.median(run.waiting for run in runs)
        self.add(name, [run.rate for run in runs], against, least,
                 note=f"{sum(run.lost for run in runs)} lost, generator idle {idle:.0%}")


@dataclass
class Report:
    sections: list[Section] = field(default_factory=list)

    def section(self, title: str, unit: str) -> Section:
        print(f"\n{title}\n  {unit:34} {'Median':>11} {'Least':>11} {'Most':>11}", flush=True)
        self.sections.append(Section(title, unit))
        return self.sections[-1]
