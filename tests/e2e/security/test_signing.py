"""What a signing node or Map-Server sends, verified by ddtlab.signatures and the openssl command.
"""

import time
from dataclasses import replace

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lisp import Negative
from ddtlab.settings import PATIENT, site, to_nodes, to_servers
from ddtlab.signatures import (HOUR_S, WEEK_S, Key, assert_signed, child, keyed, revocation,
                               signatures_of, signed_bytes, signing, wait_until_signed)
from support.records import (hole, mapping, ms_ack, ms_referral, node_referral, not_authoritative,
                             not_registered)

AUTHORITY = ["10.0.0.0/8"]
LOCATOR = "203.0.113.1"


def ask(net, daemon, eid):
    record, = net.itr.referrals(daemon.rloc, eid)
    return record


@pytest.mark.parametrize("driver, version", [("sockets", 6), ("af_packet", 4)])
def test_openssl_verifies_every_kind_of_record(net, keys):
    node, server, unkeyed = net.rloc(11), net.rloc(101), net.rloc(12)
    daemon = net.ddtd(
        1, authoritative=[*AUTHORITY, "2001:db8::/32", "[16-31]"],
        delegations=[to_nodes("10.1.0.0/16", node), to_servers("2001:db8:1::/48", server),
                     to_nodes("[16-19]", unkeyed)],
        hints=[to_nodes("[7]", node)], sites=[site("10.2.0.0/16", "10.3.0.0/16")],
        map_server={"peers_complete": True},
        signing=signing(keys.root, children=[child(node, keys.node),
                                             child(server, keys.leaf, keys.spare)]))
    net.etr.register(daemon.rloc, mapping("10.2.0.0/16", LOCATOR), proxy=True)

    in_instance_0 = {
        "10.1.1.1": node_referral("10.1.0.0/16", keyed(node, keys.node)),
        "10.2.1.1": ms_ack("10.2.0.0/16", daemon.rloc),
        "10.3.1.1": not_registered("10.3.0.0/16", daemon.rloc),
        "10.200.1.1": hole("10.128.0.0/9"),
        "2001:db8:1::1": ms_referral("2001:db8:1::/48", keyed(server, keys.leaf, keys.spare)),
        "2001:db8:8000::1": hole("2001:db8:8000::/33"),
    }
    for eid, expected in {
        **in_instance_0,
        **{f"[0]{eid}": replace(record, eid=f"[0]{record.eid}")
           for eid, record in in_instance_0.items()},
        "[17]10.1.1.1": node_referral("[16-19]", unkeyed),
        "[30]10.1.1.1": hole("[30]0.0.0.0/0"),
        "[7]10.1.1.1": node_referral("[7]", keyed(node, keys.node), hint=True),
    }.items():
        first = ask(net, daemon, eid)
        assert_signed(first, expected, keys.root)
        assert ask(net, daemon, eid) == first
    assert ask(net, daemon, "11.0.0.1") == not_authoritative("11.0.0.1/32")


def test_a_signature_has_the_configured_validity_and_fits_only_its_record(net, keys):
    before = int(time.time())
    daemon = net.ddtd(1, authoritative=AUTHORITY, signing=signing(keys.root),
                      delegations=[to_nodes("10.0.0.0/9", net.rloc(11))])

    for eid, validity_s in {"10.1.1.1": WEEK_S, "10.200.1.1": 2 * HOUR_S}.items():
        record = ask(net, daemon, eid)
        signature, = signatures_of(record)
        assert before <= signature.inception + HOUR_S <= time.time()
        assert signature.expiration - signature.inception == validity_s + HOUR_S
        assert [keys.root.verifies(signed_bytes(record, [signature], ttl), signature.value)
                for ttl in (record.ttl, record.ttl + 1)] == [True, False]


def test_each_key_that_covers_a_record_signs_it(net, keys):
    sha1_key, large = keys.sibling.with_sha1(), Key.generate(net.lab.dir / "large.pem", 2560)
    node = net.rloc(11)
    daemon = net.ddtd(
        1, authoritative=[*AUTHORITY, "[1]", "[2]"],
        delegations=[to_nodes(f"10.{number}.0.0/16", node) for number in (1, 2, 3)],
        signing=signing(
            keys.root.setting(prefixes=AUTHORITY), large.setting(prefixes=["10.2.0.0/16"]),
            sha1_key.setting(prefixes=["10.3.0.0/16", "[1]"]),
            children=[child(node, keys.node, prefixes=["10.1.0.0/16"]),
                      child(node, keys.leaf, prefixes=["10.2.0.0/16"], algorithm="rsa-sha-1")]))

    for eid, (expected, *signers) in {
        "10.1.1.1": (node_referral("10.1.0.0/16", keyed(node, keys.node)), keys.root),
        "10.2.1.1": (node_referral("10.2.0.0/16", keyed(node, keys.leaf.with_sha1())),
                     keys.root, large),
        "10.3.1.1": (node_referral("10.3.0.0/16", node), keys.root, sha1_key),
        "[1]10.1.1.1": (hole("[1]0.0.0.0/0"), sha1_key),
        "[2]10.1.1.1": (hole("[2]0.0.0.0/0"),),
    }.items():
        assert_signed(ask(net, daemon, eid), expected, *signers)
    assert "is covered by no signing key" in daemon.process.log()


