"""A subnet of numbered machines. Machine 11 has the addresses 192.0.2.11 and 2001:db8:ffff::11."""

from __future__ import annotations

import contextlib
import functools
import json
import socket
from collections.abc import Mapping, Sequence
from typing import Any

from ddtlab import lisp
from ddtlab.daemons import Ddtd, Ddtetr
from ddtlab.lab import Host, Lab, LabError, Process
from ddtlab.links import Switch, add_cable, connect_net_tap
from ddtlab.peer import Peer

Machine = int | str  # a number, or a name that the network's `names` gives a number

DEVICES = {
    "af_packet": "net_af_packet0,iface=eth0",
    "af_xdp": "net_af_xdp0,iface=eth0",
    "tap": "net_tap0,iface=wire0",
}
SUBNETS = [
    {4: "192.0.2.{}", 6: "2001:db8:ffff::{}"},
    {4: "198.51.100.{}", 6: "2001:db8:fffe::{}"},
]
ITR, ETR = 200, 201
ITR_PORT = 40000


def rlocs(number: int, subnet: int = 0) -> dict[int, str]:
    """Returns a machine's addresses, by IP version."""
    return {version: pattern.format(number) for version, pattern in SUBNETS[subnet].items()}


def interface_addresses(number: int, subnet: int = 0) -> list[str]:
    return [f"{rlocs(number, subnet)[4]}/24", f"{rlocs(number, subnet)[6]}/64"]


def mac_of(host: Host, interface: str = "eth0") -> str:
    link, = json.loads(host.run("ip", "-json", "link", "show", interface).stdout)
    return str(link["address"])


