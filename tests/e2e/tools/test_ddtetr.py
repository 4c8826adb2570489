"""ddtetr's registers and replies:   ITR --- Map-Server --- ddtetr"""

import pytest

from ddtlab import lisp
from ddtlab.lisp import LOCAL, PROBED, REACHABLE, Locator, Mapping
from ddtlab.network import ETR
from ddtlab.settings import KEY, site
from support.records import mapping

PREFIXES = {"10.1.0.0/16": "10.1.1.1", "[4294967295]2001:db8:1::/48": "[4294967295]2001:db8:1::1"}


def start_etr(net, server_rloc, **server):
    return net.ddtetr(
        register_interval_s=1, map_servers=[{"address": server_rloc, "key": KEY, **server}],
        database=[{"prefix": prefix, "locators": [net.rloc(ETR)]} for prefix in PREFIXES]).process


@pytest.mark.parametrize("version", [4, 6])
def test_ddtetr_registers_and_answers_for_its_prefixes(net):
    server = net.ddtd(101, sites=[site(*PREFIXES)])
    start_etr(net, server.rloc).wait_for_log(f"registered with {server.rloc}")

    for prefix, eid in PREFIXES.items():
        reply = net.itr.expect(lisp.MapReply, net.itr.request(server.rloc, eid).nonce)
        assert reply.source == (net.rloc(ETR), lisp.PORT)
        assert reply.message.records == [
            Mapping(prefix, [Locator(net.rloc(ETR), flags=LOCAL | REACHABLE)], authoritative=True)]


def test_ddtetr_can_leave_the_answers_to_its_map_server(net):
    server = net.ddtd(101, sites=[site(*PREFIXES)])
    start_etr(net, server.rloc, proxy_reply=True).wait_for_log("registered with")

    assert net.itr.resolve(server.rloc, "10.1.1.1") == [mapping("10.1.0.0/16", net.rloc(ETR))]
    assert server.count("forwarded_to_etr") == 0


def test_ddtetr_answers_rloc_probes_and_requests_for_a_whole_prefix(net):
    own, other = net.rloc(ETR), "203.0.113.2"
    net.ddtetr(map_servers=[{"address": net.rloc(101), "key": KEY}],
               database=[{"prefix": "10.1.0.0/16", "locators": [own, other]},
                         {"prefix": "10.1.0.0/24", "locators": [other], "ttl": 5}])

    def probe(eid):
        request = lisp.Request([eid], [net.itr.rloc], net.itr.port, probe=True)
        net.itr.send(request.encode(), own)  # a probe in an ECM must be ignored
        net.itr.send(request.encode_bare(), own)
        reply = net.itr.expect(lisp.MapReply, request.nonce).message
        assert reply.probe
        return reply.records

    assert probe("10.1.0.0/16") == [
        Mapping("10.1.0.0/16", [Locator(own, flags=LOCAL | PROBED | REACHABLE), Locator(other)],
                ttl=5, authoritative=True),
        Mapping("10.1.0.0/24", [Locator(other)], ttl=5, authoritative=True)]
    assert probe("10.2.0.0/16") == []
    assert net.itr.unclaimed() == []


@pytest.mark.parametrize("algorithm, hmac", [("hmac-sha-1", lisp.SHA1),
                                             ("hmac-sha-256", lisp.SHA256),
                                             ("hmac-sha-256-128", lisp.SHA256_128)])
def test_ddtetr_signs_its_registers_and_repeats_them_until_they_are_answered(net, algorithm, hmac):
    server = net.peer(101)
    etr = start_etr(net, server.rloc, algorithm=algorithm)

    for _ in range(2):
        register = server.expect(lisp.MapRegister)
        assert lisp.is_authentic(register.data, KEY) and register.message.hmac == hmac
        assert [record.eid for record in register.message.records] == list(PREFIXES)
    etr.wait_for_log(f"no Map-Notify from {server.rloc}")
