"""Anycast: two resolvers announce one address through the BIRD routing daemon.

                                 +--- resolver .51, BIRD on its TAP interface
    ITR --- router .254, BIRD ---+--- resolver .52, BIRD on its TAP interface
                                 +--- root .1
"""

import json
import signal

import pytest

from ddtlab.lab import Host, wait_for
from ddtlab.libconfig import config_text
from ddtlab.links import add_cable
from ddtlab.settings import KEY
from support.packages import unpacked_program
from support.paths import CHECKOUT
from support.records import mapping

ANYCAST = {4: "203.0.113.53", 6: "2001:db8:53::53"}
ROUTER, ITR = "192.0.2.254", "198.51.100.200"
EXAMPLE = CHECKOUT / "docs/bird.conf"
ROUTER_CONFIG = """
router id 192.0.2.254;
protocol device {}
protocol kernel { ipv4 { export all; }; }
template bgp appliance {
    local 192.0.2.254 as 64496; hold time 3; connect delay time 1; error wait time 1, 2;
    ipv4 { import all; export none; };
}
protocol bgp box51 from appliance { neighbor 192.0.2.51 as 64497; }
protocol bgp box52 from appliance { neighbor 192.0.2.52 as 64497; }
"""


def start_bird(host, config):
    lab = host.lab
    program = unpacked_program("bird2", "usr/sbin/bird")
    path = lab.write(f"{host.name}.bird", config)
    host.run(program, "-p", "-c", path)
    host.start("bird", program, "-f", "-c", path, "-s", lab.dir / f"{host.name}.ctl")


def dig(host, server, eid):
    done = host.run(host.lab.bin / "ddtdig", f"@{server}", eid, "--json", "--timeout", "500",
                    "--retries", "60")
    return json.loads(done.stdout)["reply"]


def has_carrier(daemon):
    link, = json.loads(daemon.host.run("ip", "-json", "link", "show", "ddt-anycast").stdout)
    return "LOWER_UP" in link["flags"]


class AnycastNetwork:
    def __init__(self, net):
        self.router, self.itr = net.host(254), Host(net.lab, "itr")
        add_cable(self.router, "eth1", self.itr, "eth0")
        self.router.add_addresses("eth1", "198.51.100.254/24")
        self.router.run("sh", "-c", "echo 1 > /proc/sys/net/ipv4/ip_forward")
        self.itr.ip(f"address add {ITR}/24 dev eth0", "route add default via 198.51.100.254")
        self.root = net.start(1, authoritative=[f"10.{number}.0.0/16" for number in range(256)])
        self.resolvers = [
            net.start(number, gateways=[ROUTER], resolver={"roots": [self.root.rloc]},
                      anycast={"addresses": [ANYCAST[4]], "drain_s": 1}) for number in (51, 52)]
        start_bird(self.router, ROUTER_CONFIG)
        for daemon in self.resolvers:
            daemon.wait_ready()
            start_bird(daemon.host, EXAMPLE.read_text().replace("192.0.2.51", daemon.rloc))
        self.root.wait_ready()
        self.lookups = 0

    def next_hop(self):
        routes = json.loads(self.router.run("ip", "-json", "route", "show", ANYCAST[4]).stdout)
        return routes[0]["gateway"] if routes else None

    def look_up(self):
        """Looks up an EID in a new hole, so that either resolver has to ask the root."""
        self.lookups += 1
        reply = dig(self.itr, ANYCAST[4], f"10.{self.lookups}.0.1")
        assert reply["from"] == ANYCAST[4]
        assert reply["records"][0]["prefix"] == f"10.{self.lookups}.0.0/16"

    def wait_until_served_by(self, daemon):
        wait_for(lambda: self.next_hop() == daemon.rloc, f"the route to {daemon.name}")
        before = daemon.count("negative_replies")
        self.look_up()
        wait_for(lambda: daemon.count("negative_replies") > before, f"{daemon.name} to answer")


