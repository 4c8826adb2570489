"""Daemons that are set up to pass a packet round in a ring. Each ring must fall silent."""

import pytest

from ddtlab import lisp, packets
from ddtlab.lab import wait_for
from ddtlab.network import mac_of
from ddtlab.peer import RETRY_S
from ddtlab.settings import KEY, site, to_nodes
from support.capture import Wire
from support.etr import database, map_server
from support.records import hole, mapping

SPACE, PREFIX, EID = "10.0.0.0/8", "10.1.0.0/16", "10.1.1.1"
RELAYS = 4  # of a request that has been relayed once
FEW = 200  # messages; a ring that went on would pass this at once


def start_server(net, number, complete=True, **settings):
    return net.start(number, authoritative=[SPACE], sites=[site(SPACE, more_specifics=True)],
                     map_server={"peers_complete": complete}, **settings)


def ready(net, *daemons):
    return [net.finish(daemon) for daemon in daemons]


def total(daemons, counter):
    return sum(daemon.count(counter) for daemon in daemons)


def wait_for_silence(daemons, earlier=0):
    """Waits until no walk is pending and no message arrives, and returns the count of messages.

    `earlier` is how many of the messages were caused by earlier requests.
    """
    looks = [None]

    def silent():
        pending = sum(daemon.ctl("status").get("pending", 0) for daemon in daemons)
        stats = [daemon.ctl("stats") for daemon in daemons]
        looks.append(sum(each["rx_datagrams"] + each["rx_frames"] - each["to_tap"]
                         - each["drops"]["other_mac"] for each in stats))
        assert looks[-1] - earlier < FEW, "it is still going round"
        return pending == 0 and looks[-1] == looks[-2] > 0

    wait_for(silent, "the daemons to fall silent")
    return looks[-1]


@pytest.mark.parametrize("driver, version, size", [("af_packet", 4, 2), ("sockets", 6, 3)])
def test_map_servers_that_are_each_the_etr_of_the_next(net, size):
    ring = ready(net, *(start_server(net, 101 + number) for number in range(size)))
    for server, following in zip(ring, ring[1:] + ring[:1]):
        net.etr.register(server.rloc, mapping(PREFIX, following.rloc))

    # Naming one of the ring as the ITR changes nothing.
    for done, fields in enumerate(({}, {"ddt": True}, {"itr_rlocs": [ring[0].rloc]}), 1):
        net.itr.request(ring[0].rloc, EID, **fields)
        wait_for(lambda: total(ring, "hop_limit") == done, "the request to be dropped")
        wait_for_silence(ring)
        assert total(ring, "forwarded_to_etr") == done * (1 + RELAYS)


def test_a_request_of_several_records_does_not_multiply(net):
    ring = ready(net, *(start_server(net, number) for number in (101, 102, 103)))
    for server in ring:
        others = [other.rloc for other in ring if other is not server]
        net.etr.register(server.rloc, mapping(PREFIX, others[0]), mapping("10.2.0.0/16", others[1]))

    net.itr.request(ring[0].rloc, EID, "10.2.1.1")

    wait_for(lambda: total(ring, "hop_limit") == 8, "the copies to be dropped")
    wait_for_silence(ring)
    assert total(ring, "forwarded_to_etr") == 2 + 4


@pytest.mark.parametrize("driver, complete, cache_mappings", [
    ("af_packet", True, False), ("sockets", False, False), ("sockets", True, True)])
def test_two_trees_whose_etrs_are_each_others_resolvers(net, complete, cache_mappings):
    """With incomplete MS-ACKs, or with cache_mappings, each request starts a walk."""
    servers = ready(net, *(start_server(net, number, complete) for number in (101, 102)))
    resolvers = ready(net, *(
        net.start(50 + number, resolver={"roots": [server.rloc], "cache_mappings": cache_mappings,
                                         "timeout_ms": 50, "retries": 1})
        for number, server in enumerate(servers)))
    for server, resolver in zip(servers, reversed(resolvers)):
        net.etr.register(server.rloc, mapping(PREFIX, resolver.rloc))

    messages = 0

    def goes_round():
        nonlocal messages
        net.itr.request(resolvers[0].rloc, EID)
        messages = wait_for_silence(servers + resolvers, messages)
        return total(resolvers, "hop_limit") > 0

    wait_for(goes_round, "a request to run out of hops")


