"""Reads the machine through /sys, /proc and /dev, and performs the steps that change it."""

from __future__ import annotations

import fnmatch
import os
import pwd
import re
import shlex
import stat
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from . import SetupError

TOOL_PATH = os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"
PCI = "/sys/bus/pci/devices"
VFIO = "vfio-pci"
NETWORK_CLASS = "0x02"
RTF_REJECT, RTF_LOCAL = 0x200, 0x80000000

Step = list[str]  # a command, or ["write", PATH, TEXT], or ["unbind", PCI ADDRESS]


def describe(step: Step) -> str:
    """Returns the step as a shell command."""
    if step[0] == "unbind":
        step = ["write", f"{PCI}/{step[1]}/driver/unbind", step[1]]
    if step[0] == "write":
        return f"echo {shlex.quote(step[2])} > {shlex.quote(step[1])}"
    return shlex.join(step)


@dataclass
class User:
    name: str
    uid: int
    gid: int
    groups: list[int]

    def may_write(self, status: os.stat_result) -> bool:
        needed = (stat.S_IRUSR | stat.S_IWUSR if status.st_uid == self.uid else
                  stat.S_IRGRP | stat.S_IWGRP if status.st_gid in self.groups else
                  stat.S_IROTH | stat.S_IWOTH)
        return self.uid == 0 or status.st_mode & needed == needed


class Host:
    """All reading and changing of the machine goes through this class, so tests can replace it."""

    def __init__(self, root: Path = Path("/")) -> None:
        self.root = root

    def path(self, name: str) -> Path:
        return self.root / name.lstrip("/")

    def exists(self, name: str) -> bool:
        return self.path(name).exists()

    def read(self, name: str) -> str:
        """Returns the file's text, or "" if there is no such file."""
        try:
            return self.path(name).read_text(errors="replace").strip()
        except (FileNotFoundError, NotADirectoryError):
            return ""

    def names(self, directory: str, pattern: str = "*") -> list[str]:
        return sorted(path.name for path in self.path(directory).glob(pattern))

    def target(self, link: str) -> str:
        """Returns the last component of a symbolic link's target, or "" if there is no link."""
        return self.path(link).resolve().name if self.exists(link) else ""

    def user(self, name: str) -> User:
        try:
            entry = pwd.getpwnam(name)
        except KeyError:
            raise SetupError(f"there is no user {name}") from None
        return User(name, entry.pw_uid, entry.pw_gid, os.getgrouplist(name, entry.pw_gid))

    def is_root(self) -> bool:
        return os.geteuid() == 0

    def write(self, name: str, text: str) -> None:
        self.path(name).write_text(text + "\n")

    def run(self, command: list[str]) -> None:
        done = subprocess.run(command, capture_output=True, text=True,
                              env={**os.environ, "PATH": TOOL_PATH})
        if done.returncode != 0:
            raise OSError(done.stderr.strip())

    def perform(self, step: Step) -> None:
        try:
            if step[0] == "write":
                self.write(step[1], step[2])
            elif step[0] != "unbind":
                self.run(step)
            elif self.driver(step[1]):
                self.write(f"{PCI}/{step[1]}/driver/unbind", step[1])
        except OSError as error:
            raise SetupError(f"'{describe(step)}' failed: {error.strerror or error}") from None

    def driver(self, address: str) -> str:
        return self.target(f"{PCI}/{address}/driver")

    def node(self, address: str) -> int:
        return max(0, int(self.read(f"{PCI}/{address}/numa_node") or 0))

    def is_nic(self, address: str) -> bool:
        return self.read(f"{PCI}/{address}/class").startswith(NETWORK_CLASS)

    def interfaces(self, address: str) -> list[str]:
        device = f"{PCI}/{address}"
        return self.names(device, "net/*") + self.names(device, "virtio*/net/*")

    def kernel_drivers(self, address: str) -> set[str]:
        """Returns the modules that drive a device, or would if it were not bound to vfio-pci."""
        if self.driver(address) not in ("", VFIO):
            return {self.driver(address).replace("-", "_")}
        alias = self.read(f"{PCI}/{address}/modalias")
        table = self.read(f"/lib/modules/{self.read('/proc/sys/kernel/osrelease')}/modules.alias")
        vendor = alias[:len("pci:v00008086")]
        rows = re.findall(rf"^alias ({re.escape(vendor)}\S*) (\S+)$", table, re.M)
        return {module for pattern, module in rows if fnmatch.fnmatchcase(alias, pattern)}

    def routes(self) -> Iterator[tuple[str, bool]]:
        """Yields the interface of each route, and whether the route is a default route.

        IPv6 routes that are link-local, multicast, local or rejecting are left out.
        """
        for row in map(str.split, self.read("/proc/net/route").splitlines()[1:]):
            yield row[0], int(row[7], 16) == 0
        for row in map(str.split, self.read("/proc/net/ipv6_route").splitlines()):
            if (len(row) > 9 and not row[0].startswith(("fe80", "ff"))
                    and not int(row[8], 16) & (RTF_REJECT | RTF_LOCAL)):
                yield row[9], int(row[1], 16) == 0

    def with_lower_interfaces(self, interface: str) -> set[str]:
        """Returns the interface and, for a bond, bridge or VLAN, every interface under it."""
        lower = self.names(f"/sys/class/net/{interface}", "lower_*")
        return {interface}.union(*(self.with_lower_interfaces(name.removeprefix("lower_"))
                                   for name in lower))

    def routing_role(self, interfaces: list[str]) -> str:
        """Describes the routes that the host would lose with these interfaces, or returns ""."""
        for interface, default in sorted(set(self.routes()), key=lambda row: (not row[1], row)):
            if self.with_lower_interfaces(interface) & set(interfaces):
                return f"carries {'the default route' if default else 'routes'} of {interface}"
        return ""

    def huge_mount(self) -> tuple[str, int] | None:
        """Returns the first hugetlbfs mount, which DPDK would use, and its page size in KiB."""
        for row in map(str.split, self.read("/proc/mounts").splitlines()):
            if row[2] == "hugetlbfs" and (size := re.search(r"pagesize=(\d+)([KMG])", row[3])):
                return row[1], int(size[1]) * 1024 ** "KMG".index(size[2])
        return None

    def opener(self, device_file: str) -> str:
        """Describes a process that has the file open, or returns "" if none has."""
        for pid in self.names("/proc", "[0-9]*"):
            try:
                if any(os.readlink(fd) == device_file
                       for fd in self.path(f"/proc/{pid}/fd").iterdir()):
                    return f"{self.read(f'/proc/{pid}/comm')} (process {pid})"
            except OSError:
                continue  # the process has ended
        return ""
