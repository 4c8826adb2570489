"""Runs the whole survey, and checks the driver, binding and device files of each port."""

from __future__ import annotations

import argparse
import re
from typing import Any, Iterator

from .cores import survey_cores
from .finding import ADVICE, OK, WRONG, Finding, kernel_advice
from .host import PCI, VFIO, Host, Step
from .hugepages import survey_hugepages
from .profiles import Profile, load_profiles, profile_of

TUN = "/dev/net/tun"
HARMLESS_DRIVERS = ("", VFIO, "pci-stub", "pcieport")  # they do no DMA, so may share a group
PCI_ADDRESS = re.compile(r"(?:([0-9a-f]{1,8}):)?([0-9a-f]{1,2}):([0-9a-f]{1,2})\.([0-7])", re.I)


def pci_address(device: str) -> str:
    """Returns the device's PCI address as sysfs writes it, or "" for a virtual device."""
    match = PCI_ADDRESS.fullmatch(device.split(",")[0])
    return "{:04x}:{:02x}:{:02x}.{:x}".format(
        *(int(part or "0", 16) for part in match.groups())) if match else ""


class Survey:
    """Compares the host with what `ddtd --needs` printed."""

    def __init__(self, host: Host, needs: dict[str, Any], options: argparse.Namespace) -> None:
        self.host = host
        self.needs = needs
        self.options = options
        self.profiles = load_profiles()
        self.user = host.user(options.user) if options.user else None
        self.addresses = [pci_address(device) for device in needs["devices"]]
        self.used: list[Profile] = []
        self.nics: dict[str, Profile] = {}

    def findings(self) -> list[Finding]:
        found = list(self.module("sctp")) if self.needs["sctp"] else []
        if not self.addresses:
            found.append(Finding(OK, "there are no ports, so no NIC or hugepages are needed"))
        else:
            found += self.access(TUN) if self.host.exists(TUN) else self.module("tun")
        for device, address in zip(self.needs["devices"], self.addresses):
            found += self.pci_port(address) if address else self.virtual_port(device)
        if self.nics:
            found += survey_hugepages(self.host, self.user, self.options.name, self.megabytes())
        found += survey_cores(self.host, set(self.needs["worker_cores"]),
                              set(self.needs["other_cores"]), self.nics,
                              self.used[0].isolation if self.used else None)
        return [each for index, each in enumerate(found) if each not in found[:index]]

    def megabytes(self) -> dict[int, int]:
        """Returns how many MiB of hugepages each NUMA node needs."""
        workers = max(1, len(self.needs["worker_cores"]))
        return {node: self.options.hugepages or sum(
            profile.hugepages_mb + workers * profile.hugepages_mb_per_worker
            for address, profile in self.nics.items() if self.host.node(address) == node)
            for node in map(self.host.node, self.nics)}

    def module(self, name: str) -> Iterator[Finding]:
        if not self.host.exists(f"/sys/module/{name.replace('-', '_')}"):
            yield Finding(WRONG, f"the module {name} is not loaded", steps=[["modprobe", name]])

    def software(self, profile: Profile) -> Iterator[Finding]:
        self.used.append(profile)
        for name in profile.modules:
            yield from self.module(name)
        library = f"librte_{profile.library}.so*"
        if profile.library and not any(
                self.host.names(directory, f"{depth}dpdk/pmds-*/{library}")
                for directory in ("/usr", "/usr/local") for depth in ("lib*/", "lib/*-linux-gnu/")):
            yield Finding(WRONG, f"DPDK's driver {profile.library} is not installed",
                          f"apt-get install 'librte-{profile.library.replace('_', '-')}[0-9]*'")
        for name, fix in profile.files.items():
            if not self.host.names("/", name.lstrip("/")):
                yield Finding(WRONG, f"the {profile.name} driver needs {name}", fix)

    def survey_routes(self, name: str, interfaces: list[str]) -> Iterator[Finding]:
        if routing_role := self.host.routing_role(interfaces):
            text = f"{name} {routing_role}, which the host loses when ddtd takes it"
            yield Finding(ADVICE, text) if self.options.force else Finding(
                WRONG, text, "choose another NIC, or remove this one's addresses; "
                "if you have another way in, --force takes it anyway")

    def virtual_port(self, device: str) -> Iterator[Finding]:
        name, *words = device.split(",")
        settings = dict(word.partition("=")[::2] for word in words)
        profile = next((each for each in self.profiles.values()
                        if each.binding == "interface" and name.startswith(each.library)), None)
        if profile is None:
            yield Finding(OK, f"{name} needs nothing of the host")
            return
        interface = settings.get("iface", "")
        directory = f"/sys/class/net/{interface}"
        if interface not in self.host.names("/sys/class/net"):
            yield Finding(WRONG, f"{name}: there is no interface '{interface}'",
                          "give iface= a name from 'ip link'")
            return
        yield Finding(OK, f"{name} is {profile.title} on {interface}")
        yield from self.survey_routes(interface, [interface])
        yield from self.software(profile)
        queues = len(self.host.names(directory, "queues/rx-*"))
        served = settings.get("queue_count", "1")
        if profile.name == "af_xdp" and str(queues) != served:
            yield Finding(WRONG, f"{interface} has {queues} queues, and {name} reads {served}",
                          f"ethtool -L {interface} combined {served}, or set queue_count={queues}")
        for setting, value in profile.interface_settings.items():
            path = f"{directory}/{setting}"
            if (old := self.host.read(path)) not in ("", str(value)):
                yield Finding(ADVICE, f"{setting} of {interface} is {old}, and {value} is faster",
                              steps=[["write", path, str(value)]], undo=[["write", path, old]])

    def pci_port(self, address: str) -> Iterator[Finding]:
        if not self.host.is_nic(address):
            what = "is not a NIC" if self.host.exists(f"{PCI}/{address}") else "does not exist"
            yield Finding(WRONG, f"{address} {what}", "take an address from 'ddtd-setup list'")
            return
        profile = self.nics[address] = profile_of(self.host, self.profiles, address)
        yield Finding(OK, f"{address} is {profile.title}, on NUMA node {self.host.node(address)}")
        yield from self.survey_routes(address, self.host.interfaces(address))
        yield from self.software(profile)
        if profile.binding == VFIO:
            yield from self.vfio(address, profile)
            return
        yield self.binding(address, profile.kernel_driver)
        for name in self.host.names(f"{PCI}/{address}/infiniband_verbs"):
            yield from self.access(f"/dev/infiniband/{name}")

    def vfio(self, address: str, profile: Profile) -> Iterator[Finding]:
        group = self.host.target(f"{PCI}/{address}/iommu_group")
        if not group:
            vendor = "amd" if "AuthenticAMD" in self.host.read("/proc/cpuinfo") else "intel"
            words = profile.iommu.get(vendor, "")
            fix = "enable VT-d or AMD-Vi in the firmware, or give a virtual machine an IOMMU"
            if not set(words.split()) <= set(self.host.read("/proc/cmdline").split()):
                fix = f"{kernel_advice(words)}; also {fix}"
            yield Finding(WRONG, "the IOMMU is off", fix)
            return
        for member in self.host.names(f"{PCI}/{address}/iommu_group/devices"):
            if member not in self.addresses and self.host.driver(member) not in HARMLESS_DRIVERS:
                yield Finding(WRONG, f"{address} shares IOMMU group {group} with {member}, which "
                              f"{self.host.driver(member)} drives",
                              f"make {member} a port too, unbind it, "
                              "or move the NIC to another slot")
        binding = self.binding(address, VFIO)
        binding.device_file = f"/dev/vfio/{group}"
        yield binding
        yield from self.access(binding.device_file)

    def binding(self, address: str, wanted: str) -> Finding:
        def bind(driver: str, override: str) -> list[Step]:
            steps = [["write", f"{PCI}/{address}/driver_override", override], ["unbind", address]]
            if driver:
                steps.append(["write", f"/sys/bus/pci/drivers/{driver}/bind", address])
            return steps

        driver = self.host.driver(address)
        if driver == wanted:
            return Finding(OK, f"{address} is bound to {wanted}")
        steps = bind(wanted, wanted)
        # Wait for udev, which could otherwise reset the owner of the new device file later.
        if self.host.exists("/run/udev/control"):
            steps.append(["udevadm", "settle"])
        override = self.host.read(f"{PCI}/{address}/driver_override").replace("(null)", "")
        return Finding(WRONG, f"{address} is bound to {driver or 'no driver'}, not {wanted}",
                       steps=steps, undo=bind(driver, override))

    def access(self, name: str) -> Iterator[Finding]:
        """Checks that the user may open a device file.

        A file that does not exist yet appears with the binding and goes with it, so its change of
        owner needs no undo.
        """
        if self.user is None:
            return
        status = self.host.path(name).stat() if self.host.exists(name) else None
        if status is not None and self.user.may_write(status):
            yield Finding(OK, f"{self.user.name} may use {name}")
        else:
            yield Finding(WRONG, f"{self.user.name} may not use {name}",
                          steps=[["chown", str(self.user.uid), name]],
                          undo=[["chown", str(status.st_uid), name]] if status else [])