def test_a_daemon_that_is_its_own_root_child_and_etr(net):
    own, shared = net.rloc(1), net.rloc(99)
    daemon, = ready(net, start_server(
        net, 1, anycast={"addresses": [shared], "drain_s": 0},
        hints=[to_nodes("11.0.0.0/8", own, shared)], resolver={"roots": [own]}))
    net.etr.register(own, mapping(PREFIX, own, shared))

    net.itr.request(own, EID)
    net.etr.expect(lisp.Request)  # the registrant, since no locator will do
    net.itr.request(own, "11.1.1.1", itr_rlocs=[own], reply_port=lisp.PORT)

    wait_for(lambda: daemon.count("referral_loops") > 0, "the walk to notice")
    wait_for_silence([daemon])


def test_resolvers_that_are_each_others_root(net):
    pair = ready(net, *(net.start(number, resolver={"roots": [net.rloc(101 - number)]})
                        for number in (50, 51)))

    net.itr.request(pair[0].rloc, EID)

    pair[0].wait_for_count("lookup_failed", 1)
    wait_for_silence(pair)


@pytest.mark.parametrize("rewrites, counter, rounds",
                         [(False, "hop_limit", 1 + RELAYS), (True, "bouncing", 8)])
def test_a_foreign_relay_that_sends_each_request_back(net, rewrites, counter, rounds):
    """It writes a new ECM header, and perhaps new inner headers and a new nonce too."""
    server, = ready(net, start_server(net, 101))
    net.etr.register(server.rloc, mapping(PREFIX, net.etr.rloc))
    relayed = []

    def relay():
        while arrival := net.etr.poll(lisp.Request, patience_s=RETRY_S):
            relayed.append(arrival)
            assert len(relayed) < FEW
            anew = lisp.Request([EID], [net.itr.rloc], net.itr.port).encode()
            net.etr.send(anew if rewrites else b"\x80\0\0\0" + arrival.data[4:], server.rloc)

    net.itr.request(server.rloc, EID)
    wait_for(lambda: relay() or server.count(counter), "the server to give up")
    wait_for_silence([server])
    assert net.etr.unclaimed() == [] and len(relayed) >= rounds


@pytest.mark.parametrize("driver", ["af_packet"])
def test_no_answer_provokes_another(net):
    """Each message claims to come from port 4342 of the other daemon, or of ddtetr."""
    pair = ready(net, *(start_server(net, number, resolver={"roots": [net.rloc(number)]})
                        for number in (101, 102)))
    etr = net.ddtetr(database=database(PREFIX, locator=net.rloc(201)),
                     map_servers=[map_server(pair[0], transport="udp")])
    etr.process.wait_for_log("registered with")
    record, here = mapping("10.2.0.0/16", "203.0.113.1"), pair[0]
    macs = {here: here.port()["mac"], etr: mac_of(etr.host)}

    for target, victim in [(here, pair[1]), (here, here), (here, etr), (etr, here)]:
        wire = Wire(net, target.host)
        victim_mac = macs.get(victim) or victim.port()["mac"]
        for data in (
            *(lisp.Request([eid], [victim.rloc], lisp.PORT, ddt).encode()
              for eid in (EID, "10.3.0.1", "11.0.0.1") for ddt in (False, True)),
            lisp.MapRegister([record]).encode(KEY), lisp.MapNotify([record]).encode(KEY),
            lisp.MapNotifyAck([record]).encode(KEY), lisp.MapReply(1, [record]).encode(),
            lisp.MapReferral(1, [hole(SPACE)]).encode(),
        ):
            datagram = packets.Datagram((victim.rloc, lisp.PORT), (target.rloc, lisp.PORT), data)
            wire.inject(packets.frame(macs[target], victim_mac, datagram.encode()))

    here.wait_for_count("notify_ack_unexpected", 3 + 2)  # ddtetr acknowledges both Map-Notifies
    wait_for(lambda: pair[1].count("probe_replies") > 0, "a reply to reach the other daemon")
    wait_for_silence(pair)