class Network(contextlib.ExitStack):
    """Machines on one switch, each in its own namespace. Leaving its `with` closes its sockets.

    `driver` says how each ddtd does its I/O: through a port of DEVICES, or through "sockets". With
    "loopback", which needs no root, all machines share our namespace and have addresses in
    127.0.0.0/8. Daemons listen on IP version `version` unless their settings say otherwise.
    """

    def __init__(self, lab: Lab, driver: str = "sockets", version: int = 4, subnet: int = 0,
                 names: Mapping[str, int] | None = None) -> None:
        super().__init__()
        self.lab = lab
        self.driver = driver
        self.version = version
        self.subnet = subnet
        self.names = names or {}
        self.rloc_pattern = (self._claim_loopback_subnet() if driver == "loopback"
                             else SUBNETS[subnet][version])
        self.hosts: dict[Machine, Host] = {}
        self.links: dict[Host, str] = {}  # the switch's end of each host's link
        self.daemons: dict[Machine, Ddtd] = {}

    # Addresses

    def _claim_loopback_subnet(self) -> str:
        """Finds a /24 that no other lab uses, and reserves it by binding an abstract socket."""
        claim = self.enter_context(socket.socket(socket.AF_UNIX))
        for subnet in (f"127.{number}.2" for number in range(256)):
            with contextlib.suppress(OSError):
                claim.bind(f"\0ddtd-lab-{subnet}")
                return subnet + ".{}"
        raise LabError("no loopback subnet is free")

    def _number(self, machine: Machine) -> int:
        return self.names[machine] if isinstance(machine, str) else machine

    def rloc(self, machine: Machine) -> str:
        return self.rloc_pattern.format(self._number(machine))

    def rlocs_of(self, *machines: Machine) -> list[str]:
        return [self.rloc(machine) for machine in machines]

    def interface_addresses(self, machine: Machine) -> list[str]:
        return interface_addresses(self._number(machine), self.subnet)

    def name_of(self, rloc: str) -> str:
        """Returns the name of the machine that has this address, or else the address."""
        return next((name for name in self.names if self.rloc(name) == rloc), rloc)

    # Hosts and links

    @functools.cached_property
    def switch(self) -> Switch:
        return Switch(self.lab, f"switch{self.subnet}")

    def plug(self, host: Host, *addresses: str, interface: str = "eth0") -> Host:
        self.links[host] = self.switch.plug(host, *addresses, interface=interface)
        return host

    def host(self, machine: Machine, addressed: bool = True) -> Host:
        """Returns the machine's host. The first call makes it, with addresses if `addressed`."""
        if machine not in self.hosts:
            name = machine if isinstance(machine, str) else f"host{self.subnet}-{machine}"
            host = self.hosts[machine] = Host(self.lab, name, isolated=self.driver != "loopback")
            if self.driver != "loopback":
                self.plug(host, *(self.interface_addresses(machine) if addressed else []))
        return self.hosts[machine]

    def connect_directly(self, server: str, *clients: str) -> None:
        """Makes one host for the server and one for all the clients, with no switch between."""
        near, far = Host(self.lab, server), Host(self.lab, "clients")
        add_cable(near, "eth0", far, "eth0")
        for name in server, *clients:
            self.hosts[name] = near if name == server else far
            self.hosts[name].add_addresses("eth0", *self.interface_addresses(name))

    def set_link(self, host: Host, change: str) -> None:
        """Changes the switch's end of the host's link, in the words of `ip link set`."""
        self.switch.host.ip(f"link set {self.links[host]} {change}")

    def cut_off(self, host: Host) -> None:
        """Takes the host off the switch. Its link stays up, so the others see only silence."""
        self.set_link(host, "nomaster")

    def reconnect(self, host: Host) -> None:
        self.set_link(host, "master br0")

    # Machines that Python plays

    def peer(self, machine: Machine, port: int = lisp.PORT) -> Peer:
        return Peer(self, self.host(machine), rlocs(self._number(machine), self.subnet), port)

    @functools.cached_property
    def itr(self) -> Peer:
        return self.peer(ITR, ITR_PORT)

    @functools.cached_property
    def etr(self) -> Peer:
        return self.peer(ETR)

    # Real programs

    def start(self, machine: Machine, gateways: Sequence[str] = (),
              port: Mapping[str, object] | None = None, **settings: Any) -> Ddtd:
        """Starts a ddtd without waiting for it. `port` adds to the settings of its port."""
        settings = {"listen": [self.rloc(machine)], **settings}
        if self.driver in DEVICES:
            port = {"device": DEVICES[self.driver], "addresses": self.interface_addresses(machine),
                    "gateways": list(gateways), **(port or {})}
            settings["dataplane"] = {"ports": [port], **settings.get("dataplane", {})}
        host = self.host(machine, addressed=self.driver not in DEVICES)
        name = machine if isinstance(machine, str) else f"ddtd{machine}"
        self.daemons[machine] = Ddtd(host, settings, name)
        return self.daemons[machine]

    def finish(self, daemon: Ddtd) -> Ddtd:
        """Waits until a ddtd from start() is ready, and connects its port if that is a net_tap."""
        daemon.wait_ready()
        if self.driver == "tap":
            connect_net_tap(daemon.host)
        return daemon

    def wait_ready(self) -> None:
        for daemon in self.daemons.values():
            daemon.wait_ready()

    def ddtd(self, machine: Machine, **settings: Any) -> Ddtd:
        """Starts a ddtd, and returns once it answers."""
        return self.finish(self.start(machine, **settings))

    def ddtetr(self, machine: Machine = ETR, **settings: Any) -> Ddtetr:
        """Starts a ddtetr, and returns once it is ready. It may not have registered yet."""
        name = machine if isinstance(machine, str) else f"etr{machine}"
        settings = {"listen": [self.rloc(machine)], **settings}
        return Ddtetr(self.host(machine), settings, name).wait_ready()

    def start_site(self, machine: Machine, prefix: str, server: Machine, key: str,
                   locator: Machine | None = None, **server_settings: Any) -> Process:
        """Starts a ddtetr that registers one prefix, with itself as the locator by default."""
        return self.ddtetr(
            machine, map_servers=[{"address": self.rloc(server), "key": key, **server_settings}],
            database=[{"prefix": prefix, "locators": [self.rloc(locator or machine)]}]).process

    def dig(self, client: Machine, server: Machine, eid: str, *options: str) -> Any:
        """Returns the output of `ddtdig --json`, which has an "error" if no answer came."""
        done = self.host(client).run(
            self.lab.bin / "ddtdig", f"@{self.rloc(server)}", eid, "--json", "--timeout", "3000",
            "--source", self.rloc(client), *options, check=False)
        if not done.stdout:
            raise LabError(f"ddtdig failed on {client}:\n{done.stderr}")
        return json.loads(done.stdout)
