"""LISP-SEC (RFC 9303) from end to end, and at the Map-Server and the ETR.

    ITR --- resolver .50 --- root .1
                  |
            Map-Server .101 --- ETR
"""

import json
import os

import pytest

from ddtlab import lisp, lispsec
from ddtlab.lispsec import ANY, SHA1, SHA256, EidAd, Lookup, SecuredRequest
from ddtlab.network import ETR
from ddtlab.settings import KEY, site, to_servers
from support.etr import LOCATOR, database, map_server
from support.records import mapping

ITR_KEY, HOP_KEY = "of the ITR", "of the hop"
SPACE = "10.1.0.0/16"
SECURE, PROXIED, PLAIN, UNREGISTERED = (f"10.1.{number}.0/24" for number in (1, 2, 3, 4))
FOR_ITRS = {"itrs": [{"key": ITR_KEY}]}


def start_server(net, **lisp_sec):
    return net.start(101, authoritative=[SPACE], sites=[site(SECURE, PROXIED, PLAIN, UNREGISTERED)],
                     map_server={"peers": [net.rloc(101)], "peers_complete": True},
                     **({"lisp_sec": lisp_sec} if lisp_sec else {}))


def start_tree(net, at_resolver, at_server, **resolver_settings):
    """Starts the tree and a ddtetr that registers SECURE. Returns the resolver and the server."""
    root = net.start(1, authoritative=["*"], delegations=[to_servers(SPACE, net.rloc(101))])
    server = start_server(net, **at_server)
    resolver = net.start(50, resolver={"roots": [root.rloc], "retries": 20, **resolver_settings},
                         **({"lisp_sec": at_resolver} if at_resolver else {}))
    for daemon in (root, server, resolver):
        daemon.wait_ready()
    etr = net.ddtetr(database=database(SECURE, locator=net.rloc(ETR)),
                     map_servers=[map_server(server, lisp_sec=True)])
    etr.process.wait_for_log("1 accepted")
    return resolver, server


def summary(reply):
    records, eid_ad = reply
    return [(record.eid, [each.address for each in record.locators]) for record in records], eid_ad


def dig(net, rloc, eid):
    key_file = net.lab.write("itr.key", ITR_KEY + "\n")
    done = net.itr.host.run(net.lab.bin / "ddtdig", f"@{rloc}", eid, "--json", "--timeout=60000",
                            "--key-file", key_file, check=False)
    return done.returncode, json.loads(done.stdout)


@pytest.mark.parametrize("driver, version, hop_key",
                         [("sockets", 4, HOP_KEY), ("af_packet", 6, None)])
def test_every_kind_of_reply_is_protected_along_the_whole_chain(net, hop_key):
    if hop_key:
        resolver, server = start_tree(
            net, {**FOR_ITRS, "map_servers": [{"peers": net.rloc(101), "key": hop_key}]},
            {"resolvers": [{"peers": net.rloc(50), "key": hop_key}]})
    else:
        resolver, server = start_tree(net, FOR_ITRS, {"resolvers": [net.rloc(50)]})
    other = net.peer(202)
    other.register(server.rloc, mapping(PROXIED, LOCATOR), proxy=True)
    other.register(server.rloc, mapping(PLAIN, other.rloc))

    def look_up(eid):
        return Lookup(net.itr, resolver.rloc, ITR_KEY, eid).reply()

    for _ in ("by a walk", "from the cache"):
        assert summary(look_up("10.1.1.1")) == ([(SECURE, [net.rloc(ETR)])], EidAd([SECURE]))
        assert look_up("10.1.2.1") == ([mapping(PROXIED, LOCATOR)], EidAd([PROXIED]))
        assert look_up("10.1.3.1") == ([lisp.Negative(PLAIN, 1, lispsec.SEND_MAP_REQUEST)],
                                       EidAd([PLAIN], cannot_sign=True))
        assert look_up("10.1.4.1") == ([lisp.Negative(UNREGISTERED, 1)], EidAd([UNREGISTERED]))
        assert look_up("200.0.0.1") == ([lisp.Negative("128.0.0.0/1", 15)], EidAd(["128.0.0.0/1"]))
    assert other.unclaimed() == [], "an ETR that cannot sign gets no request"

    for eid, prefix in {"10.1.1.1": SECURE, "10.1.2.1": PROXIED, "10.1.3.1": PLAIN,
                        "10.1.4.1": UNREGISTERED}.items():
        status, report = dig(net, resolver.rloc, eid)
        reply = report["reply"]
        assert (status, reply["protected"], reply["etr_cannot_sign"]) == (0, True, prefix == PLAIN)
        assert [record["prefix"] for record in reply["records"]] == [prefix]

    for hmac_id, kdf_id, used in [(SHA1, SHA1, (SHA1, SHA1)), (SHA1, SHA256, (SHA1, SHA256)),
                                  (ANY, ANY, (SHA256, SHA256)), (9, 9, (SHA256, SHA256))]:
        for eid, prefix in {"10.1.1.1": SECURE, "10.1.2.1": PROXIED,
                            "10.1.4.1": UNREGISTERED}.items():
            lookup = Lookup(net.itr, resolver.rloc, ITR_KEY, eid, hmac_id=hmac_id,
                            eid_ad=lispsec.itr_eid_ad(kdf_id))
            assert lookup.reply()[1] == EidAd([prefix], False, *used)


