"""A Map-Resolver with a healthy tree. support/tree.py has a diagram of the tree."""

import time

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lisp import Negative
from ddtlab.network import rlocs
from ddtlab.settings import PATIENT, site, to_servers
from support.records import hole, mapping, node_referral
from support.tree import ANSWER, EID, LOCATOR, REGISTERED, Tree, assert_no_second_replies

SAMPLE_PERIOD_S = 0.25


def test_every_lookup_gets_exactly_one_reply_and_the_second_comes_from_the_cache(every_net):
    tree, itr = Tree(every_net), every_net.itr
    resolver = tree.resolver
    negative = {
        "10.1.2.1": Negative("10.1.2.0/24", ttl=1),
        "10.1.200.1": Negative("10.1.128.0/17", ttl=15),
        "10.200.0.1": Negative("10.128.0.0/9", ttl=15),
        "200.0.0.1": Negative("128.0.0.0/1", ttl=15),
        "2001:db8:8000::1": Negative("2001:db8:8000::/33", ttl=15),
        "[4000000001]10.1.1.1": Negative("[4000000001]0.0.0.0/0", ttl=15),
    }
    expected = {**REGISTERED, **negative}

    for eid, record in expected.items():
        assert itr.resolve(resolver.rloc, eid) == [record]
    resolver.wait_until_idle()
    queries = resolver.count("queries")

    for eid, record in negative.items():
        assert itr.resolve(resolver.rloc, eid) == [record]
    assert resolver.count("queries") == queries
    for eid, record in REGISTERED.items():
        assert itr.resolve(resolver.rloc, eid) == [record]

    assert_no_second_replies(itr, resolver)
    stats = resolver.ctl("stats")
    assert stats["cache_hits"] + stats["cache_misses"] == 2 * len(expected)
    assert 0 <= stats["cache_misses"] - len(expected) <= stats["query_timeouts"]


@pytest.mark.parametrize("driver", ["af_packet"])
def test_the_etr_gets_the_request_just_as_the_itr_sent_it(net):
    tree = Tree(net)
    net.etr.register(tree.servers[0].rloc, mapping("10.1.2.0/24", net.etr.rloc))

    for _ in ("by a walk", "sampled by the control core", "by a worker"):
        request = net.itr.request(tree.resolver.rloc, "10.1.2.1")
        assert net.etr.expect(lisp.Request, request.nonce).data == request.encode()
        tree.resolver.wait_until_idle()
    assert net.itr.unclaimed() == []


def test_each_record_of_a_request_is_resolved(net):
    tree = Tree(net)
    expected = [*REGISTERED.values(), Negative("10.128.0.0/9", ttl=15)]

    request = net.itr.request(tree.resolver.rloc, *REGISTERED, "10.200.0.1")

    while expected:
        records = net.itr.expect(lisp.MapReply, request.nonce).message.records
        expected = [record for record in expected if record not in records]
    assert tree.resolver.count("cache_misses") == 4


@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_a_walk_crosses_between_ip_versions(net):
    server = net.ddtd(101, listen=list(rlocs(101).values()), authoritative=["10.1.0.0/16"],
                      sites=[site("10.1.1.0/24")])
    root = net.ddtd(1, listen=[rlocs(1)[6]], authoritative=["*"],
                    delegations=[to_servers("10.1.0.0/16", rlocs(101)[4])])
    resolver = net.ddtd(50, listen=list(rlocs(50).values()), resolver={"roots": [root.rloc]})
    net.etr.register(server.rloc, *ANSWER, proxy=True)

    assert net.itr.resolve(rlocs(50)[6], EID) == ANSWER
    assert net.itr.resolve(rlocs(50)[4], "11.0.0.1") == [Negative("11.0.0.0/8", ttl=15)]
    assert {row["rloc"] for row in resolver.ctl("nodes")} == {rlocs(1)[6], rlocs(101)[4]}


def test_resolver_root_and_map_server_can_have_one_address(every_net):
    itr, rloc = every_net.itr, every_net.rloc(1)
    daemon = every_net.ddtd(1, authoritative=["*"], sites=[site("10.1.1.0/24", "10.1.2.0/24")],
                            resolver={"roots": [rloc]})
    every_net.etr.register(rloc, *ANSWER, proxy=True)

    for _ in range(2):
        assert itr.resolve(rloc, EID) == ANSWER
        assert itr.resolve(rloc, "10.1.2.1") == [Negative("10.1.2.0/24", ttl=1)]
        assert itr.resolve(rloc, "10.200.0.1") == [Negative("10.128.0.0/9", ttl=15)]

    assert_no_second_replies(itr, daemon)
    daemon.wait_for_count("positive_replies", 2)
    assert daemon.ctl("status")["roles"] == ["node", "map-server", "resolver"]


