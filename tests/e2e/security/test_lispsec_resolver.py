"""Where a resolver sends a one-time key (OTK). The test plays the ITR and the whole tree."""

from ddtlab import lisp, lispsec
from ddtlab.lispsec import SHA1, EidAd, Lookup, SecuredRequest
from ddtlab.settings import PATIENT
from support.records import ms_ack, ms_referral, node_referral

ITR_KEY, HOP_KEY = "of the ITR", "of the hop"
EID, SITE = "10.1.1.1", "10.1.1.0/24"
FOR_ITRS = {"itrs": [{"key": ITR_KEY}]}


def start_resolver(net, root, lisp_sec, **settings):
    return net.ddtd(50, resolver={"roots": [root.rloc], **PATIENT, **settings},
                    **({"lisp_sec": lisp_sec} if lisp_sec else {}))


def refer(node, record):
    """Answers the next request, which must have no LISP-SEC data."""
    request, source = lispsec.receive_request(node)
    assert isinstance(request, lisp.Request)
    node.send(lisp.MapReferral(request.nonce, [record]).encode(), *source)


def acknowledge(server, lookup):
    """Answers the lookup's forwarded request with an MS-ACK, and returns that request.

    Retransmissions of earlier requests are skipped.
    """
    while True:
        secured, source = lispsec.receive_request(server)
        if secured.nonce == lookup.sent.nonce:
            break
    assert isinstance(secured, SecuredRequest) and secured.request.ddt
    server.send(lisp.MapReferral(secured.nonce, [ms_ack(SITE, server.rloc)]).encode(), *source)
    return secured


def test_the_otk_is_kept_from_nodes_and_is_wrapped_as_each_map_server_needs(net):
    root, node, keyed, unkeyed = (net.peer(number) for number in (1, 11, 101, 102))
    resolver = start_resolver(net, root, {
        **FOR_ITRS, "map_servers": [{"peers": keyed.rloc, "key": HOP_KEY, "id": 7}]})

    lookup = Lookup(net.itr, resolver.rloc, ITR_KEY, EID, hmac_id=SHA1,
                    eid_ad=lispsec.itr_eid_ad(SHA1))
    refer(root, node_referral("10.0.0.0/8", node.rloc))
    refer(node, ms_referral("10.1.0.0/16", keyed.rloc))
    secured = acknowledge(keyed, lookup)
    assert secured.unwrap(HOP_KEY) == lookup.otk
    assert (secured.key_id, secured.hmac_id, secured.eid_ad) == (7, SHA1, lookup.sent.eid_ad)

    resolver.wait_until_idle()
    lookup = Lookup(net.itr, resolver.rloc, ITR_KEY, "10.1.1.2")
    assert acknowledge(keyed, lookup).unwrap(HOP_KEY) == lookup.otk
    resolver.wait_for_count("cache_hits", 1)

    other = Lookup(net.itr, resolver.rloc, ITR_KEY, "11.1.1.1")
    while (request := root.expect(lisp.Request)).message.eids != ["11.1.1.1/32"]:
        pass
    root.send(lisp.MapReferral(request.message.nonce,
                               [ms_referral("11.0.0.0/8", unkeyed.rloc)]).encode(), *request.source)
    assert acknowledge(unkeyed, other).unwrap(None) == other.otk
    for otk in (lookup.otk, other.otk):
        assert otk.hex() not in resolver.process.log() + str(resolver.ctl("history"))


def test_the_otk_is_sent_to_a_node_that_answers_with_an_unexpected_ms_ack(net):
    root = net.peer(1)
    resolver = start_resolver(net, root, FOR_ITRS)

    for eid, cache_mappings in (EID, False), ("10.1.1.2", True):
        resolver.reload(resolver={**resolver.settings["resolver"],
                                  "cache_mappings": cache_mappings})
        lookup = Lookup(net.itr, resolver.rloc, ITR_KEY, eid)
        refer(root, ms_ack(SITE, root.rloc))
        assert acknowledge(root, lookup).unwrap(None) == lookup.otk


def test_without_a_lisp_sec_section_the_data_reaches_the_server_unchanged(net):
    root, server = net.peer(1), net.peer(101)
    resolver = start_resolver(net, root, None)

    lookup = Lookup(net.itr, resolver.rloc, ITR_KEY, EID, key_id=3, hmac_id=SHA1)
    refer(root, ms_referral("10.1.0.0/16", server.rloc))

    assert acknowledge(server, lookup).encode()[1:40] == lookup.sent.encode()[1:40]


def test_a_request_whose_otk_cannot_be_unwrapped_starts_no_walk(net):
    root = net.peer(1)
    resolver = start_resolver(net, root, FOR_ITRS,
                              mappings=[{"prefix": SITE, "locators": ["203.0.113.1"]}])

    for eid in EID, "11.1.1.1":
        for secret in "wrong", None:
            Lookup(net.itr, resolver.rloc, secret, eid)
    resolver.wait_for_count("one_time_key", 4)
    assert root.unclaimed() == net.itr.unclaimed() == []

    assert Lookup(net.itr, resolver.rloc, ITR_KEY, EID).reply()[1] == EidAd([SITE])
