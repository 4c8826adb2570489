"""The link between Pktgen and ddtd, and the requests that ddtperf prepares for it."""

from __future__ import annotations

import argparse
import ipaddress
import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from bench import tables
from ddtlab.daemons import Ddtd
from ddtlab.lab import Host, Lab, LabError, namespaces_available
from ddtlab.libconfig import config_text
from ddtlab.links import add_cable
from ddtlab.packets import ETHERNET_SIZE

SERVER_MAC, GENERATOR_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"
# The default ring, of 512 frames, overflows whenever its reader loses the CPU for a moment.
LOCAL_DEVICE = "net_af_packet0,iface=eth0,blocksz=4096,framesz=2048,framecnt=4096"
LOCAL_DELEGATIONS = 10_000

PCAP_HEADER_SIZE, PCAP_RECORD = 24, struct.Struct("=8xI4x")
SOURCE_FIELD = {4: (12, 4), 6: (8, 16)}  # its offset and size, by IP version
CHECK_S = 240


@dataclass
class Link:
    """Pktgen's end of the link, and the server at the other."""

    host: Host
    device: str
    cores: list[int]
    server_mac: str
    config: Path


def read_frames(pcap: Path) -> Iterator[bytes]:
    with pcap.open("rb") as file:
        file.seek(PCAP_HEADER_SIZE)
        while record := file.read(PCAP_RECORD.size):
            yield file.read(PCAP_RECORD.unpack(record)[0])


def ddtperf(link: Link, options: argparse.Namespace, workload: str, *arguments: str | Path) -> None:
    source = ["--source", options.source] if options.source else []
    done = link.host.run(link.host.lab.bin / "ddtperf", "-c", link.config, "--workload", workload,
                         "--requests", str(options.requests), "--mac", link.server_mac, *source,
                         *arguments, check=False)
    if done.returncode != 0:
        raise LabError(f"ddtperf failed on the workload {workload}:\n{done.stderr.rstrip()}")


def write_pcap(link: Link, options: argparse.Namespace, workload: str) -> Path:
    pcap = link.host.lab.dir / f"{workload}.pcap"
    ddtperf(link, options, workload, "--pcap", pcap, "--source-mac", options.source_mac)
    return pcap


def check_answers(link: Link, options: argparse.Namespace, workload: str) -> None:
    """Has ddtperf send each request once, because Pktgen cannot tell wrong answers from right."""
    # A short run comes first, as the whole one would take minutes to give up on a silent server.
    for seconds in (1, CHECK_S):
        ddtperf(link, options, workload, "--device", link.device, "--core", str(link.cores[1]),
                "--once", "--seconds", str(seconds), "--window", "128")


def local_config(lab: Lab) -> Path:
    delegations = tables.delegation_file(lab.dir, tables.ipv4, LOCAL_DELEGATIONS)
    return lab.write("example.conf", config_text({
        "listen": ["192.0.2.1"], "authoritative": ["0.0.0.0/0", "2001:db8::/32"],
        "delegation_files": [str(delegations)], "map_server": {"registration_timeout_s": 86400},
        "sites": [{"name": "hosts", "key": "pktgen", "prefixes": ["2001:db8::/32"],
                   "more_specifics": True}]}))


def addresses_in(frame: bytes) -> tuple[str, str]:
    """Returns the frame's source and destination IP addresses."""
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
    source, address = addresses_in(next(read_frames(write_pcap(link, options,
                                                               options.workload[0]))))

    # Router solicitations and the like would be counted as answers.
    set_ipv6_default(generator, "disable_ipv6", 1)
    set_ipv6_default(server, "disable_ipv6", int(":" not in address))
    set_ipv6_default(server, "router_solicitations", 0)
    add_cable(server, "eth0", generator, "eth0")
    server.ip(f"link set eth0 address {SERVER_MAC}")
    generator.ip(f"link set eth0 address {options.source_mac}")

    spare = [cpu for cpu in cpus if cpu not in cores] or cpus
    dataplane = {"ports": [{"device": LOCAL_DEVICE,
                            "addresses": [str(ipaddress.ip_interface(address))]}],
                 "worker_cores": [spare[0]], "control_core": spare[-1],
                 "management_core": spare[-1]}
    try:
        Ddtd(server, {"dataplane": dataplane}, "ddtd", f'@include "{link.config}"\n').wait_ready()
    except LabError as error:
        raise LabError(f"{error}With --local, the configuration must have one listen address "
                       "and no dataplane.") from None
    server.ip(f"route add {source} dev ddt0",
              f"neighbour replace {source} lladdr {options.source_mac} dev ddt0")
    return link