@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_a_walk_completes_when_the_referral_reaches_another_worker(net):
    root = net.peer(1)
    resolver = net.ddtd(50, resolver={"roots": [root.rloc], **PATIENT},
                        dataplane={"worker_cores": [0, 0]})

    def workers_that_receive(step):
        before = resolver.ctl("stats")["rx_by_worker"]
        step()
        return {worker for worker, count in enumerate(resolver.ctl("stats")["rx_by_worker"])
                if count > before[worker]}

    # The UDP source port decides which worker receives the request.
    for number in range(1, 64):
        itr, prefix = net.itr.on_port(50000 + number), f"10.0.0.{number}/32"

        def ask():
            itr.request(resolver.rloc, prefix)
            wait_for(lambda: resolver.ctl("pending"), "the walk to begin")

        def answer():
            while root.refer(hole(prefix)).eids != [prefix]:
                pass  # a repeat of an earlier query
            assert itr.expect(lisp.MapReply).message.records == [Negative(prefix, ttl=15)]

        if workers_that_receive(ask).isdisjoint(workers_that_receive(answer)):
            return
    pytest.fail("every request reached the same worker as its referral")


@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_cache_hits_and_their_ms_acks_stay_on_the_worker(net):
    resolver, lookups = Tree(net).resolver, 500
    assert net.itr.resolve(resolver.rloc, EID) == ANSWER
    assert net.itr.resolve(resolver.rloc, "10.200.0.1") == [Negative("10.128.0.0/9", ttl=15)]
    resolver.wait_until_idle()
    before, started = resolver.ctl("stats"), time.monotonic()

    def growth(counter):
        return resolver.count(counter) - before[counter]

    for number in range(lookups):
        assert net.itr.resolve(resolver.rloc, f"10.1.1.{number % 256}") == ANSWER
        assert net.itr.resolve(resolver.rloc, "10.200.0.1")[0].eid == "10.128.0.0/9"
    resolver.wait_until_idle()

    # To check that the Map-Server still answers, the control core handles one request in each
    # period (a sample), and the MS-ACK for that request.
    samples = int((time.monotonic() - started) / SAMPLE_PERIOD_S) + 2
    samples += 2 * growth("query_timeouts")  # a busy machine causes a few timeouts
    assert growth("to_control") <= 2 * samples
    wait_for(lambda: growth("acks_absorbed") >= lookups - samples, "the MS-ACKs to be absorbed")
    assert growth("cache_misses") <= growth("query_timeouts")


def test_only_allowed_clients_may_ask(net):
    outsider = net.peer(9)
    resolver = net.ddtd(50, resolver={
        "allow": ["192.0.2.128/25"],
        "mappings": [{"prefix": "10.1.1.0/24", "locators": [LOCATOR]}]})

    outsider.request(resolver.rloc, EID)
    outsider.request(resolver.rloc, EID, itr_rlocs=[net.itr.rloc], reply_port=net.itr.port)
    resolver.wait_for_count("not_allowed", 2)

    assert net.itr.resolve(resolver.rloc, EID) == ANSWER
    assert outsider.unclaimed() == net.itr.unclaimed() == []


def test_static_mappings_and_starts_bypass_the_root(net):
    root, start = net.peer(1), net.peer(11)
    resolver = net.ddtd(50, resolver={
        "roots": [root.rloc],
        "starts": [{"prefix": "10.0.0.0/8", "nodes": [start.rloc]}],
        "mappings": [{"prefix": "10.1.1.0/24", "ttl": 5,
                      "locators": [{"address": LOCATOR, "priority": 7, "weight": 9}]}]})

    assert net.itr.resolve(resolver.rloc, EID) == [
        lisp.Mapping("10.1.1.0/24", [lisp.Locator(LOCATOR, 7, 9)], ttl=5)]
    assert resolver.count("to_control") == 0

    net.itr.request(resolver.rloc, "10.1.0.1")
    start.refer(hole("10.1.0.0/16"))
    # The hole must not hide the static mapping.
    assert net.itr.expect(lisp.MapReply).message.records == [Negative("10.1.0.0/24", ttl=15)]
    assert root.unclaimed() == []


def test_a_caching_resolver_answers_by_itself_once_it_has_the_mapping(net):
    tree = Tree(net, cache_mappings=True)
    resolver = tree.resolver

    for eid in (EID, "10.1.1.2"):
        reply = net.itr.expect(lisp.MapReply, net.itr.request(resolver.rloc, eid).nonce)
        assert (reply.source, reply.message.records) == ((resolver.rloc, lisp.PORT), ANSWER)
        net.cut_off(tree.servers[0].host)

    assert resolver.ctl("lookup", EID)["cache"]["action"] == "MAPPING"
    assert net.itr.unclaimed() == []


def test_nodes_never_see_the_nonce_or_the_address_of_the_itr(net):
    root, node = net.peer(1), net.peer(11)
    resolver = net.ddtd(50, resolver={"roots": [root.rloc], **PATIENT})

    request = net.itr.request(resolver.rloc, EID)
    queries = [root.refer(node_referral("10.0.0.0/8", node.rloc)), node.refer(hole("10.1.0.0/16"))]

    assert net.itr.expect(lisp.MapReply, request.nonce).message.records == [
        Negative("10.1.0.0/16", ttl=15)]
    assert [(query.ddt, query.itr_rlocs) for query in queries] == [(True, [resolver.rloc])] * 2
    assert len({request.nonce, *(query.nonce for query in queries)}) == 3
