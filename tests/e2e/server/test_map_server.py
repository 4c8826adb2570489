"""A Map-Server answering requests:   ITR or DDT client --- Map-Server --- ETR"""

import pytest

from ddtlab import lisp
from ddtlab.lisp import LOCAL, PROBED, REACHABLE, Locator, Mapping, Negative
from ddtlab.network import ETR, ITR, rlocs
from ddtlab.settings import site
from support.records import hole, mapping, ms_ack, not_authoritative, not_registered

A, B, C = "203.0.113.1", "203.0.113.2", "2001:db8:fffd::3"
ECM_HEADER = b"\x80\0\0\0"  # with the D bit clear


def test_a_request_is_forwarded_to_the_etr_byte_for_byte(every_net):
    itr, etr = every_net.itr, every_net.etr
    eids = {"10.1.0.0/16": "10.1.2.3", "2001:db8:1::/48": "2001:db8:1::9",
            "[4294967295]10.1.0.0/16": "[4294967295]10.1.2.3"}
    server = every_net.ddtd(101, authoritative=["*"], sites=[site(*eids)],
                            map_server={"peers_complete": True})
    etr.register(server.rloc, *(mapping(prefix, etr.rloc) for prefix in eids))

    for prefix, eid in eids.items():
        for ddt in (False, True):
            request = itr.request(server.rloc, eid, ddt=ddt, itr_rlocs=[A, C])
            assert etr.expect(lisp.Request).data == ECM_HEADER + request.encode()[4:]
        assert itr.expect(lisp.MapReferral, request.nonce).message.records == [
            ms_ack(prefix, server.rloc)]

    server.wait_for_count("forwarded_to_etr", 6)
    server.wait_for_next_hop(
        lambda: etr.expect(lisp.Request, itr.request(server.rloc, "10.1.2.3").nonce))
    assert itr.unclaimed() == etr.unclaimed() == []
    assert server.count("to_control") == 1, "only the register needs the control core"


def test_a_proxy_reply_is_sorted_and_clears_the_authoritative_local_and_probed_bits(net):
    server = net.ddtd(101, sites=[site("[9]2001:db8:1::/48")])
    registered = Mapping("[9]2001:db8:1::/48", ttl=77, authoritative=True, locators=[
        Locator(C, 3, 30, LOCAL | REACHABLE), Locator(B, 2, 20, LOCAL),
        Locator(A, 1, 10, PROBED | REACHABLE, 5, 6)])
    net.etr.register(server.rloc, registered, proxy=True)

    assert net.itr.resolve(server.rloc, "[9]2001:db8:1::1") == [Mapping(
        "[9]2001:db8:1::/48", ttl=77, authoritative=False, locators=[
            Locator(A, 1, 10, REACHABLE, 5, 6), Locator(B, 2, 20, 0),
            Locator(C, 3, 30, REACHABLE)])]


