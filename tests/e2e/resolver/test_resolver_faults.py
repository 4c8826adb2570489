"""A Map-Resolver with nodes that are silent, lame or looping, and with a client that floods it."""

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lisp import Negative
from ddtlab.settings import PATIENT, site, to_nodes, to_servers
from support.records import hole, node_referral, not_authoritative
from support.tree import ANSWER, EID, Tree


def keep_asking(itr, resolver, successes=20):
    """Looks up EID until that has worked several times in a row."""
    wait_for(lambda: all(itr.try_resolve(resolver.rloc, EID) == ANSWER for _ in range(successes)),
             "lookups to succeed")


@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_a_silent_root_costs_one_timeout_and_then_its_sibling_is_preferred(net):
    silent = net.peer(1)
    sibling = net.ddtd(2, authoritative=["*"])
    resolver = net.ddtd(50, resolver={"roots": [silent.rloc, sibling.rloc]})

    for iid in range(1, 6):
        assert net.itr.resolve(resolver.rloc, f"[{iid}]10.0.0.1") == [
            Negative(f"[{iid}]0.0.0.0/0", ttl=15)]

    assert silent.expect(lisp.Request).message.eids == ["[1]10.0.0.1/32"]
    nodes = {row["rloc"]: row for row in resolver.ctl("nodes")}
    assert (nodes[silent.rloc]["state"], nodes[silent.rloc]["answers"]) == ("silent", 0)
    assert nodes[sibling.rloc]["state"] == "up" and nodes[sibling.rloc]["rtt_us"] > 0
    first_outcome_from = [next(step["rloc"] for step in resolver.ctl("history", f"[{iid}]")
                               if step["event"] != "query") for iid in (1, 5)]
    assert first_outcome_from == [silent.rloc, sibling.rloc]


def test_when_every_retry_times_out_the_itr_gets_no_reply(net):
    root = net.peer(1)
    resolver = net.ddtd(50, resolver={
        "roots": [root.rloc], "timeout_ms": 20, "retries": 2,
        "mappings": [{"prefix": "172.16.0.0/12", "locators": [root.rloc]}]})

    net.itr.request(resolver.rloc, EID)

    resolver.wait_for_count("lookup_timeout", 1)
    assert [root.expect(lisp.Request).message.eids for _ in range(3)] == [[f"{EID}/32"]] * 3
    net.itr.resolve(resolver.rloc, "172.16.0.1")
    assert net.itr.unclaimed() == root.unclaimed() == []


def test_a_lame_child_is_passed_over_for_its_sibling(net):
    lame, good = net.peer(11), net.peer(12)
    root = net.ddtd(1, authoritative=["*"],
                    delegations=[to_nodes("10.0.0.0/8", lame.rloc, good.rloc)])
    resolver = net.ddtd(50, resolver={"roots": [root.rloc], **PATIENT})

    net.itr.request(resolver.rloc, EID)
    lame.refer(not_authoritative(f"{EID}/32"))
    good.refer(hole("10.1.0.0/16"))

    assert net.itr.expect(lisp.MapReply).message.records == [Negative("10.1.0.0/16", ttl=15)]
    assert [row["bad_answers"] for row in resolver.ctl("nodes", f"{lame.rloc}/32")] == [1]


def test_a_node_that_refers_to_itself_is_asked_a_bounded_number_of_times(net):
    root = net.ddtd(1, authoritative=["*"], delegations=[to_nodes("10.0.0.0/8", net.rloc(11))])
    net.ddtd(11, authoritative=["10.0.0.0/8"], delegations=[to_nodes("10.0.0.0/8", net.rloc(11))])
    resolver = net.ddtd(50, resolver={"roots": [root.rloc], **PATIENT})

    assert net.itr.resolve(resolver.rloc, EID) == [Negative(f"{EID}/32", ttl=1)]

    assert (resolver.count("queries"), resolver.count("referral_loops")) == (2, 1)
    assert resolver.ctl("status")["cache_entries"] == 0


