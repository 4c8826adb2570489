"""Daemons that are set up to pass a request in a loop. The traffic must stop in every case."""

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
HOPS_AFTER_RELAY = 4  # how often a request is forwarded after the first time
MAX_MESSAGES = 200  # an endless loop would exceed this at once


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
    counts = [None]

    def silent():
        pending = sum(daemon.ctl("status").get("pending", 0) for daemon in daemons)
        stats = [daemon.ctl("stats") for daemon in daemons]
        counts.append(sum(each["rx_datagrams"] + each["rx_frames"] - each["to_tap"]
                          - each["drops"]["other_mac"] for each in stats))
        assert counts[-1] - earlier < MAX_MESSAGES, "it is still going round"
        return pending == 0 and counts[-1] == counts[-2] > 0

    wait_for(silent, "the daemons to fall silent")
    return counts[-1]


@pytest.mark.parametrize("driver, version, size", [("af_packet", 4, 2), ("sockets", 6, 3)])
def test_a_loop_of_map_servers_that_are_each_the_etr_of_the_next_ends(net, size):
    loop = ready(net, *(start_server(net, 101 + number) for number in range(size)))
    for server, following in zip(loop, loop[1:] + loop[:1]):
        net.etr.register(server.rloc, mapping(PREFIX, following.rloc))

    # Neither the D bit nor an ITR-RLOC inside the loop changes the number of forwards.
    for done, fields in enumerate(({}, {"ddt": True}, {"itr_rlocs": [loop[0].rloc]}), 1):
        net.itr.request(loop[0].rloc, EID, **fields)
        wait_for(lambda: total(loop, "hop_limit") == done, "the request to be dropped")
        wait_for_silence(loop)
        assert total(loop, "forwarded_to_etr") == done * (1 + HOPS_AFTER_RELAY)


def test_a_request_of_several_records_does_not_multiply(net):
    loop = ready(net, *(start_server(net, number) for number in (101, 102, 103)))
    for server in loop:
        others = [other.rloc for other in loop if other is not server]
        net.etr.register(server.rloc, mapping(PREFIX, others[0]), mapping("10.2.0.0/16", others[1]))

    net.itr.request(loop[0].rloc, EID, "10.2.1.1")

    wait_for(lambda: total(loop, "hop_limit") == 8, "the copies to be dropped")
    wait_for_silence(loop)
    assert total(loop, "forwarded_to_etr") == 2 + 4


@pytest.mark.parametrize("driver, complete, cache_mappings", [
    ("af_packet", True, False), ("sockets", False, False), ("sockets", True, True)])
def test_a_loop_between_the_etrs_and_resolvers_of_two_trees_ends(net, complete, cache_mappings):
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


def test_a_daemon_that_is_its_own_root_child_and_etr_does_not_loop(net):
    own, shared = net.rloc(1), net.rloc(99)
    daemon, = ready(net, start_server(
        net, 1, anycast={"addresses": [shared], "drain_s": 0},
        hints=[to_nodes("11.0.0.0/8", own, shared)], resolver={"roots": [own]}))
    net.etr.register(own, mapping(PREFIX, own, shared))

    net.itr.request(own, EID)
    # ddtd forwards to the registrant's address, because both locators are ddtd's own.
    net.etr.expect(lisp.Request)
    net.itr.request(own, "11.1.1.1", itr_rlocs=[own], reply_port=lisp.PORT)

    wait_for(lambda: daemon.count("referral_loops") > 0, "the walk to notice")
    wait_for_silence([daemon])


def test_resolvers_that_are_each_others_root_do_not_loop(net):
    pair = ready(net, *(net.start(number, resolver={"roots": [net.rloc(101 - number)]})
                        for number in (50, 51)))

    net.itr.request(pair[0].rloc, EID)

    pair[0].wait_for_count("lookup_failed", 1)
    wait_for_silence(pair)


@pytest.mark.parametrize("rewrites, counter, rounds",
                         [(False, "hop_limit", 1 + HOPS_AFTER_RELAY), (True, "bouncing", 8)])
def test_a_loop_through_a_foreign_relay_ends(net, rewrites, counter, rounds):
    """The relay sends each request back in a new ECM, and with `rewrites` as a new request."""
    server, = ready(net, start_server(net, 101))
    net.etr.register(server.rloc, mapping(PREFIX, net.etr.rloc))
    relayed = []

    def relay():
        while arrival := net.etr.poll(lisp.Request, patience_s=RETRY_S):
            relayed.append(arrival)
            assert len(relayed) < MAX_MESSAGES
            rewritten = lisp.Request([EID], [net.itr.rloc], net.itr.port).encode()
            net.etr.send(rewritten if rewrites else b"\x80\0\0\0" + arrival.data[4:], server.rloc)

    net.itr.request(server.rloc, EID)
    wait_for(lambda: relay() or server.count(counter), "the server to give up")
    wait_for_silence([server])
    assert net.etr.unclaimed() == [] and len(relayed) >= rounds


@pytest.mark.parametrize("driver", ["af_packet"])
def test_no_answer_provokes_another(net):
    """Each message has a forged source: UDP port 4342 of one of the daemons, or of ddtetr."""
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