def test_the_next_request_follows_the_proxy_bit_of_the_last_register(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16")])
    record = mapping("10.1.0.0/16", net.etr.rloc)

    for proxy in (True, False, True):
        net.etr.register(server.rloc, record, proxy=proxy)
        request = net.itr.request(server.rloc, "10.1.1.1")
        if proxy:
            assert net.itr.expect(lisp.MapReply, request.nonce).message.records == [record]
        else:
            net.etr.expect(lisp.Request, request.nonce)
    assert net.itr.unclaimed() == net.etr.unclaimed() == []


@pytest.mark.parametrize("complete", [True, False])
def test_referrals_list_the_peers_and_say_whether_the_list_is_complete(net, complete):
    server = net.ddtd(101, authoritative=["10.0.0.0/8"],
                      sites=[site("10.1.0.0/16", "10.2.0.0/16")],
                      map_server={"peers": [B, C], "peers_complete": complete})
    net.etr.register(server.rloc, mapping("10.1.0.0/16", net.etr.rloc))

    for eid, referral in {
        "10.1.0.1": ms_ack("10.1.0.0/16", server.rloc, B, C, incomplete=not complete),
        "10.2.0.1": not_registered("10.2.0.0/16", server.rloc, B, C, incomplete=not complete),
        "10.3.0.1": hole("10.3.0.0/16"),
        "11.0.0.1": not_authoritative("11.0.0.1/32"),
    }.items():
        assert net.itr.referrals(server.rloc, eid) == [referral]
    assert net.itr.unclaimed() == [], "negative replies are the DDT client's to send"


def test_a_plain_request_for_an_unregistered_eid_gets_a_negative_reply(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16", more_specifics=True)])
    registered = mapping("10.1.0.0/24", A)
    net.etr.register(server.rloc, registered, proxy=True)
    expected = {
        "10.1.0.1": registered,
        "[0]10.1.0.1": mapping("[0]10.1.0.0/24", A),
        "10.1.200.1": Negative("10.1.128.0/17", ttl=1),
        "10.2.0.1": Negative("10.2.0.0/15", ttl=15),
        "200.0.0.1": Negative("128.0.0.0/1", ttl=15),
        "2001:db8::1": Negative("::/0", ttl=15),
        "[5]10.1.0.1": Negative("[5]0.0.0.0/0", ttl=15),
    }

    for eid, record in expected.items():
        assert net.itr.resolve(server.rloc, eid) == [record]
    assert net.itr.resolve(server.rloc, *expected) == list(expected.values())
    assert net.itr.unclaimed() == []


def test_the_referral_goes_to_the_sender_and_the_reply_to_the_itr_rloc(every_net):
    server = every_net.ddtd(101, authoritative=["10.0.0.0/8"], sites=[site("10.1.0.0/16")])
    itr, client = every_net.itr, every_net.etr
    client.register(server.rloc, mapping("10.1.0.0/16", A), proxy=True)

    referrals = client.referrals(server.rloc, "10.1.1.1", itr_rlocs=[itr.rloc], reply_port=itr.port)

    assert referrals == [ms_ack("10.1.0.0/16", server.rloc, incomplete=True)]
    assert itr.expect(lisp.MapReply).message.records == [mapping("10.1.0.0/16", A)]
    assert itr.unclaimed() == client.unclaimed() == []


def test_an_unusual_inner_source_address_makes_no_difference(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16", "10.2.0.0/16")])
    net.etr.register(server.rloc, mapping("10.1.0.0/16", A), proxy=True)
    net.etr.register(server.rloc, mapping("10.2.0.0/16", net.etr.rloc))

    for source in ("0.0.0.0", "10.1.1.1"):
        assert net.itr.resolve(server.rloc, "10.1.1.1", inner_source=source) == [
            mapping("10.1.0.0/16", A)]
    for source in ("0.0.0.0", "10.2.2.2"):
        request = net.itr.request(server.rloc, "10.2.2.2", inner_source=source)
        assert net.etr.expect(lisp.Request).data == request.encode()


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "sockets"])
def test_a_request_that_comes_in_one_family_may_leave_in_the_other(net):
    server = net.ddtd(101, listen=list(rlocs(101).values()),
                      sites=[site("10.1.0.0/16", "10.4.0.0/16", "10.6.0.0/16")])
    net.etr.register(server.rloc, mapping("10.1.0.0/16", A), proxy=True)

    for arrives, leaves in [(4, 6), (6, 4)]:
        asked, other = rlocs(101)[arrives], (rlocs(101)[leaves], lisp.PORT)
        net.etr.register(other[0], mapping(f"10.{leaves}.0.0/16", rlocs(ETR)[leaves]))

        def both_leave_from_the_other_address():
            net.itr.request(asked, "10.1.1.1", itr_rlocs=[rlocs(ITR)[leaves]])
            request = net.itr.request(asked, f"10.{leaves}.1.1")
            reply, forward = net.itr.expect(lisp.MapReply), net.etr.expect(lisp.Request)
            assert (reply.source, reply.message.records) == (other, [mapping("10.1.0.0/16", A)])
            assert (forward.source, forward.data) == (other, request.encode())
            return True

        server.wait_for_next_hop(both_leave_from_the_other_address)


def test_a_request_with_no_usable_itr_rloc_is_counted(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16")])
    net.etr.register(server.rloc, mapping("10.1.0.0/16", A), proxy=True)

    net.itr.request(server.rloc, "10.1.1.1", itr_rlocs=[C])

    assert net.itr.resolve(server.rloc, "10.1.1.1", itr_rlocs=[C, net.itr.rloc]) == [
        mapping("10.1.0.0/16", A)]
    assert server.drops() == {"no_itr_rloc": 1}
