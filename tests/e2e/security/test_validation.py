"""Validation by a resolver and by ddtdig, in the tree of support/signed_tree.py."""

import itertools
import re
from dataclasses import dataclass, replace

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lisp import Negative
from ddtlab.signatures import HOUR_S, keyed, revocation, sign
from support.records import hole, ms_ack, ms_referral, node_referral, not_authoritative
from support.signed_tree import EID, HOLE, NEGATIVE, REVOKED, SignedTree

WRONG = "its signature is wrong"
NO_SUCH_KEY = "it is signed by no key of that node"
OUTSIDE = "no key of that node is good for the prefix"
WRONG_ALGORITHM = "its algorithm is not allowed for that key"


@pytest.fixture
def tree(net, keys):
    return SignedTree(net, keys)


# The sizes of the fields of a NODE-REFERRAL for an IPv4 prefix in an instance, with one keyed IPv4
# locator and one signature. The list starts after the record's TTL, which is not signed.
SIGNED_FIELDS = {
    "locator count": 1, "mask length": 1, "action and flags": 1, "record reserved": 1,
    "signature count and version": 2, "EID LCAF header": 8, "instance": 4, "EID AFI": 2, "EID": 4,
    "priorities and weights": 4, "locator flags": 2, "key LCAF header": 8, "key count": 1,
    "key reserved": 1, "key algorithm": 1, "key flags": 1, "key length": 2, "key": 294,
    "RLOC AFI": 2, "RLOC": 4, "original TTL": 4, "expiration": 4, "inception": 4, "key tag": 2,
    "signature length": 2, "algorithm": 1, "signature reserved": 3, "signature": 256}
TTL_SIZE = 4


def bits_of_fields():
    """Returns the positions of each field's bits in the encoded record."""
    ends = itertools.accumulate(SIGNED_FIELDS.values())
    return {name: range(8 * (TTL_SIZE + end - size), 8 * (TTL_SIZE + end))
            for (name, size), end in zip(SIGNED_FIELDS.items(), ends)}


