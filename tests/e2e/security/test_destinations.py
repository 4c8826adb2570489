"""Nothing is sent to a multicast, broadcast or unspecified address, or to UDP port 0.

Each test puts these destinations into a different field of a message.
"""

import pytest

from ddtlab import lisp, packets
from ddtlab.lab import wait_for
from ddtlab.network import mac_of, rlocs
from ddtlab.settings import KEY, site
from support.capture import Wire
from support.etr import database, map_server
from support.records import hole, mapping, node_referral

SPACE, PROXIED, FORWARDED = "10.0.0.0/8", "10.1.0.0/16", "10.2.0.0/16"
SUBNET_BROADCAST = "192.0.2.255"
IPV4 = ["224.0.0.1", "233.252.0.1", "255.255.255.255", "0.0.0.0", "0.0.0.1"]
FORBIDDEN = [*IPV4, *(f"::ffff:{address}" for address in IPV4), "ff02::1", "ff0e::db8:0:1", "::"]
BROADCASTS = [SUBNET_BROADCAST, f"::ffff:{SUBNET_BROADCAST}"]

on_ports_and_sockets = pytest.mark.parametrize("driver", ["af_packet", "sockets"])


def start(net, **settings):
    """Starts a daemon that has default routes, so that a missing route cannot stop a message."""
    gateways = list(rlocs(200).values())
    daemon = net.ddtd(1, listen=list(rlocs(1).values()), gateways=gateways, authoritative=[SPACE],
                      sites=[site(PROXIED, FORWARDED)], **settings)
    if net.driver == "sockets":
        daemon.host.ip(*(f"route add default via {gateway}" for gateway in gateways))
    net.etr.register(daemon.rloc, mapping(PROXIED, "203.0.113.1"), proxy=True)
    return daemon, Wire(net, daemon.host)


def destinations(wire):
    return {datagram.destination[0] for datagram in wire.datagrams()}


@on_ports_and_sockets
def test_nothing_is_sent_to_a_forbidden_itr_rloc(net):
    daemon, wire = start(net, resolver={"mappings": [{"prefix": "11.0.0.0/8",
                                                      "locators": ["203.0.113.1"]}]})
    eids = ("10.1.1.1", "11.1.1.1", "12.1.1.1")  # the last is answered by the control core

    for eid in eids:
        for address in FORBIDDEN + BROADCASTS:
            net.itr.request(daemon.rloc, eid, itr_rlocs=[address])
        net.itr.request(daemon.rloc, eid, reply_port=0)

    daemon.wait_for_count("no_itr_rloc", len(eids) * (len(FORBIDDEN) + 1))
    daemon.wait_for_count("bad_destination", len(eids) * len(BROADCASTS))
    assert net.itr.resolve(daemon.rloc, eids[0], itr_rlocs=[*FORBIDDEN, net.itr.rloc])
    assert destinations(wire) == {net.itr.rloc}


@on_ports_and_sockets
def test_nothing_is_sent_to_a_forbidden_source_address(net):
    daemon, wire = start(net)
    own_mac = mac_of(daemon.host) if net.driver == "sockets" else daemon.port()["mac"]
    itr_mac = mac_of(net.itr.host)

    def send_all(address, port=lisp.PORT, mac=itr_mac):
        ends = (address, port), (rlocs(1)[packets.version_of(address)], lisp.PORT)
        for data in (lisp.Request(["10.200.0.1"], [address], 1, ddt=True).encode(),
                     lisp.Request(["11.0.0.1"], [address], 1, ddt=True).encode(),
                     lisp.Request(["10.1.1.1"], [address], 1).encode(),
                     lisp.MapRegister([mapping(FORWARDED, net.etr.rloc)]).encode(KEY)):
            wire.inject(packets.frame(own_mac, mac, packets.Datagram(*ends, data).encode()))

    for address in FORBIDDEN + BROADCASTS:
        send_all(address)
    send_all(net.etr.rloc, port=0)
    # With kernel sockets, Linux drops most of these frames itself, and finds the MAC address for an
    # answer by ARP.
    if net.driver != "sockets":
        send_all(net.etr.rloc, mac="01:00:5e:00:00:01")
        send_all(net.etr.rloc, mac="ff:ff:ff:ff:ff:ff")
        daemon.wait_for_count("bad_source", 4 * (len(FORBIDDEN) + 4))
        daemon.wait_for_count("bad_destination", 4)

    assert net.itr.referrals(daemon.rloc, "10.200.0.1") == [hole("10.128.0.0/9")]
    assert destinations(wire) == {net.itr.rloc}


@on_ports_and_sockets
def test_nothing_is_sent_to_a_forbidden_locator_of_a_mapping_or_a_referral(net):
    root = net.peer(2)
    daemon, wire = start(net, resolver={"roots": [root.rloc], "timeout_ms": 60000})

    net.etr.register(daemon.rloc, mapping(FORWARDED, *FORBIDDEN))
    net.etr.expect(lisp.Request, net.itr.request(daemon.rloc, "10.2.1.1").nonce)
    net.etr.register(daemon.rloc, mapping(FORWARDED, SUBNET_BROADCAST))
    net.itr.request(daemon.rloc, "10.2.1.1")
    daemon.wait_for_count("bad_destination", 1)

    net.itr.request(daemon.rloc, "11.1.1.1")
    root.refer(node_referral("11.0.0.0/8", *FORBIDDEN, SUBNET_BROADCAST))
    daemon.wait_for_count("bad_destination", 2)
    assert destinations(wire) == {net.etr.rloc, root.rloc}


@on_ports_and_sockets
def test_nothing_is_sent_to_the_broadcast_address_of_a_subnet_added_later(net):
    daemon, wire = start(net)
    interface = "eth0" if net.driver == "sockets" else "ddt0"
    mac = mac_of(daemon.host, interface)
    daemon.host.add_addresses(interface, "198.51.100.1/29")
    request = lisp.Request(["10.1.1.1"], ["198.51.100.7"], 1).encode()
    source = net.itr.rloc if net.driver == "sockets" else "198.51.100.7"
    frame = packets.frame(mac, mac_of(net.itr.host),
                          packets.Datagram((source, 1), (daemon.rloc, lisp.PORT), request).encode())

    wait_for(lambda: wire.inject(frame) or daemon.count("bad_destination"), "ddtd to know of it")


def test_ddtetr_sends_nothing_to_a_forbidden_itr_rloc(net):
    server = net.ddtd(101, sites=[site(PROXIED)])
    etr = net.ddtetr(listen=list(rlocs(201).values()), database=database(PROXIED),
                     map_servers=[map_server(server)])
    etr.host.ip(*(f"route add default via {gateway}" for gateway in rlocs(200).values()))
    wire = Wire(net, etr.host)

    for address in FORBIDDEN + BROADCASTS:
        net.itr.request(etr.rloc, "10.1.1.1", itr_rlocs=[address])
    net.itr.request(etr.rloc, "10.1.1.1", reply_port=0)

    assert net.itr.resolve(etr.rloc, "10.1.1.1")
    sent = [datagram.destination for datagram in wire.datagrams()]
    assert [each for each in sent if each[0] != server.rloc] == [(net.itr.rloc, net.itr.port)]
