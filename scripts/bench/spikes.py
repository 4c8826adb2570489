"""Useful answers when the control core or the signer has too much to do. tests/bench has the C."""

from __future__ import annotations

import json
import statistics
from typing import Any

from bench.common import Options, Report, figure
from bench.workers import LISTEN
from ddtlab.lab import Host, Lab
from ddtlab.libconfig import config_text

MULTIPLES = (2, 10)


def measure(lab: Lab, options: Options, target: str) -> list[Any]:
    lab.write("spikes.conf", config_text({
        "listen": LISTEN, "authoritative": ["*"], "signing": {"keys": [{"file": "node.pem"}]},
        # The cache holds every answer of a run, so that the flood evicts none that is in use.
        "resolver": {"roots": ["198.51.100.254"], "cache_size": 10_000_000,
                     "starts": [{"prefix": "11.0.0.0/8", "nodes": ["198.51.100.253"]}]},
        "dataplane": {"ports": [{"device": "net_ring0", "addresses": [f"{LISTEN[0]}/24"],
                                 "gateways": ["192.0.2.254"]}],
                      "worker_cores": [options.server_cpu], "control_core": options.generator_cpu,
                      "management_core": options.generator_cpu, "idle": "poll"}}))
    done = Host(lab, target).run("env", "-C", lab.dir, options.program, "spikes",
                                 str(options.rounds), target)
    return [json.loads(line) for line in done.stdout.splitlines()]


def describe(results: list[Any], flood: str) -> str:
    capacity = statistics.median(each["capacity"] for each in results)
    offered = statistics.median(each[flood] / each["capacity"] for each in results)
    return (f"capacity {figure(capacity)}/s, offered {offered:.1f} times that, "
            f"{sum(each['cached_lost'] for each in results)} cached answers lost")


def run(lab: Lab, options: Options, report: Report) -> None:
    lab.here.run(lab.bin / "ddtctl", "key", "generate", lab.dir / "node.pem")
    for title, unit, target, whole, flood, least in (
            ("Cache misses answered in time", "% of the capacity", "resolver", "capacity", "asked",
             90),
            ("New holes signed in time", "% of the capacity", "signer", "capacity", "asked", 90),
            ("Misses answered in a healthy zone, beside a dead one's flood", "% of those asked",
             "dead-zone", "asked", "dead", 100)):
        results = measure(lab, options, target)
        section = report.section(f"{title}, in process", unit)
        for multiple in MULTIPLES:
            rows = [each for each in results if each["multiple"] == multiple]
            section.add(f"At {multiple} times the capacity",
                        [100 * each["useful"] / each[whole] for each in rows], least=least,
                        note=describe(rows, flood))
