"""Rolling and revoking keys by the steps of docs/guide/security.md, in a tree of real daemons.

    resolver .50 ... root .1     everything
                       |
                     node .11    [65536-131071]
                       |
                     leaf .21    [98304-131071]

Each instance is a separate hole, so a lookup in a new instance always needs a walk.
"""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.settings import PATIENT, to_nodes
from ddtlab.signatures import child, signatures_of, signing, wait_until_signed

AT_ROOT, AT_NODE, AT_LEAF = 1, 65536, 98304
NODE_SPACE, LEAF_SPACE = "[65536-131071]", "[98304-131071]"
WINDOW = 6


class SignedTree:
    def __init__(self, net, keys, delegation_ttl=1440):
        self.leaf = net.start(21, authoritative=[LEAF_SPACE], signing=signing(keys.leaf))
        self.node = net.start(
            11, authoritative=[NODE_SPACE], delegations=[to_nodes(LEAF_SPACE, self.leaf.rloc)],
            delegation_ttl=delegation_ttl,
            signing=signing(keys.node, children=[child(self.leaf.rloc, keys.leaf)]))
        self.root = net.start(
            1, authoritative=["*"], delegations=[to_nodes(NODE_SPACE, self.node.rloc)],
            delegation_ttl=delegation_ttl,
            signing=signing(keys.root, children=[child(self.node.rloc, keys.node)]))
        self.resolver = net.start(50, resolver={
            "roots": [self.root.rloc], "trust_anchors": [keys.root.public],
            "allow_unsigned": False, **PATIENT})
        for daemon in (self.leaf, self.node, self.root, self.resolver):
            daemon.wait_ready()

    def list_at_parent(self, key):
        change_signing(self.root, children=[child(self.node.rloc, key)])

    def set_anchor(self, key):
        self.resolver.reload(
            resolver={**self.resolver.settings["resolver"], "trust_anchors": [key.public]})


def change_signing(daemon, **changes):
    daemon.reload(signing={**daemon.settings["signing"], **changes})


def eid_in(instance):
    return f"[{instance}]10.0.0.1"


def expect_hole(itr, request):
    record, = itr.expect(lisp.MapReply, request.nonce).message.records
    assert record.eid == request.eids[0].replace("10.0.0.1", "0.0.0.0/0")


class Load:
    """An ITR that keeps WINDOW lookups in flight, and never repeats a lookup."""

    def __init__(self, itr, resolver):
        self.answered = 0
        self.stopping = threading.Event()
        self.pool = ThreadPoolExecutor(1)
        self.outcome = self.pool.submit(self.run, itr, resolver)

    def run(self, itr, resolver):
        instances = (first + number for number in itertools.count()
                     for first in (AT_ROOT, AT_NODE, AT_LEAF))
        waiting = []
        while waiting or not self.stopping.is_set():
            while len(waiting) < WINDOW and not self.stopping.is_set():
                waiting.append(itr.request(resolver.rloc, eid_in(next(instances))))
            if waiting:
                expect_hole(itr, waiting.pop(0))
                self.answered += 1

    def wait_for_progress(self):
        """Waits until the lookups now in flight have ended, and several later ones too."""
        goal = self.answered + 5 * WINDOW
        wait_for(lambda: self.answered >= goal or self.outcome.done(), "lookups to be answered")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stopping.set()
        self.pool.shutdown()
        self.outcome.result()


@pytest.mark.parametrize("who, delegation_ttl", [("node", 0), ("node", 1440), ("root", 1440)],
                         ids=["node", "node-in-haste", "root"])
def test_a_rollover_under_load_loses_no_lookup(net, keys, who, delegation_ttl):
    """"node-in-haste" removes the old key without waiting for the delegation's TTL.

    The resolver has cached only the old key by then, so it must ask the parent again.
    """
    tree = SignedTree(net, keys, delegation_ttl)
    daemon, old, new = getattr(tree, who), getattr(keys, who), keys.spare
    hasty = who == "node" and delegation_ttl > 0

    with Load(net.peer(66), tree.resolver) as load:
        load.wait_for_progress()
        change_signing(daemon, keys=[old.setting(), new.setting()])
        wait_until_signed(daemon)
        load.wait_for_progress()
        (tree.set_anchor if who == "root" else tree.list_at_parent)(new)
        load.wait_for_progress()
        change_signing(daemon, keys=[new.setting()])
        load.wait_for_progress()

    record, = net.itr.referrals(daemon.rloc, eid_in(AT_LEAF))
    assert new.tag in [signature.key_tag for signature in signatures_of(record)]
    assert set(tree.resolver.drops()) - {"referral_unexpected"} == (
        {"key_unknown"} if hasty else set())
    assert (tree.resolver.count("parent_retries") > 0) == hasty
    assert tree.resolver.count("cache_hits") == 0
    assert tree.resolver.count("referrals_validated") >= load.answered


def test_once_nothing_is_outdated_every_answer_has_the_new_signature(net, keys):
    daemon = net.ddtd(1, authoritative=["*"], signing=signing(keys.root))

    def signature_counts():
        return {len(net.itr.referrals(daemon.rloc, eid_in(instance))[0].signatures)
                for instance in range(1, 201)}

    assert signature_counts() == {1}
    daemon.reload(signing=signing(keys.root, keys.spare))
    wait_until_signed(daemon)
    assert signature_counts() == {2}


@pytest.mark.parametrize("who", ["node", "root"])
def test_revoking_a_key_stops_lookups_until_its_successor_is_trusted(net, keys, who):
    tree = SignedTree(net, keys)
    daemon, old, new = getattr(tree, who), getattr(keys, who), keys.spare
    resolver, own = tree.resolver, {"node": AT_NODE, "root": AT_ROOT}[who]
    trust = tree.set_anchor if who == "root" else tree.list_at_parent

    def look_up(instance):
        expect_hole(net.itr, net.itr.request(resolver.rloc, eid_in(instance)))

    look_up(AT_LEAF)
    assert len(resolver.prefixes("cache", LEAF_SPACE)) == 2

    change_signing(daemon, keys=[old.setting(revoked=True), new.setting()])
    assert daemon.ctl("status")["signing"]["revoked_key_tags"] == [old.tag]
    net.itr.request(resolver.rloc, eid_in(own))
    resolver.wait_for_count("lookup_failed", 1)
    wait_for(lambda: resolver.prefixes("cache", LEAF_SPACE) == [], "the purge")
    assert resolver.ctl("status")["validation"]["revoked_keys"] == 1

    trust(new)
    look_up(AT_LEAF)
    look_up(own)

    change_signing(daemon, keys=[new.setting()])
    assert len(net.itr.referrals(daemon.rloc, eid_in(own))) == 1
    look_up(own + 1)

    # The resolver remembers the revocation, even if the signer and its parent or trust anchor
    # return to the old key.
    change_signing(daemon, keys=[old.setting()])
    trust(old)
    net.itr.request(resolver.rloc, eid_in(own + 2))
    resolver.wait_for_count("lookup_failed", 2)
    assert resolver.count("key_revoked") > 0 and net.itr.unclaimed() == []