def test_a_referral_is_accepted_only_from_the_node_asked_and_with_its_nonce(net):
    root = net.peer(1)
    resolver = net.ddtd(50, resolver={"roots": [root.rloc], **PATIENT})
    request = net.itr.request(resolver.rloc, EID)
    query = root.expect(lisp.Request).message
    wrong = [node_referral("10.0.0.0/8", net.itr.rloc)]

    net.itr.send(lisp.MapReferral(query.nonce, wrong).encode(), resolver.rloc)
    root.send(lisp.MapReferral(request.nonce, wrong).encode(), resolver.rloc)
    resolver.wait_for_count("referral_unexpected", 2)
    root.send(lisp.MapReferral(query.nonce, [hole("10.0.0.0/8")]).encode(), resolver.rloc)

    assert net.itr.expect(lisp.MapReply).message.records == [Negative("10.0.0.0/8", ttl=15)]


@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_lookups_recover_when_one_of_two_map_servers_is_cut_off_in_mid_traffic(net):
    tree = Tree(net, servers=2)
    keep_asking(net.itr, tree.resolver)
    victim = tree.server_in_use()

    net.cut_off(victim.host)

    keep_asking(net.itr, tree.resolver)
    assert tree.resolver.ctl("nodes", f"{victim.rloc}/32")[0]["timeouts"] > 0


@pytest.mark.parametrize("change, counter", [
    ({"authoritative": ["172.16.0.0/12"]}, "not_authoritative"),
    ({"sites": [site("10.1.0.0/16")]}, "ms_not_registered"),
], ids=["not-authoritative", "not-registered"])
def test_lookups_move_away_from_a_map_server_that_starts_refusing(net, change, counter):
    tree = Tree(net, servers=2)
    keep_asking(net.itr, tree.resolver)
    refuser = tree.server_in_use()

    refuser.reload(**change)

    keep_asking(net.itr, tree.resolver)
    assert refuser.count(counter) > 0
    assert tree.server_in_use() is not refuser


def test_lookups_follow_a_prefix_that_is_delegated_anew(net):
    tree = Tree(net)
    keep_asking(net.itr, tree.resolver)
    successor = net.ddtd(103, authoritative=["10.1.0.0/16"], sites=[site("10.1.1.0/24")])
    net.etr.register(successor.rloc, *ANSWER, proxy=True)

    tree.node.reload(delegations=[to_servers("10.1.0.0/16", successor.rloc)])
    tree.servers[0].reload(authoritative=["172.16.0.0/12"])

    keep_asking(net.itr, tree.resolver)
    assert tree.resolver.count("root_restarts") > 0
    assert tree.resolver.ctl("cache", "10.1.0.0/16")[0]["rlocs"] == [successor.rloc]


def test_a_flooding_client_does_not_starve_another(net):
    silent, flooder = net.peer(11), net.peer(66)
    root = net.ddtd(1, authoritative=["*"], delegations=[to_nodes("10.0.0.0/8", silent.rloc)])
    resolver = net.ddtd(50, resolver={
        "roots": [root.rloc], **PATIENT, "max_pending": 100})
    net.itr.request(resolver.rloc, EID)
    waiting = silent.expect(lisp.Request).message

    for burst in range(1, 11):
        for number in range(200):
            flooder.request(resolver.rloc, f"10.{100 + burst}.0.{number}")
        assert net.itr.resolve(resolver.rloc, f"[{burst}]10.0.0.1") == [
            Negative(f"[{burst}]0.0.0.0/0", ttl=15)]

    # One client may have a tenth of `max_pending`, so the flood has not evicted the oldest walk.
    assert resolver.count("client_limit") == 2000 - 10
    silent.send(lisp.MapReferral(waiting.nonce, [hole("10.1.0.0/16")]).encode(), resolver.rloc)
    assert net.itr.expect(lisp.MapReply).message.records == [Negative("10.1.0.0/16", ttl=15)]