def test_a_cached_mapping_does_not_answer_a_secured_request(net):
    resolver, server = start_tree(net, FOR_ITRS, {"resolvers": [net.rloc(50)]}, cache_mappings=True)
    net.itr.resolve(resolver.rloc, "10.1.1.1")
    assert not net.itr.resolve(resolver.rloc, "10.1.1.1")[0].authoritative

    records, eid_ad = Lookup(net.itr, resolver.rloc, ITR_KEY, "10.1.1.1").reply()

    assert records[0].authoritative and eid_ad == EidAd([SECURE])


def test_daemons_without_a_lisp_sec_section_pass_the_data_on_or_ignore_it(net):
    resolver, server = start_tree(net, None, FOR_ITRS)
    for _ in ("by a walk", "from the cache"):
        assert Lookup(net.itr, resolver.rloc, ITR_KEY, "10.1.1.1").reply()[1] == EidAd([SECURE])

    del server.settings["lisp_sec"]
    server.reload()

    reply = lisp.decode(Lookup(net.itr, resolver.rloc, ITR_KEY, "10.1.1.1").raw_reply())
    assert [record.eid for record in reply.records] == [SECURE]


def test_a_map_server_accepts_a_one_time_key_only_as_configured_for_its_sender(net):
    trusted, keyed, unlisted = (net.peer(number) for number in (50, 51, 52))
    server = start_server(net, resolvers=[
        trusted.rloc, {"peers": keyed.rloc, "key": HOP_KEY, "id": 7}]).wait_ready()
    net.etr.register(server.rloc, mapping(PROXIED, LOCATOR), proxy=True)

    def ask(peer, secret, **fields):
        return Lookup(peer, server.rloc, secret, "10.1.2.1", ddt=True, **fields)

    refused = [ask(unlisted, None), ask(keyed, None, key_id=7), ask(unlisted, HOP_KEY, key_id=7),
               ask(keyed, "wrong", key_id=7), ask(keyed, HOP_KEY, key_id=8), ask(trusted, HOP_KEY)]
    server.wait_for_count("one_time_key", len(refused))
    assert trusted.unclaimed() == keyed.unclaimed() == unlisted.unclaimed() == []

    assert ask(trusted, None).reply()[1] == EidAd([PROXIED])
    assert ask(keyed, HOP_KEY, key_id=7).reply()[1] == EidAd([PROXIED])
    assert ask(keyed, HOP_KEY, key_id=7, otk_length=24).reply()[1] == EidAd([PROXIED])


def test_an_etr_gets_a_derived_key_and_the_prefix_that_it_registered(net):
    server = start_server(net, **FOR_ITRS).wait_ready()
    register = lisp.MapRegister([mapping(SECURE, net.etr.rloc)])
    net.etr.send(lispsec.encode_register(register, KEY), server.rloc)
    net.etr.expect(lisp.MapNotify, register.nonce)

    def authorized():
        lookup = Lookup(net.itr, server.rloc, ITR_KEY, "10.1.1.1")
        forwarded, _ = lispsec.receive_request(net.etr)
        assert forwarded.unwrap(KEY) == lispsec.hkdf(lookup.otk)
        assert forwarded.nonce == lookup.sent.nonce and not forwarded.request.ddt
        return EidAd.decode(forwarded.eid_ad, lookup.otk)

    assert authorized() == EidAd([SECURE])
    other = net.peer(202)
    other.register(server.rloc, mapping(SECURE, other.rloc))
    assert authorized() == EidAd([SECURE], cannot_sign=True)

    assert Lookup(net.itr, server.rloc, ITR_KEY, "10.1.4.1", "10.1.2.1").reply() == (
        [lisp.Negative(UNREGISTERED, 1), lisp.Negative(PROXIED, 1)], EidAd([UNREGISTERED, PROXIED]))


def test_ddtetr_claims_no_more_than_is_authorized(net):
    server = net.peer(101)
    etr = net.ddtetr(database=database(SPACE),
                     map_servers=[map_server(server, lisp_sec=True, transport="udp")])
    assert lispsec.receive(server)[0][0] == 0x30 | lispsec.REGISTER_S
    otk = os.urandom(16)

    def forward(eid, prefix, secret=KEY):
        request = lisp.Request([eid], [net.itr.rloc], net.itr.port)
        server.send(SecuredRequest.wrapping(request, lispsec.hkdf(otk), secret,
                                            eid_ad=EidAd([prefix]).encode(otk)).encode(), etr.rloc)

    def next_reply():
        return summary(lispsec.check_reply(lispsec.receive(net.itr)[0], otk))

    forward("10.1.2.1", PROXIED, secret="wrong")
    forward("10.1.2.1", PROXIED, secret=None)
    forward("10.1.2.1", PLAIN)
    forward("10.1.1.1", SECURE)
    assert next_reply() == ([(SECURE, [LOCATOR])], EidAd([SECURE]))
    etr.process.wait_for_log("no key of ours unwraps")

    forward("10.1.1.1", "10.0.0.0/8")
    assert next_reply() == ([(SPACE, [LOCATOR])], EidAd(["10.0.0.0/8"]))
