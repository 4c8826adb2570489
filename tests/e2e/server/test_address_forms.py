"""LCAF locators, MAC addresses as EIDs, and Map-Requests with no ECM."""

import json
import struct

import pytest

from ddtlab import lisp
from ddtlab.lisp import Negative, encode_address, lcaf
from ddtlab.network import ETR
from ddtlab.settings import PATIENT, site, to_servers
from support.etr import LOCATOR, database, map_server
from support.records import hole, mapping, ms_ack, ms_referral, not_registered
from support.tree import ANSWER, EID, Tree

A, C = encode_address("203.0.113.1"), encode_address("2001:db8:fffd::3")
NONE = encode_address("")
PREFIX = "10.1.0.0/16"
LCAFS = [
    lcaf(1, A + C),
    lcaf(3, struct.pack("!I", 64496) + A),
    lcaf(5, struct.pack("!HBBHBBi", 0x8000 | 51, 28, 40, 0, 0, 5, 46) + A),
    lcaf(7, struct.pack("!HH", 4342, 40000) + A + A + NONE + C),
    lcaf(10, b"\0\5" + A + b"\0\2" + lcaf(1, C)),
    lcaf(11, struct.pack("!BxBBH4s", 1, 2, 0, 4, b"key!") + A),
    lcaf(13, b"\0\0\0\1" + A + b"\0\0\0\2" + C),
]


def test_lcaf_locators_are_served_intact_after_the_plain_ones(net):
    server = net.ddtd(101, sites=[site(PREFIX)])
    registered = mapping(PREFIX, *reversed(LCAFS), LOCATOR)

    assert net.etr.register(server.rloc, registered, proxy=True).records == [registered]

    assert net.itr.resolve(server.rloc, "10.1.1.1") == [mapping(PREFIX, LOCATOR, *LCAFS)]
    assert len(server.ctl("registrations")[0]["locators"]) == 1 + len(LCAFS)
    # None of these locators is a single address, so the request goes to the registrant's address.
    net.etr.register(server.rloc, mapping(PREFIX, *LCAFS[:5]))
    assert net.etr.expect(lisp.Request, net.itr.request(server.rloc, "10.1.1.1").nonce)


def test_an_lcaf_whose_contents_disagree_with_its_length_is_refused(net):
    server = net.ddtd(101, sites=[site(PREFIX, "10.2.0.0/16")])
    nested = A
    for _ in range(100):
        nested = lcaf(1, nested)
    faulty = [lcaf(1, A + C)[:-1], lcaf(1, A + C[:-1]), lcaf(3, bytes(4) + A + b"\0"),
              lcaf(5, bytes(11)), lcaf(10, b"\0\0" + A + b"\0"), lcaf(13, bytes(4)),
              lcaf(11, struct.pack("!BxBBH", 1, 2, 0, 99) + A), nested]

    for count, locator in enumerate(faulty, 1):
        net.etr.send_register(server.rloc, mapping(PREFIX, locator))
        net.etr.register(server.rloc, mapping("10.2.0.0/16", LOCATOR))
        assert server.drops() == {"malformed": count}, locator.hex()
    assert server.prefixes("registrations") == ["10.2.0.0/16"]


@pytest.mark.parametrize("instance", ["", "[7]"])
def test_mac_addresses_are_eids_in_every_role(net, instance):
    def mac(ending):
        return f"{instance}00:00:5e:00:{ending}"

    block, host, eid = mac("53:00/40"), mac("53:01/48"), mac("53:01")
    root = net.start(1, authoritative=["*"], delegations=[to_servers(block, net.rloc(101))])
    server = net.start(101, authoritative=[block], sites=[site(block, more_specifics=True)],
                       map_server={"peers_complete": True})
    resolver = net.start(50, resolver={"roots": [root.rloc], **PATIENT})
    for daemon in (root, server, resolver):
        daemon.wait_ready()
    etr = net.ddtetr(map_servers=[map_server(server)],
                     database=database(host, locator=net.rloc(ETR)))
    etr.process.wait_for_log("1 accepted")
    itr = net.itr

    assert itr.referrals(root.rloc, eid) == [ms_referral(block, server.rloc)]
    assert itr.referrals(root.rloc, mac("52:01")) == [hole(mac("52:00/40"))]
    assert itr.referrals(server.rloc, eid) == [ms_ack(host, server.rloc)]
    assert itr.referrals(server.rloc, mac("53:80")) == [
        not_registered(mac("53:80/41"), server.rloc)]
    reply = itr.expect(lisp.MapReply, itr.request(resolver.rloc, eid).nonce)
    assert (reply.source[0], [record.eid for record in reply.message.records]) == (etr.rloc, [host])
    assert itr.resolve(resolver.rloc, mac("52:01")) == [Negative(mac("52:00/40"), ttl=15)]
    assert server.prefixes("registrations", block) == [host]
    for words in ([f"@{resolver.rloc}"], [f"@{root.rloc}", "--trace"]):
        done = itr.host.run(net.lab.bin / "ddtdig", "--timeout=60000", "--json", eid, *words)
        record, = json.loads(done.stdout)["reply"]["records"]
        assert (record["prefix"], record["locators"][0]["address"]) == (host, etr.rloc)


def ask_without_ecm(itr, rloc, eid):
    request = lisp.Request([eid], [itr.rloc], itr.port)
    itr.send(request.encode_bare(), rloc)
    return request


@pytest.mark.parametrize("driver, version", [("af_packet", 4), ("sockets", 6)])
def test_a_request_with_no_ecm_is_answered_or_encapsulated_for_the_etr(net):
    forwarded = {"10.2.0.1": "10.2.0.1/32", "[7]2001:db8:2::1": "[7]2001:db8:2::1/128",
                 "00:00:5e:00:53:01": "00:00:5e:00:53:01/48"}
    server = net.ddtd(101, sites=[site(PREFIX, "10.3.0.0/16", *forwarded.values())])
    itr, etr = net.itr, net.etr
    etr.register(server.rloc, mapping(PREFIX, LOCATOR), proxy=True)
    etr.register(server.rloc, *(mapping(prefix, etr.rloc) for prefix in forwarded.values()))

    def all_are_served():
        for eid, record in {"10.1.1.1": mapping(PREFIX, LOCATOR),
                            "10.3.0.1": Negative("10.3.0.0/16", ttl=1),
                            "200.0.0.1": Negative("128.0.0.0/1", ttl=15)}.items():
            reply = itr.expect(lisp.MapReply, ask_without_ecm(itr, server.rloc, eid).nonce)
            assert (reply.source, reply.message.records) == ((server.rloc, lisp.PORT), [record])
        for eid in forwarded:
            request = ask_without_ecm(itr, server.rloc, eid)
            arrival = etr.expect(lisp.Request, request.nonce)
            assert arrival.data.endswith(request.encode_bare())
            assert (arrival.message.reply_port, arrival.message.ddt) == (itr.port, False)
        return True

    server.wait_for_next_hop(all_are_served)
    assert server.drops() == {}


def test_a_request_with_no_ecm_is_resolved_through_the_tree(net):
    resolver = Tree(net).resolver

    for _ in ("by a walk", "from the cache"):
        for eid, records in {EID: ANSWER, "10.200.0.1": [Negative("10.128.0.0/9", 15)]}.items():
            request = ask_without_ecm(net.itr, resolver.rloc, eid)
            assert net.itr.expect(lisp.MapReply, request.nonce).message.records == records
        resolver.wait_until_idle()
