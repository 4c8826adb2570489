"""What Linux does for a port through its TAP interface: neighbours, routes and fragments."""

import json
import time

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.network import Network, interface_addresses, mac_of, rlocs
from ddtlab.peer import RETRY_S, Peer
from ddtlab.settings import KEY, site, to_nodes
from support.records import mapping, node_referral

RECORD = mapping("10.1.0.0/16", "203.0.113.1")
MANY_RECORDS = [mapping(f"10.1.{number}.0/24", "203.0.113.1") for number in range(142)]
ROUTER = 254


@pytest.fixture
def driver():
    return "af_packet"


def set_neighbour_timers(daemon, milliseconds):
    daemon.host.ip(*(f"ntable change name {table} dev ddt0 {milliseconds}"
                     for table in ("arp_cache", "ndisc_cache")))


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_a_port_answers_arp_neighbour_discovery_and_ping(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"])
    client = net.itr.host

    for address in rlocs(1).values():
        pings = client.run("ping", "-n", "-c", "3", "-i", "0.01", "-w", "60", address).stdout
        assert "DUP" not in pings
        neighbour, = json.loads(client.run("ip", "-json", "neighbour", "show", address).stdout)
        assert neighbour["lladdr"] == node.port()["mac"].lower()
    assert node.count("to_tap") >= 8 and node.count("from_tap") >= 8


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("announced", [True, False], ids=["announced", "silent"])
def test_replies_go_through_a_gateway_and_follow_its_mac(net, announced):
    """client --- Map-Server --- router --- ITR, on another subnet"""
    far = net.enter_context(Network(net.lab, version=net.version, subnet=1))
    router = far.plug(net.host(ROUTER), *interface_addresses(ROUTER, subnet=1), interface="eth1")
    router.run("sh", "-ec", f"""cd /proc/sys/net
        echo 1 > ipv4/ip_forward; echo {announced:d} > ipv4/conf/eth0/arp_notify
        echo 1 > ipv6/conf/all/forwarding; echo {announced:d} > ipv6/conf/eth0/ndisc_notify""")
    far.itr.host.ip(f"route add default via {far.rloc(ROUTER)}")
    server = net.ddtd(101, gateways=[net.rloc(ROUTER)], sites=[site(RECORD.eid)])
    if not announced:
        # With its default timers, Linux would take half a minute to notice the new MAC address.
        set_neighbour_timers(server, "base_reachable 400 delay_probe 100 retrans 100")
    client = net.etr
    client.register(server.rloc, RECORD, proxy=True)

    def ask():
        return client.request(server.rloc, "10.1.1.1", itr_rlocs=[far.itr.rloc],
                              reply_port=far.itr.port).nonce

    def reply_arrives():
        return far.itr.poll(lisp.MapReply, ask(), RETRY_S)

    server.host.ip("neighbour flush dev ddt0")
    assert far.itr.expect(lisp.MapReply, ask()).message.records == [RECORD]
    server.wait_for_next_hop(reply_arrives)

    router.ip("link set eth0 address 02:00:00:00:02:54")
    server.wait_for_next_hop(reply_arrives)
    assert far.itr.resolve(server.rloc, "10.1.1.1") == [RECORD]


@pytest.mark.parametrize("version", [4, 6])
def test_a_stale_neighbour_is_checked_while_most_traffic_bypasses_the_kernel(net):
    server, etr, itr = net.ddtd(101, sites=[site(RECORD.eid)]), net.etr, net.itr
    # `delay_probe` is how long Linux waits between the first use of a stale entry and its probe.
    set_neighbour_timers(server, "delay_probe 600000")
    etr.register(server.rloc, mapping(RECORD.eid, etr.rloc))
    server.host.ip(f"neighbour del {etr.rloc} dev ddt0",
                   f"neighbour add {etr.rloc} dev ddt0 lladdr {mac_of(etr.host)} nud stale")

    def forward():
        return etr.expect(lisp.Request, itr.request(server.rloc, "10.1.1.1").nonce)

    wait_for(lambda: forward() and "DELAY" in server.host.run("ip", "neighbour", "show",
                                                              etr.rloc).stdout, "the check")
    server.wait_for_next_hop(forward)
    before, started = server.count("tx_datagrams"), time.monotonic()
    for _ in range(200):
        forward()
    assert server.count("tx_datagrams") - before <= 2 + time.monotonic() - started, "one a second"


def test_a_register_of_4000_bytes_comes_in_fragments_and_so_does_its_notify(every_net):
    server = every_net.ddtd(101, sites=[site("10.1.0.0/16", more_specifics=True)])
    assert len(lisp.MapRegister(MANY_RECORDS).encode(KEY)) >= 4000

    assert every_net.etr.register(server.rloc, *MANY_RECORDS).records == MANY_RECORDS

    assert server.prefixes("registrations") == [record.eid for record in MANY_RECORDS]
    assert server.count("registers") == 1


def test_a_register_of_4000_bytes_comes_in_one_jumbo_frame(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16", more_specifics=True)])
    for host in (server.host, net.etr.host):
        host.ip("link set eth0 mtu 9000")
        net.set_link(host, "mtu 9000")

    assert net.etr.register(server.rloc, *MANY_RECORDS).records == MANY_RECORDS
    assert server.count("rx_datagrams") == 0


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_an_answer_above_the_mtu_leaves_through_the_kernel(net):
    children = [rlocs(number)[6] for number in range(11, 19)]
    node = net.ddtd(1, authoritative=["10.0.0.0/8"],
                    delegations=[to_nodes("10.0.0.0/9", *children)])
    referral = node_referral("10.0.0.0/9", *children)  # 208 bytes

    for count in (6, 7, 8, 40):
        assert net.itr.referrals(node.rloc, *["10.1.1.1"] * count) == [referral] * count

    # Seven records make a packet of 1,496 bytes with IPv4's headers, and of 1,516 with IPv6's.
    node.wait_for_count("tx_datagrams", 2 if net.version == 4 else 3)


def test_other_udp_ports_on_the_address_belong_to_linux(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"])
    neighbour = Peer(net, node.host, rlocs(1), 5000)

    request = lisp.Request(["10.1.1.1/32"], [net.itr.rloc], net.itr.port, ddt=True)
    net.itr.send(request.encode(), node.rloc, neighbour.port)

    assert neighbour.expect(lisp.Request).data == request.encode()
    assert node.count("ddt_requests") == 0
