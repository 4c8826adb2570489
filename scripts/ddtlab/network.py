"""An Ethernet segment of numbered hosts. Host 11 is 192.0.2.11 and 2001:db8:ffff::11."""

import contextlib
import functools
import json

from ddtlab import lisp
from ddtlab.lab import Daemon, Host, Switch, wait_for
from ddtlab.libconfig import config_text
from ddtlab.peer import Peer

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


def rlocs(number, subnet=0):
    """A host's addresses, by IP version."""
    return {version: pattern.format(number) for version, pattern in SUBNETS[subnet].items()}


def interface_addresses(number, subnet=0):
    return [f"{rlocs(number, subnet)[4]}/24", f"{rlocs(number, subnet)[6]}/64"]


def mac_of(host, interface="eth0"):
    return json.loads(host.run("ip", "-json", "link", "show", interface).stdout)[0]["address"]


class Ddtd(Daemon):
    """A ddtd that remembers its settings."""

    def __init__(self, host, settings):
        super().__init__(host, host.name, config_text(settings))
        self.settings = settings
        self.rloc = settings["listen"][0]

    def rewrite(self, **changes):
        self.settings = {**self.settings, **changes}
        self.config_path.write_text(config_text(self.settings))

    def reload(self, **changes):
        self.rewrite(**changes)
        return self.ctl("reload")

    def ctl_text(self, *words):
        """The finished ddtctl, whatever its exit status."""
        return self.lab.here.run(self.lab.bin / "ddtctl", "--name", self.name, *words, check=False)

    def prefixes(self, listing, *words):
        return [row["prefix"] for row in self.ctl(listing, *words)]

    def port(self):
        return self.ctl("status")["ports"]["0"]

    def count(self, counter):
        stats = self.ctl("stats")
        return {**stats, **stats["drops"]}[counter]

    def wait_for_count(self, counter, value):
        """A counter may move only after the answer has left."""
        wait_for(lambda: self.count(counter) >= value, f"{counter} to reach {value}")
        assert self.count(counter) == value, counter

    def drops(self):
        """Those that are not 0, except for frames that a switch floods while it learns."""
        return {name: count for name, count in self.ctl("stats")["drops"].items()
                if count > 0 and name != "other_mac"}

    def wait_for_fast_path(self, exchange):
        """Repeats `exchange` until it succeeds, without the kernel's help if there are ports."""
        has_ports = self.ctl("status")["mode"] == "ports"

        def bypasses_the_kernel():
            """Twice, since a message a second goes by the kernel to check a stale neighbour."""
            before = self.count("tx_datagrams")
            return exchange() and (not has_ports
                                   or (exchange() and self.count("tx_datagrams") - before < 2))

        wait_for(bypasses_the_kernel, f"{self.name} to know the next hop")

    def wait_until_idle(self):
        wait_for(lambda: self.ctl("status")["pending"] == 0, f"the lookups of {self.name} to end")


class Network(contextlib.ExitStack):
    """Its daemons use one driver, and listen on one IP version unless told otherwise."""

    def __init__(self, lab, driver="sockets", version=4, subnet=0):
        super().__init__()
        self.lab = lab
        self.driver = driver
        self.version = version
        self.subnet = subnet
        self.switch = Switch(lab, f"switch{subnet}")
        self.links = {}  # the switch's end of each host's link

    def rloc(self, number):
        return rlocs(number, self.subnet)[self.version]

    def plug(self, host, *addresses, interface="eth0"):
        self.links[host] = self.switch.plug(host, *addresses, interface=interface)
        return host

    def host(self, number):
        return self.plug(Host(self.lab, f"host{self.subnet}-{number}"),
                         *interface_addresses(number, self.subnet))

    def peer(self, number, port=lisp.PORT):
        return Peer(self, self.host(number), rlocs(number, self.subnet), port)

    @functools.cached_property
    def itr(self):
        return self.peer(ITR, ITR_PORT)

    @functools.cached_property
    def etr(self):
        return self.peer(ETR)

    def start(self, number, gateways=(), port=(), **settings):
        """A ddtd that may not be ready yet."""
        host = Host(self.lab, f"ddtd{number}")
        addresses = interface_addresses(number, self.subnet)
        settings = {"listen": [self.rloc(number)], **settings}
        if self.driver == "sockets":
            return Ddtd(self.plug(host, *addresses), settings)

        port = {"device": DEVICES[self.driver], "addresses": addresses, "gateways": list(gateways),
                **dict(port)}
        settings["dataplane"] = {"ports": [port], **settings.get("dataplane", {})}
        return Ddtd(self.plug(host), settings)

    def ddtd(self, number, **settings):
        return self.finish(self.start(number, **settings))

    def finish(self, daemon):
        """Waits for one that start() gave, and connects it."""
        daemon.wait_ready()
        if self.driver == "tap":
            _join_tap_to_switch(daemon.host)
        return daemon

    def set_link(self, host, change):
        """Changes the switch's end of the host's link, in the words of `ip link set`."""
        self.switch.host.ip(f"link set {self.links[host]} {change}")

    def cut_off(self, host):
        """Its link stays up, so nothing but silence tells the others."""
        self.set_link(host, "nomaster")

    def reconnect(self, host):
        self.set_link(host, "master br0")


def _join_tap_to_switch(host):
    """net_tap's far end is a kernel interface, which must act as a cable and nothing more."""
    host.ip("link add cable type bridge mcast_snooping 0", "link set cable arp off")
    # A bridge that filters would drop bad packets before the daemon could.
    host.run("sh", "-ec", """cd /proc/sys/net; echo 1 > ipv6/conf/cable/disable_ipv6
        for flag in bridge/bridge-nf-call-ip*; do [ ! -e $flag ] || echo 0 > $flag; done""")
    host.ip("link set wire0 address 02:00:00:00:00:01", "link set wire0 master cable",
            "link set eth0 master cable", "link set cable up")
    wait_for(lambda: host.run("bridge", "link").stdout.count("state forwarding") == 2, "the cable")