def test_every_answer_carries_the_revocations_each_signed_by_its_own_key(net, keys):
    revoked = [keys.spare, keys.sibling]
    daemon = net.ddtd(1, authoritative=AUTHORITY,
                      delegations=[to_nodes("10.0.0.0/9", net.rloc(11))],
                      signing=signing(keys.root, *(key.setting(revoked=True) for key in revoked)))

    for eid, expected in {"10.1.1.1": node_referral("10.0.0.0/9", net.rloc(11)),
                          "10.200.1.1": hole("10.128.0.0/9")}.items():
        answer, *others = net.itr.referrals(daemon.rloc, eid)
        assert_signed(answer, expected, keys.root)
        for record, key in zip(others, revoked, strict=True):
            assert_signed(record, revocation("10.0.0.0/8", daemon.rloc, key), key)


def test_referrals_over_the_mtu_arrive_and_validate(every_net, keys):
    net = every_net
    children = [net.rloc(100 + number) for number in range(32)]
    sizes = {f"10.{count}.0.0/16": count for count in (4, 5, 32)}
    root = net.start(
        1, authoritative=AUTHORITY, max_reply_size=16000,
        delegations=[to_nodes(prefix, *children[:count]) for prefix, count in sizes.items()],
        signing=signing(keys.root, children=[child(rloc, keys.node) for rloc in children]))
    resolver = net.start(50, resolver={
        "roots": [root.rloc], "trust_anchors": [keys.root.public], "retries": 20})
    root.wait_ready()
    resolver.wait_ready()
    # Wait for the next hop, so that only their size sends the answers through the kernel.
    root.wait_for_next_hop(lambda: ask(net, root, "10.200.0.1"))

    for prefix, count in sizes.items():
        record = ask(net, root, f"10.{count}.0.1")
        assert len(record.encode()) > 1500
        assert_signed(record, node_referral(
            prefix, *(keyed(rloc, keys.node) for rloc in children[:count])), keys.root)

        net.itr.request(resolver.rloc, f"10.{count}.0.1")
        entry, = wait_for(lambda: resolver.ctl("cache", prefix), f"{prefix} to be learned")
        assert entry["rlocs"] == children[:count]
    assert resolver.count("referrals_validated") == len(sizes)


def test_by_default_a_long_referral_is_cut_short_and_marked_incomplete(net, keys):
    children = [net.rloc(100 + number) for number in range(4)]
    root = net.ddtd(
        1, authoritative=AUTHORITY, delegations=[to_nodes("10.1.0.0/16", *children)],
        signing=signing(keys.root, children=[child(rloc, keys.node) for rloc in children]))

    record = ask(net, root, "10.1.0.1")

    kept = node_referral("10.1.0.0/16", *(keyed(rloc, keys.node) for rloc in children[:2]))
    assert_signed(record, replace(kept, incomplete=True), keys.root)
    assert "max_reply_size" in root.process.log()


def test_signatures_survive_a_restart(net, keys):
    delegations = [to_nodes(f"10.{number}.0.0/16", net.rloc(11)) for number in range(100)]
    daemon = net.ddtd(1, authoritative=AUTHORITY, delegations=delegations,
                      signing=signing(keys.root), state_dir="state")
    wait_until_signed(daemon)
    before = ask(net, daemon, "10.99.0.1")

    daemon.process.stop()
    daemon.rewrite(delegations=[to_nodes("10.0.0.0/16", net.rloc(12)), *delegations[1:]])
    daemon.start_again()

    assert wait_until_signed(daemon)["referrals"] == len(delegations)
    assert daemon.count("records_signed") == 1
    assert ask(net, daemon, "10.99.0.1") == before
    assert_signed(ask(net, daemon, "10.0.0.1"), node_referral("10.0.0.0/16", net.rloc(12)),
                  keys.root)


def test_a_node_is_not_healthy_until_it_has_signed_its_referrals(net, keys):
    rows = "".join(f"10.{number >> 8}.{number & 255}.0/24 node {net.rloc(11)}\n"
                   for number in range(65536))
    daemon = net.ddtd(1, authoritative=AUTHORITY, signing=signing(keys.root),
                      delegation_files=[str(net.lab.write("many.txt", rows))])

    assert "it is still signing its referrals" in daemon.ctl_text("health").stderr
    daemon.reload(delegation_files=[])
    wait_for(lambda: daemon.ctl_text("health").returncode == 0, "the node to be healthy")


