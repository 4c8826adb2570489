"""Finds ddtd's highest loss-free rate with an installed Pktgen-DPDK. See docs/guide/pktgen.md."""

from __future__ import annotations

import argparse
import contextlib
import os
import re
import shutil
import sys
from pathlib import Path

from ddtlab.lab import Lab, LabError, catch_signals
from pktgen.generator import Pktgen
from pktgen.link import GENERATOR_MAC, Link, check_answers, local_link, write_pcap
from pktgen.search import Result, Trial, search, table

WORKLOADS = ["referrals", "holes", "registers", "replies"]


def measure(link: Link, options: argparse.Namespace, workload: str) -> Result:
    pcap = write_pcap(link, options, workload)
    if workload == "replies":
        check_answers(link, options, "registers")
    check_answers(link, options, workload)
    with contextlib.closing(Pktgen(options.pktgen, link, pcap)) as pktgen:
        ceiling = min(pktgen.wait_ready(), options.max_rate or sys.maxsize)

        def run_trial(rate: int) -> Trial:
            trial = pktgen.trial(rate, options.seconds, options.wait)
            print(f"{workload}: {trial}", file=sys.stderr, flush=True)
            if trial.received + trial.missed == 0:
                raise LabError(f"nothing came back to Pktgen; check that the server is still "
                               f"running, and that the link carries {options.source_mac}")
            return trial

        result = search(run_trial, options.min_rate, ceiling, options.precision / 100)
    if workload == "replies":
        try:
            check_answers(link, options, workload)
        except LabError as error:
            raise LabError(f"{error}\nThe registrations must outlast the search; raise the "
                           "server's map_server.registration_timeout_s.") from None
    return result


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"{text} is not above 0")
    return float(text)


def cpu_list(text: str) -> list[int]:
    if not re.fullmatch(r"\d+(,\d+){1,2}", text):
        raise argparse.ArgumentTypeError("give two or three CPUs, such as 1,2,3")
    return [int(cpu) for cpu in text.split(",")]


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--pktgen", default="pktgen", metavar="PATH", help="the program (default: from PATH)")
    add("--bin", type=Path, default=Path(__file__).parents[2] / "build" / "bin",
        help="the directory with ddtd and ddtperf")
    add("-c", "--config", type=Path, help="the server's; --local has one of its own")
    where = parser.add_mutually_exclusive_group(required=True).add_argument
    where("--local", action="store_true", help="start ddtd here, over veth in namespaces")
    where("--device", help="Pktgen's port, such as 0000:3b:00.0, with ddtd on another machine")
    add("--mac", help="with --device: the server's MAC")
    add("--cores", type=cpu_list, metavar="MAIN,RX[,TX]", help="Pktgen's CPUs")
    add("--source", metavar="ADDRESS", help="to ask from (default: as ddtperf)")
    add("--source-mac", default=GENERATOR_MAC, metavar="MAC", help="(default %(default)s)")
    add("--workload", action="append", choices=WORKLOADS,
        help="may be repeated (default referrals and holes)")
    add("--requests", type=int, default=65536, help="different ones (default %(default)s)")
    add("--seconds", type=positive, default=60, help="of each trial (default %(default)s)")
    add("--wait", type=positive, default=2, help="seconds for stragglers (default %(default)s)")
    add("--min-rate", type=int, default=1000, help="requests a second (default %(default)s)")
    add("--max-rate", type=int, help="requests a second (default: the line rate)")
    add("--precision", type=positive, default=1, help="in percent (default %(default)s)")
    return parser


def parse_options() -> argparse.Namespace:
    parser = make_parser()
    options = parser.parse_args()
    options.workload = list(dict.fromkeys(options.workload or WORKLOADS[:2]))
    if options.device and not (options.config and options.mac and options.cores):
        parser.error("--device needs --config, --mac and --cores")
    if options.local and options.mac:
        parser.error("--mac goes with --device, not --local")
    if options.min_rate < 100:
        parser.error("--min-rate must be at least 100")
    if options.max_rate is not None and options.max_rate < options.min_rate:
        parser.error(f"--max-rate must be at least --min-rate, which is {options.min_rate}")
    if options.precision >= 100:
        parser.error("--precision must be below 100")
    if absent := set(options.cores or []) - set(range(os.cpu_count() or 1)):
        parser.error(f"--cores: this machine has no CPU {min(absent)}")
    if shutil.which(options.pktgen) is None:
        parser.error(f"cannot run '{options.pktgen}'; install Pktgen-DPDK, and name it with "
                     "--pktgen")
    if not (options.bin / "ddtperf").exists():
        parser.error(f"there is no ddtperf in {options.bin}; run make, or give --bin")
    return options


def main() -> int:
    options = parse_options()
    results: dict[str, Result] = {}
    catch_signals()
    try:
        with Lab(options.bin) as lab:
            link = local_link(lab, options) if options.local else Link(
                lab.here, options.device, options.cores, options.mac, options.config)
            for workload in options.workload:
                results[workload] = measure(link, options, workload)
    except LabError as error:
        print(f"pktgen: {error}", file=sys.stderr)
        return 1
    finally:
        if results:
            print(table(results))
    return 0 if all(result.best for result in results.values()) else 1
