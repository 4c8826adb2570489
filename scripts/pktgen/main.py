"""Finds ddtd's highest loss-free rate with an installed Pktgen-DPDK. See docs/guide/pktgen.md.

Pktgen takes commands on its standard input. Its counters are read from DPDK's telemetry socket,
which needs neither a build with Lua nor a parser for its screen.
"""

from __future__ import annotations

import argparse
import contextlib
import ipaddress
import json
import os
import re
import shutil
import socket
import struct
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench import tables
from ddtlab.lab import (PATIENCE_S, Daemon, Host, Lab, LabError, catch_signals,
                        namespaces_available, wait_for)
from ddtlab.libconfig import config_text
from pktgen.search import Result, Trial, search, table

WORKLOADS = ["referrals", "holes", "registers", "replies"]
SERVER_MAC, GENERATOR_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"
# The default ring, of 512 frames, overflows whenever its reader loses the CPU for a moment.
LOCAL_DEVICE = "net_af_packet0,iface=eth0,blocksz=4096,framesz=2048,framecnt=4096"
LOCAL_DELEGATIONS = 10_000

PCAP_HEADER_SIZE, PCAP_RECORD = 24, struct.Struct("=8xI4x")
MIN_FRAME, WIRE_OVERHEAD = 60, 24  # the overhead is CRC, preamble and gap
ETHERNET_SIZE = 14
SOURCE_FIELD = {4: (12, 4), 6: (8, 16)}  # its offset and size, by IP version
MAX_BURST = 32
PKTGEN_MEMORY_MB = 1536  # without hugepages, and besides the requests
REQUEST_MEMORY = 1024
TELEMETRY_SIZE = 16384
SETTLE_S = 0.1
CHECK_S = 240
IDLE_NICENESS = 15
LOG_TAIL = 15


@dataclass
class Link:
    """Pktgen's end of the link, and the server at the other."""

    host: Host
    device: str
    cores: list[int]
    server_mac: str
    config: Path


@dataclass
class Counters:
    time: float
    sent: int
    received: int
    missed: int


def pause(seconds: float) -> None:
    """A sleep that Ctrl-C ends."""
    end = time.monotonic() + seconds
    wait_for(lambda: time.monotonic() >= end, "time to pass", seconds + PATIENCE_S)


def read_frames(pcap: Path) -> Iterator[bytes]:
    with pcap.open("rb") as file:
        file.seek(PCAP_HEADER_SIZE)
        while record := file.read(PCAP_RECORD.size):
            yield file.read(PCAP_RECORD.unpack(record)[0])


def pktgen_command(program: str, link: Link, pcap: Path, requests: int) -> list[str]:
    lcores = ",".join(f"{lcore}@{cpu}" for lcore, cpu in enumerate(link.cores))
    if link.device.startswith("net_"):
        memory = PKTGEN_MEMORY_MB + (requests * REQUEST_MEMORY >> 20)
        device = ["--no-pci", f"--vdev={link.device}", "--no-huge", "-m", str(memory),
                  "--no-shconf"]
    else:
        device = ["-a", link.device, "--huge-unlink"]
    return [program, f"--lcores={lcores}", "--file-prefix=pktgen", *device, "--", "-P",
            "-m", "1.0" if len(link.cores) == 2 else "[1:2].0", "-s", f"0:{pcap}"]