def test_a_reload_signs_only_what_it_changes(net, keys):
    delegations = [to_nodes(f"10.{number}.0.0/16", net.rloc(11 + number % 4))
                   for number in range(20)]
    daemon = net.ddtd(1, authoritative=AUTHORITY, delegations=delegations,
                      signing=signing(keys.root))

    def cost_of(**changes):
        before = daemon.count("records_signed")
        daemon.reload(**changes)
        wait_until_signed(daemon)
        return daemon.count("records_signed") - before

    assert wait_until_signed(daemon)["referrals"] == 20
    daemon.wait_for_count("records_signed", 20)
    untouched = [ask(net, daemon, eid) for eid in ("10.2.0.1", "10.200.0.1")]

    assert cost_of() == 0
    assert cost_of(delegations=[to_nodes("10.0.0.0/16", net.rloc(99)), *delegations[1:-1],
                                to_nodes("10.64.0.0/16", net.rloc(99))]) == 2
    assert cost_of(signing=signing(keys.root, children=[child(net.rloc(12), keys.node)])) == 5

    assert [ask(net, daemon, eid) for eid in ("10.2.0.1", "10.200.0.1")] == untouched
    for eid, expected in {
        "10.0.0.1": node_referral("10.0.0.0/16", net.rloc(99)),
        "10.1.0.1": node_referral("10.1.0.0/16", keyed(net.rloc(12), keys.node)),
        "10.19.0.1": hole("10.19.0.0/16"),
    }.items():
        assert_signed(ask(net, daemon, eid), expected, keys.root)


def test_records_are_signed_again_without_being_asked_for(net, keys):
    daemon = net.ddtd(1, authoritative=AUTHORITY, signing=signing(keys.root, validity_s=4),
                      delegations=[to_nodes("10.0.0.0/9", net.rloc(11))])
    first, = signatures_of(ask(net, daemon, "10.1.1.1"))
    expiry = daemon.ctl("status")["signing"]["earliest_expiry"]

    wait_for(lambda: daemon.ctl("status")["signing"]["earliest_expiry"] > expiry, "a renewal")

    record = ask(net, daemon, "10.1.1.1")
    assert_signed(record, node_referral("10.0.0.0/9", net.rloc(11)), keys.root)
    second, = signatures_of(record)
    assert first.inception + HOUR_S < second.inception + HOUR_S < first.expiration
    assert second.expiration - second.inception == 4 + HOUR_S


def test_a_flood_of_new_holes_blocks_nothing_and_the_signature_cache_stays_bounded(net, keys):
    iterations, burst, cache_size = 4, 150, 256
    root = net.start(1, authoritative=["*"], signing=signing(keys.root))
    daemon = net.ddtd(
        2, authoritative=["*"], delegations=[to_nodes("10.0.0.0/9", net.rloc(11))],
        sites=[site("10.128.0.0/9", more_specifics=True)], map_server={"peers_complete": True},
        resolver={"roots": [root.rloc], "trust_anchors": [keys.root.public], **PATIENT},
        signing=signing(keys.node, cache_size=cache_size))
    root.wait_ready()
    flooder = net.peer(66)
    delegation = ask(net, daemon, "10.1.1.1")

    for number in range(1, iterations + 1):
        for instance in range(1000 * number, 1000 * number + burst):
            flooder.request(daemon.rloc, f"[{instance}]10.0.0.1", ddt=True)
        prefix = f"10.200.{number}.0/24"
        net.etr.register(daemon.rloc, mapping(prefix, LOCATOR), proxy=True)
        assert ask(net, daemon, "10.1.1.1") == delegation
        assert_signed(ask(net, daemon, f"10.200.{number}.1"), ms_ack(prefix, daemon.rloc),
                      keys.node)
        assert net.itr.resolve(daemon.rloc, f"[{number}]10.0.0.1") == [
            Negative(f"[{number}]0.0.0.0/0", ttl=15)]

    wait_for(lambda: len(flooder.unclaimed()) + daemon.count("signer_busy")
             + daemon.count("too_late") == iterations * burst,
             "the flood to be answered or dropped")
    holes = [record for answer in flooder.unclaimed() for record in answer.records]
    while len(holes) <= cache_size:
        holes.append(ask(net, daemon, f"[{9000 + len(holes)}]10.0.0.1"))
    assert {(record.action, len(record.signatures)) for record in holes} == {
        (lisp.Action.DELEGATION_HOLE, 1)}
    assert_signed(holes[-1], hole(holes[-1].eid), keys.node)
    daemon.wait_for_count("signed_evictions", len(holes) - cache_size)
    assert daemon.ctl("status")["signing"]["cached"] == cache_size + iterations