@dataclass
class Flipped:
    """A record that is encoded with one bit inverted."""

    record: lisp.Referral
    bit: int

    def encode(self):
        data = bytearray(self.record.encode())
        assert len(data) == TTL_SIZE + sum(SIGNED_FIELDS.values())
        data[self.bit // 8] ^= 0x80 >> self.bit % 8
        return bytes(data)


def test_the_resolver_refuses_a_changed_bit_in_any_signed_field(net, tree, keys):
    root, resolver = tree.root, tree.resolver
    genuine = sign(node_referral("[0]10.0.0.0/8", keyed(tree.node.rloc, keys.node)), keys.root)
    bits = [bit for name, field in bits_of_fields().items()
            for bit in field[::61 if name in ("key", "signature") else 1]]
    refusals = ["signature_missing", "signature_time", "signature_wrong", "key_unknown",
                "referral_invalid", "malformed", "unsupported_afi"]

    for bit in bits:
        eid = f"[0]10.2.{bit // 256}.{bit % 256}/32"
        net.itr.request(resolver.rloc, eid)
        while (query := root.peer.expect(lisp.Request)).message.eids != [eid]:
            pass  # a retransmission
        root.send(query, Flipped(genuine, bit))
        # A referral that cannot be parsed leaves the walk pending, so send one that ends it.
        root.send(query, not_authoritative(eid))

    resolver.wait_for_count("lookup_failed", len(bits))
    assert sum(map(resolver.count, refusals)) == len(bits)
    assert resolver.count("referrals_validated") == resolver.ctl("status")["cache_entries"] == 0
    assert tree.node.peer.unclaimed() == net.itr.unclaimed() == []

    root.records, tree.node.records = [genuine], [sign(HOLE, keys.node)]
    assert tree.look_up() == NEGATIVE


def test_ddtdig_refuses_a_changed_bit_in_any_field_that_leaves_the_answer_readable(tree, keys):
    genuine = sign(node_referral("[0]10.0.0.0/8", keyed(tree.node.rloc, keys.node)), keys.root)
    tree.node.records = [sign(HOLE, keys.node)]
    fields = bits_of_fields()

    for name, reason in {
        **dict.fromkeys([
            "mask length", "action and flags", "record reserved", "signature count and version",
            "priorities and weights", "locator flags", "key reserved", "key algorithm", "key",
            "RLOC", "original TTL", "expiration", "inception", "signature reserved", "signature",
        ], WRONG),
        "instance": "it does not cover the EID", "key tag": NO_SUCH_KEY,
        "algorithm": WRONG_ALGORITHM,
    }.items():
        tree.root.records = [Flipped(genuine, fields[name][-1])]
        assert tree.trace()[:2] == (1, [reason]), name

    tree.root.records = [genuine]
    assert tree.trace()[:2] == (0, [])


FORGERIES = {
    "altered": (lambda keys: replace(sign(HOLE, keys.node), eid="10.1.0.0/16"),
                "signature_wrong", WRONG),
    "stripped": (lambda keys: HOLE, "signature_missing", "it is not signed"),
    "one-of-two-stripped": (
        lambda keys: replace(HOLE, signatures=sign(HOLE, keys.node, keys.spare).signatures[:1]),
        "signature_wrong", WRONG),
    "expired": (lambda keys: sign(HOLE, keys.node, expiration_s=-2),
                "signature_time", "its signature has expired"),
    "future": (lambda keys: sign(HOLE, keys.node, inception_s=HOUR_S),
               "signature_time", "its signature is not valid yet"),
    "parent's-key": (lambda keys: sign(HOLE, keys.root), "key_unknown", NO_SUCH_KEY),
    "borrowed-tag": (lambda keys: sign(HOLE, keys.spare, tag=keys.node.tag),
                     "signature_wrong", WRONG),
    "outside-its-prefix": (lambda keys: sign(hole("10.0.0.0/7"), keys.node),
                           "key_unknown", OUTSIDE),
    "other-algorithm": (lambda keys: sign(HOLE, keys.node.with_sha1()),
                        "signature_wrong", WRONG_ALGORITHM),
}


@pytest.mark.parametrize("forgery, counter, reason", FORGERIES.values(), ids=FORGERIES)
def test_a_forgery_is_refused_with_its_reason(tree, keys, forgery, counter, reason):
    tree.node.records = [forgery(keys)]

    assert tree.look_up() is None
    assert tree.resolver.count(counter) > 0 and tree.reasons(tree.node) == {reason}
    assert tree.trace()[:2] == (1, [reason])

    tree.node.records = [sign(HOLE, keys.node)]
    assert tree.look_up() == NEGATIVE
    status, _, text = tree.trace()
    assert status == 0 and re.findall("validated with key (.*)", text) == [
        f"{keys.root.tag}, a trust anchor", f"{keys.node.tag}, which the parent gave"]


def test_one_good_signature_is_enough_whatever_its_tag(tree, keys):
    for record in (sign(HOLE, keys.spare, keys.node), sign(HOLE, keys.node, tag=keys.spare.tag)):
        tree.resolver.ctl("flush")
        tree.node.records = [record]
        assert tree.look_up() == NEGATIVE


def test_siblings_cannot_use_each_others_keys_and_are_tried_a_bounded_number_of_times(tree, keys):
    node, sibling = tree.node, tree.sibling
    tree.delegate(keyed(node.rloc, keys.node), keyed(sibling.rloc, keys.sibling))
    node.records, sibling.records = [sign(HOLE, keys.sibling)], [sign(HOLE, keys.node)]

    assert tree.look_up() is None
    assert tree.reasons(node) == tree.reasons(sibling) == {NO_SUCH_KEY}
    # A walk asks all the nodes of a zone with one nonce. A liveness query has its own nonce, so the
    # intersection leaves it out.
    assert len(tree.root.nonces) == len(node.nonces & sibling.nonces) == 3
    assert tree.resolver.count("parent_retries") == 2
    assert tree.trace()[:2] == (1, [NO_SUCH_KEY] * 2)

    sibling.records = node.records
    assert tree.look_up() == NEGATIVE
    assert tree.resolver.count("parent_retries") == 2
    assert tree.trace()[:2] == (0, [NO_SUCH_KEY])


def test_a_key_is_valid_only_for_the_delegation_that_gave_it(tree, keys):
    tree.node.records = [sign(HOLE, keys.node)]
    assert tree.look_up() == NEGATIVE
    tree.root.records = [
        sign(node_referral("11.0.0.0/8", keyed(tree.node.rloc, keys.sibling)), keys.root)]

    tree.node.records = [sign(hole("11.1.0.0/16"), keys.node)]
    assert tree.look_up("11.1.1.1") is None
    tree.node.records = [sign(hole("11.1.0.0/16"), keys.sibling)]
    assert tree.look_up("11.1.1.1") == [Negative("11.1.0.0/16", ttl=15)]


def test_a_trust_anchor_is_valid_only_for_its_prefixes(tree, keys):
    tree.configure(trust_anchors=[{"file": keys.root.public, "prefixes": ["10.1.0.0/16"]}],
                   allow_unsigned=False)

    assert tree.look_up() is None
    assert tree.reasons(tree.root) == {OUTSIDE}
    tree.root.records = [sign(HOLE, keys.root)]
    assert tree.look_up() == NEGATIVE


def test_sha1_is_accepted_only_when_allowed(tree, keys):
    tree.delegate(keyed(tree.node.rloc, keys.node.with_sha1()))
    tree.node.records = [sign(HOLE, keys.node.with_sha1())]

    assert tree.look_up() is None
    assert tree.trace()[:2] == (1, [WRONG_ALGORITHM])
    tree.configure(allow_sha1=True)
    assert tree.look_up() == NEGATIVE
    assert tree.trace("--allow-sha1")[:2] == (0, [])


def test_an_unsigned_subtree_is_followed_until_that_is_forbidden(tree):
    tree.delegate(tree.node.rloc)
    tree.node.records = [HOLE]

    assert tree.look_up() == NEGATIVE
    status, _, text = tree.trace()
    assert status == 0 and "not validated: the parent gave no key" in text

    tree.configure(allow_unsigned=False)
    tree.node.nonces.clear()
    assert tree.look_up() is None
    assert tree.resolver.count("unsigned_subtree") == 1 and not tree.node.nonces


def test_a_record_lasts_no_longer_than_its_signed_ttl_or_its_signature(tree, keys):
    tree.node.records = [replace(sign(replace(HOLE, ttl=5), keys.node), ttl=15)]
    assert tree.look_up() == [Negative(HOLE.eid, ttl=5)]

    tree.node.records = [sign(hole("10.2.0.0/16"), keys.node, expiration_s=4 * 60 - 1)]
    reply, = tree.look_up("10.2.1.1")
    assert 0 < reply.ttl < 4


def test_an_ms_ack_is_cached_only_if_it_validates(tree, keys):
    server, ack = tree.node, ms_ack("10.1.1.0/24", tree.node.rloc)
    tree.root.records = [sign(ms_referral("10.0.0.0/8", keyed(server.rloc, keys.node)), keys.root)]

    server.records = [sign(ack, keys.spare)]
    assert tree.look_up() is None
    assert tree.resolver.prefixes("cache", ack.eid) == []

    server.records = [sign(ack, keys.node)]
    tree.net.itr.request(tree.resolver.rloc, EID)
    tree.serve_until(lambda: tree.resolver.prefixes("cache", ack.eid), "the MS-ACK")


def test_a_revocation_removes_only_the_cache_entries_that_depend_on_the_key(tree, keys):
    node, resolver = tree.node, tree.resolver
    tree.root.records.append(
        sign(node_referral("11.0.0.0/8", keyed(tree.sibling.rloc, keys.sibling)), keys.root))
    tree.sibling.records = [sign(hole("11.1.0.0/16"), keys.sibling)]
    referral = sign(node_referral("10.1.0.0/16", keyed(tree.leaf.rloc, keys.leaf)), keys.node)
    node.records = [referral]
    tree.leaf.records = [sign(HOLE, keys.leaf)]
    assert tree.look_up() == NEGATIVE and tree.look_up("11.1.1.1")
    assert resolver.prefixes("cache", "10.1.0.0/16") == ["10.1.0.0/16", HOLE.eid]

    node.records = [referral, sign(hole("10.2.0.0/16"), keys.node),
                    sign(revocation("10.0.0.0/8", node.rloc, keys.node), keys.node)]
    assert tree.look_up("10.2.1.1") is None
    assert tree.trace()[:2] == (1, [REVOKED])

    wait_for(lambda: resolver.prefixes("cache", "10.1.0.0/16") == [], "the purge")
    assert resolver.prefixes("cache", "11.0.0.0/8") == ["11.0.0.0/8", "11.1.0.0/16"]
    assert resolver.count("keys_revoked") == 1 and resolver.count("key_revoked") > 0
    # An attacker who has stolen the key would leave the revocation out.
    node.records = [referral]
    assert tree.look_up() is None
    assert tree.reasons(node) == {"validated", REVOKED}


def test_a_key_cannot_revoke_another(tree, keys):
    node = tree.node
    tree.delegate(keyed(node.rloc, keys.node, keys.spare))
    node.records = [sign(HOLE, keys.node), revocation("10.0.0.0/8", node.rloc, keys.node)] + [
        sign(revocation("10.0.0.0/8", node.rloc, victim), signer)
        for victim, signer in [(keys.node, keys.spare), (keys.root, keys.node)]]

    assert tree.look_up() == NEGATIVE
    assert tree.trace()[:2] == (0, [])
    assert tree.resolver.count("keys_revoked") == 0