class Pktgen:
    """A running Pktgen with one capture loaded on its one port."""

    def __init__(self, program: str, link: Link, pcap: Path) -> None:
        sizes = [max(len(frame), MIN_FRAME) for frame in read_frames(pcap)]
        self.link = link
        self.wire_bits = 8 * (sum(sizes) // len(sizes) + WIRE_OVERHEAD)  # as Pktgen reckons it
        self.telemetry = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.telemetry.settimeout(PATIENCE_S)
        self.process = link.host.start("pktgen", *pktgen_command(program, link, pcap, len(sizes)))

    def failure(self, what: str) -> LabError:
        plain = re.sub(r"\x1b(\[[0-9;?]*[A-Za-z]|[78])", "\n", self.process.log())
        lines = [line for line in plain.splitlines() if line.strip()]
        return LabError("\n".join([f"Pktgen {what}. Its last output:", *lines[-LOG_TAIL:]]))

    def wait_ready(self) -> int:
        """Returns the line rate in requests a second."""
        def prompted() -> bool:
            if self.process.popen.poll() is not None:
                raise self.failure("ended while starting; check its device, cores and hugepages")
            return "Pktgen:/>" in self.process.log()

        wait_for(prompted, "Pktgen's prompt")
        path = self.link.host.lab.folder / "dpdk" / "pktgen" / "dpdk_telemetry.v2"
        try:
            self.telemetry.connect(str(path))
            self.telemetry.recv(TELEMETRY_SIZE)
        except OSError as error:
            raise self.failure(f"has no telemetry socket at {path} ({error})") from None
        self.tell("off")
        if self.link.cores[0] in self.link.cores[1:]:
            self.demote_idle_threads()
        wait_for(lambda: bool(self.ask("link_status")["status"] == "UP"), "Pktgen's link")
        return self.line_rate()

    def demote_idle_threads(self) -> None:
        """Those for the prompt and the timer spin, and would take two thirds of a shared CPU."""
        folder = Path(f"/proc/{self.process.pid}")
        for thread in (folder / "task").iterdir():
            # DPDK renames the threads that it starts.
            if (thread / "comm").read_text() == (folder / "comm").read_text():
                os.setpriority(os.PRIO_PROCESS, int(thread.name), IDLE_NICENESS)

    def line_rate(self) -> int:
        return int(self.ask("link_status")["speed"]) * 1_000_000 // self.wire_bits

    def tell(self, *commands: str) -> None:
        assert self.process.popen.stdin is not None
        try:
            os.write(self.process.popen.stdin.fileno(), "\r".join([*commands, ""]).encode())
        except OSError:
            raise self.failure("has ended") from None

    def ask(self, what: str) -> Any:
        try:
            self.telemetry.send(f"/ethdev/{what},0".encode())
            return json.loads(self.telemetry.recv(TELEMETRY_SIZE))[f"/ethdev/{what}"]
        except (OSError, ValueError):
            raise self.failure("stopped answering") from None

    def counters(self) -> Counters:
        stats = self.ask("stats")
        now = time.monotonic()
        missed = stats["imissed"] + stats["rx_nombuf"]
        # net_af_packet does not count what overflows its ring, but the kernel saw it arrive.
        if match := re.match(r"net_af_packet.*\biface=([^,]+)", self.link.device):
            for line in Path(f"/proc/{self.process.pid}/net/dev").read_text().splitlines():
                name, _, counts = line.partition(":")
                if name.strip() == match[1]:
                    missed = int(counts.split()[1]) - stats["ipackets"]
        return Counters(now, stats["opackets"], stats["ipackets"], missed)

    def counters_at_rest(self, wait_s: float) -> Counters:
        """Once nothing has been sent for `wait_s`."""
        def still(seconds: float) -> Counters | None:
            before = self.counters()
            pause(seconds)
            after = self.counters()
            return after if after.sent == before.sent else None

        return wait_for(lambda: still(SETTLE_S) and still(wait_s), "Pktgen to stop sending")

    def trial(self, rate: int, seconds: float, wait_s: float) -> Trial:
        burst = min(max(rate // 1000, 1), MAX_BURST)  # at most a millisecond's worth
        self.tell(f"set 0 rate {100 * rate / self.line_rate():.8f}", f"set 0 txburst {burst}")
        pause(SETTLE_S)  # Pktgen's schedule may lag at the old rate, and would catch up in a burst
        before = self.counters()
        self.tell("start 0")
        wait_for(lambda: self.counters().sent > before.sent, "Pktgen to start sending")
        first = self.counters()
        pause(seconds)
        last = self.counters()
        self.tell("stop 0")
        after = self.counters_at_rest(wait_s)
        return Trial(rate, (last.sent - first.sent) / (last.time - first.time),
                     after.sent - before.sent, after.received - before.received,
                     max(after.missed - before.missed, 0))

    def close(self) -> None:
        self.telemetry.close()
        self.process.stop()


def ddtperf(link: Link, options: argparse.Namespace, workload: str, *arguments: str | Path) -> None:
    source = ["--source", options.source] if options.source else []
    done = link.host.run(link.host.lab.bin / "ddtperf", "-c", link.config, "--workload", workload,
                         "--requests", str(options.requests), "--mac", link.server_mac, *source,
                         *arguments, check=False)
    if done.returncode != 0:
        raise LabError(f"ddtperf failed on the workload {workload}:\n{done.stderr.rstrip()}")


def write_pcap(link: Link, options: argparse.Namespace, workload: str) -> Path:
    pcap = link.host.lab.folder / f"{workload}.pcap"
    ddtperf(link, options, workload, "--pcap", pcap, "--source-mac", options.source_mac)
    return pcap


def check_answers(link: Link, options: argparse.Namespace, workload: str) -> None:
    """Pktgen cannot tell a wrong answer from a right one, so ddtperf sends each request once."""
    # A short run comes first, as the whole one would take minutes to give up on a silent server.
    for seconds in (1, CHECK_S):
        ddtperf(link, options, workload, "--device", link.device, "--core", str(link.cores[1]),
                "--once", "--seconds", str(seconds), "--window", "128")


def local_config(lab: Lab) -> Path:
    delegations = tables.delegation_file(lab.folder, tables.ipv4, LOCAL_DELEGATIONS)
    return lab.write("example.conf", config_text({
        "listen": ["192.0.2.1"], "authoritative": ["0.0.0.0/0", "2001:db8::/32"],
        "delegation_files": [str(delegations)], "map_server": {"registration_timeout_s": 86400},
        "sites": [{"name": "hosts", "key": "pktgen", "prefixes": ["2001:db8::/32"],
                   "more_specifics": True}]}))


def ends_of(frame: bytes) -> tuple[str, str]:
    """The source and destination addresses."""
    packet = frame[ETHERNET_SIZE:]
    start, size = SOURCE_FIELD[packet[0] >> 4]
    source, destination = (ipaddress.ip_address(packet[at:at + size])
                           for at in (start, start + size))
    return str(source), str(destination)


def set_ipv6_default(host: Host, name: str, value: int) -> None:
    path = f"/proc/sys/net/ipv6/conf/default/{name}"
    host.run("sh", "-c", f"[ ! -e {path} ] || echo {value} > {path}")


def local_link(lab: Lab, options: argparse.Namespace) -> Link:
    """Starts ddtd at the far end of a veth pair."""
    if not namespaces_available():
        raise LabError("--local needs network namespaces with veth and TAP links; run it as root")
    cpus = sorted(os.sched_getaffinity(0))
    server, generator = Host(lab, "server"), Host(lab, "generator")
    # Pktgen's first core only spins on its prompt, so it may share a CPU if there are few.
    cores = options.cores or [cpus[2 if len(cpus) > 2 else 0], cpus[0]]
    link = Link(generator, LOCAL_DEVICE, cores, SERVER_MAC,
                (options.config or local_config(lab)).resolve())
    source, address = ends_of(next(read_frames(write_pcap(link, options, options.workload[0]))))

    # Router solicitations and the like would be counted as answers.
    set_ipv6_default(generator, "disable_ipv6", 1)
    set_ipv6_default(server, "disable_ipv6", int(":" not in address))
    set_ipv6_default(server, "router_solicitations", 0)
    assert generator.holder is not None
    server.ip(f"link add eth0 address {SERVER_MAC} type veth peer name eth0 "
              f"address {options.source_mac} netns {generator.holder.pid}")
    for host in (server, generator):
        host.finish_checksums("eth0")
        host.bring_up("eth0")

    spare = [cpu for cpu in cpus if cpu not in cores] or cpus
    dataplane = {"ports": [{"device": LOCAL_DEVICE,
                            "addresses": [str(ipaddress.ip_interface(address))]}],
                 "worker_cores": [spare[0]], "control_core": spare[-1],
                 "management_core": spare[-1]}
    config = f'@include "{link.config}"\n' + config_text({"dataplane": dataplane})
    try:
        Daemon(server, "ddtd", config).wait_ready()
    except LabError as error:
        raise LabError(f"{error}With --local, the configuration must have one listen address "
                       "and no dataplane.") from None
    server.ip(f"route add {source} dev ddt0",
              f"neighbour replace {source} lladdr {options.source_mac} dev ddt0")
    return link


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
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--pktgen", default="pktgen", metavar="PATH", help="the program (default: from PATH)")
    add("--bin", type=Path, default=Path(__file__).parents[2] / "build" / "bin",
        help="the folder with ddtd and ddtperf")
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
