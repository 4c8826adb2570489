"""How long a node takes to start, and its resident set, with one replica of each table."""

from __future__ import annotations

import time
from pathlib import Path

from bench import tables
from bench.common import Options, Report, resident_bytes
from ddtlab.daemons import Ddtd
from ddtlab.lab import Host, Lab

IPV4, TENFOLD = "IPv4", "Ten times the IPv4"
TABLES: list[tuple[str, tables.Table, int]] = [
    (IPV4, tables.ipv4, 250), ("IPv6", tables.ipv6, 400),
    ("4,096 instances", tables.instances, 300), (TENFOLD, tables.tenfold, 12)]


def start(host: Host, table: Path) -> tuple[float, float]:
    """Starts a node, and returns the seconds until it was ready and its resident megabytes."""
    began = time.monotonic()
    daemon = Ddtd(host, {
        "listen": ["127.0.0.1"], "authoritative": ["*"], "delegation_files": [str(table)]})
    daemon.wait_ready()
    result = time.monotonic() - began, resident_bytes(daemon.process) / 1e6
    daemon.process.stop()
    return result


def run(lab: Lab, options: Options, report: Report) -> None:
    host = Host(lab, "bench")
    files = {name: options.table(kind) for name, kind, _ in TABLES}
    rounds = [{name: start(host, file) for name, file in files.items()}
              for _ in range(options.rounds)]
    section = report.section(f"Memory with {options.size:,} delegations", "MB")
    for name, _, most in TABLES:
        section.add(name, [each[name][1] for each in rounds], most=most,
                    against=IPV4 if name == TENFOLD else None)
    section = report.section("From start to ready", "seconds")
    for name in files:
        section.add(name, [each[name][0] for each in rounds])
    section.compare(TENFOLD, IPV4, most=12)