@pytest.mark.parametrize("driver", ["af_packet"])
@pytest.mark.parametrize("stopped, how", [(0, signal.SIGTERM), (1, signal.SIGKILL)])
def test_lookups_go_on_when_either_resolver_drains_or_stops(net, stopped, how):
    topology = AnycastNetwork(net)
    leaving, staying = topology.resolvers[stopped], topology.resolvers[1 - stopped]

    leaving.ctl("drain")
    topology.wait_until_served_by(staying)
    leaving.ctl("undrain")
    staying.ctl("drain")
    topology.wait_until_served_by(leaving)
    staying.ctl("undrain")

    leaving.process.popen.send_signal(how)
    while leaving.process.popen.poll() is None and topology.lookups < 200:
        topology.look_up()
    leaving.process.popen.wait()
    topology.look_up()
    topology.wait_until_served_by(staying)
    # The root has no route to the anycast address, so the resolvers must have sent their queries
    # from their own addresses.
    assert topology.root.count("delegation_holes") >= topology.lookups


@pytest.mark.parametrize("driver, version", [("sockets", 4), ("af_packet", 6)])
def test_a_draining_daemon_drops_its_carrier_and_still_answers(net, version):
    resolver = net.ddtd(51, anycast={"addresses": [ANYCAST[version]], "drain_s": 0}, resolver={
        "mappings": [{"prefix": "10.0.0.0/8", "locators": ["203.0.113.1"]}]})
    net.itr.host.ip(f"route add {ANYCAST[version]} via {resolver.rloc}")
    wait_for(lambda: has_carrier(resolver), "the carrier")
    assert resolver.ctl("health") == {"healthy": 1, "problem": ""}

    assert resolver.ctl("drain") == {"draining": 1}
    assert not has_carrier(resolver)
    health = resolver.ctl_text("health")
    assert health.returncode == 1 and "draining" in health.stderr
    assert dig(net.itr.host, ANYCAST[version], "10.1.1.1")["from"] == ANYCAST[version]

    resolver.ctl("undrain")
    assert has_carrier(resolver)
    resolver.rewrite(anycast={"addresses": [ANYCAST[version]], "interface": "other"})
    assert "'anycast' needs a restart" in resolver.ctl_text("reload").stderr


def test_a_request_reaches_the_map_server_from_the_resolvers_own_address(net):
    """The Map-Server has no route to the anycast address, so an MS-ACK sent there would be lost."""
    server = net.ddtd(101, authoritative=["10.0.0.0/8"], map_server={"peers_complete": True},
                      sites=[{"name": "site", "key": KEY, "prefixes": ["10.1.0.0/16"]}])
    net.etr.register(server.rloc, mapping("10.1.0.0/16", "203.0.113.1"), proxy=True)
    resolver = net.ddtd(51, anycast={"addresses": [ANYCAST[4]], "drain_s": 0}, resolver={
        "starts": [{"prefix": "10.0.0.0/8", "map_servers": [server.rloc]}]})
    net.itr.host.ip(f"route add {ANYCAST[4]} via {resolver.rloc}")
    server.host.ip(f"route add unreachable {ANYCAST[4]}")

    def forwards_a_burst():
        """Sends several requests, as the control core may forward the first in a worker's place."""
        for _ in range(8):
            net.itr.request(ANYCAST[4], "10.1.1.1")
        return resolver.count("acks_absorbed") > 0

    wait_for(forwards_a_burst, "an MS-ACK for a forwarded request")


@pytest.mark.parametrize("listen, addresses, complaint", [
    (["192.0.2.1"], [ANYCAST[6]], "an address of this machine's own in the same family"),
    (["192.0.2.1", ANYCAST[4]], [ANYCAST[4]], "is in 'listen' too")])
def test_anycast_needs_a_separate_listen_address(bare_lab, listen, addresses, complaint):
    path = bare_lab.write("ddtd.conf",
                          config_text({"listen": listen, "anycast": {"addresses": addresses}}))
    done = bare_lab.here.run(bare_lab.bin / "ddtd", "-c", path, "--check", check=False)
    assert done.returncode == 1 and complaint in done.stderr
