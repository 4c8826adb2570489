"""Runs the benchmarks, each beside a baseline. docs/reference/performance.md has the method."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path

from bench import memif, memory, overload, pauses, server, signing, sockets, spikes, workers
from bench.chart import chart
from bench.common import Options, Report
from ddtlab.debian_package import Unavailable
from ddtlab.lab import Lab, LabError, catch_signals, namespaces_available

BENCHMARKS = {"workers": workers.run, "memif": memif.run, "signing": signing.run,
              "sockets": sockets.run, "memory": memory.run, "server": server.run,
              "overload": overload.run, "spikes": spikes.run, "pauses": pauses.run}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, required=True, help="the directory with the programs")
    parser.add_argument("--only", choices=[*BENCHMARKS, "node"], help="node is memif")
    parser.add_argument("--size", type=int, default=1_000_000,
                        help="how many delegations, and how many registrations")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=int, default=2, help="for each measurement")
    given = parser.parse_args()
    if not 512 <= given.size <= 1_200_000 or given.rounds < 1:
        parser.error("give a size from 512 to 1,200,000, and at least one round")
    cpus = sorted(os.sched_getaffinity(0))
    if len(cpus) < 2 or not namespaces_available():
        print("The benchmarks need two CPUs, and root for network namespaces.", file=sys.stderr)
        return 1

    catch_signals()
    build = given.bin.resolve().parent
    options = Options(build, given.size, given.rounds, given.seconds, cpus[-2], cpus[-1])
    report = Report()
    try:
        for name in [given.only.replace("node", "memif")] if given.only else BENCHMARKS:
            with Lab(given.bin) as lab:
                BENCHMARKS[name](lab, options, report)
    except (LabError, Unavailable) as error:
        print(error, file=sys.stderr)
        return 1
    (build / "performance.svg").write_text(chart(report))
    print(f"\nNo physical NIC was involved. The chart is {build / 'performance.svg'}.")
    return 0
