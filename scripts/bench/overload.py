"""The fast path's rate under each flood of the slow path, in process. tests/bench has the C."""

from __future__ import annotations

import json
import statistics
from typing import Any

from bench import tables
from bench.common import Options, Report, figure
from bench.workers import LISTEN
from ddtlab.lab import Host, Lab
from ddtlab.libconfig import config_text

FLOODS = {"misses": "Cache misses", "hmacs": "Bad HMACs", "referrals": "Forged referrals",
          "holes": "Unsigned holes", "arp": "ARP", "connections": "SYNs and idle connections"}
# For each number of flood frames in a burst of 64, the least percentage of the rate to remain.
MIXES = {2: 90, 16: None}
SLICES_PER_ROUND = 4
SIGNED = "2001:db8::/32"
SIGNED_HOSTS = 512  # each has some 85 holes around it


def write_files(lab: Lab, options: Options, flood: str) -> None:
    node = {"listen": LISTEN, "authoritative": ["0.0.0.0/0"],
            "delegation_files": [str(options.table(tables.ipv4))]}
    signing = {"keys": [{"file": "node.pem", "prefixes": [SIGNED]}], "cache_size": 4096}
    lab.write("ipv4.conf", config_text(node))
    lab.write("overload.conf", config_text({
        **node, "authoritative": ["0.0.0.0/0", SIGNED],
        "delegations": [{"prefix": f"2001:db8:{host:x}::1", "nodes": ["192.0.2.11"]}
                        for host in range(SIGNED_HOSTS)],
        "sites": [{"name": "site", "key": "key", "prefixes": ["[9]10.0.0.0/8"]}],
        "resolver": {"roots": ["198.51.100.254"]},
        **({"signing": signing} if flood == "holes" else {}),
        "dataplane": {"ports": [{"device": "net_ring0", "addresses": [f"{LISTEN[0]}/24"],
                                 "gateways": ["192.0.2.254"]}],
                      "worker_cores": [options.server_cpu], "control_core": options.generator_cpu,
                      "management_core": options.generator_cpu, "idle": "poll"}}))


def measure(lab: Lab, options: Options, flood: str) -> list[Any]:
    """Runs one flood. Returns a result for each time slice, and then the growth of memory."""
    write_files(lab, options, flood)
    done = Host(lab, flood).run("env", "-C", lab.dir, options.program, "overload",
                                str(SLICES_PER_ROUND * options.rounds), flood)
    return [json.loads(line) for line in done.stdout.splitlines()]


def run(lab: Lab, options: Options, report: Report) -> None:
    lab.here.run(lab.bin / "ddtctl", "key", "generate", lab.dir / "node.pem")
    results = {title: measure(lab, options, flood) for flood, title in FLOODS.items()}
    for mix, least in MIXES.items():
        section = report.section(f"Referrals with {mix} frames in 64 a flood's, in process",
                                 "% of the rate without")
        for title, (*slices, _) in results.items():
            quiet, flooded = ([each for each in slices if each["mix"] == wanted]
                              for wanted in (0, mix))
            offered, shed = (statistics.mean(each[key] for each in flooded)
                             for key in ("flooded", "shed"))
            section.add(title, [100 * under["answers"] / without["answers"]
                                for without, under in zip(quiet, flooded)], least=least,
                        note=f"flood {figure(offered)}/s, {shed / offered:.0%} shed")
    section = report.section("Peak of the resident set under a flood", "MB above that at rest")
    for title, lines in results.items():
        section.add(title, [lines[-1]["growth"] / 1e6])
