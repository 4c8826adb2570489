"""The daemon's workers in one process, beside a bare lookup loop. tests/bench has the C."""

from __future__ import annotations

import json

from bench import tables
from bench.common import Options, Report
from ddtlab.lab import Host, Lab
from ddtlab.libconfig import config_text

LISTEN = ["192.0.2.1"]
SLICES_PER_ROUND = 8
AUTHORITIES: dict[tables.Table, str] = {
    tables.ipv4: "0.0.0.0/0", tables.ipv6: "::/0", tables.instances: "*"}

# Each row's name and title, the row that it is compared with, and the least ratio to that row.
ROWS: list[tuple[str, str, str | None, float | None]] = [
    ("bare", "Bare loop", None, None),
    ("ipv4", "IPv4 referrals", "bare", 0.6),
    ("limited", "IPv4 referrals within a rate limit", "ipv4", 0.7),
    ("holes", "Holes", "ipv4", 0.7),
    ("cached_holes", "Cache hits: negative replies", "ipv4", 0.7),
    ("cached_acks", "Cache hits: forwards", "ipv4", 0.7),
    ("proxy", "Proxy replies", "ipv4", 0.7),
    ("ipv6", "IPv6 referrals", "ipv4", 0.5),
    ("instances", "Referrals in 4,096 instances", "ipv4", 0.5),
    ("per_core", "Two workers, a replica each", "ipv4", None),
    ("per_socket", "Two workers, one replica", "ipv4", None),
]


def write_files(lab: Lab, options: Options) -> None:
    def write(name: str, **settings: object) -> None:
        lab.write(f"{name}.conf", config_text({"listen": LISTEN, **settings}))

    for table, authority in AUTHORITIES.items():
        write(table.__name__, authoritative=[authority],
              delegation_files=[str(options.table(table))])
    write("limited", authoritative=[AUTHORITIES[tables.ipv4]],
          delegation_files=[str(options.table(tables.ipv4))],
          rate_limit={"responses_per_second": 100_000_000, "exempt": ["203.0.113.0/24"]})
    write("resolver", resolver={"roots": ["192.0.2.2"], "cache_size": 4 * options.size})
    write("server", map_server={"registration_timeout_s": 3600},
          sites=[{"name": "all", "key": "key", "prefixes": ["0.0.0.0/0"], "more_specifics": True}])
    write("dataplane", dataplane={
        "ports": [{"device": "net_ring0", "addresses": [f"{LISTEN[0]}/24"],
                   "gateways": ["192.0.2.254"]}, {"device": "net_ring1"}],
        "worker_cores": [options.server_cpu, options.generator_cpu], "idle": "poll"})


def run(lab: Lab, options: Options, report: Report) -> None:
    write_files(lab, options)
    done = Host(lab, "bench").run("env", "-C", lab.dir, options.program, "workers",
                                  str(SLICES_PER_ROUND * options.rounds))
    slices = [json.loads(line) for line in done.stdout.splitlines()]
    titles = {name: title for name, title, _, _ in ROWS}
    section = report.section(f"In process, {options.size:,} prefixes", "answers/s")
    for name, title, baseline, least in ROWS:
        section.add(title, [each["rate"] for each in slices if each["row"] == name],
                    against=titles[baseline] if baseline else None, least=least)
