"""A real resolver, and ddtdig, in a tree that the test plays and signs with the openssl command.

    resolver .50 ... root .1           everything                 keys.root, the trust anchor
                       |
                     node .11          10.0.0.0/8                 keys.node
                     sibling .12       the same, or 11.0.0.0/8    keys.sibling
                       |
                     leaf .21          10.1.0.0/16                keys.leaf
"""

import re

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lisp import Negative
from ddtlab.settings import PATIENT
from ddtlab.signatures import keyed, sign
from support.records import hole, node_referral

EID = "10.1.1.1"
HOLE = hole("10.1.1.0/24")
NEGATIVE = [Negative(HOLE.eid, ttl=15)]
REVOKED = "its key has been revoked"


class FakeNode:
    """A node that the test plays. It answers every query with `records`."""

    def __init__(self, net, number):
        self.peer = net.peer(number)
        self.rloc = self.peer.rloc
        self.records = []
        self.nonces = set()  # of the queries; a retransmission adds none

    def serve(self):
        while arrival := self.peer.poll(lisp.Request):
            self.nonces.add(arrival.message.nonce)
            self.send(arrival, *self.records)

    def send(self, query, *records):
        self.peer.send(lisp.MapReferral(query.message.nonce, records).encode(), *query.source)


class SignedTree:
    def __init__(self, net, keys, **settings):
        self.net = net
        self.anchor = keys.root
        self.resolver = net.start(50, resolver={
            "roots": [net.rloc(1)], "trust_anchors": [self.anchor.public], **PATIENT}, **settings)
        self.nodes = [FakeNode(net, number) for number in (1, 11, 12, 21)]
        self.root, self.node, self.sibling, self.leaf = self.nodes
        self.delegate(keyed(self.node.rloc, keys.node))
        self.resolver.wait_ready()

    def delegate(self, *rlocs):
        self.root.records = [sign(node_referral("10.0.0.0/8", *rlocs), self.anchor)]

    def configure(self, **changes):
        self.resolver.reload(resolver={**self.resolver.settings["resolver"], **changes})

    def serve_until(self, condition, what):
        def served():
            for node in self.nodes:
                node.serve()
            return condition()

        return wait_for(served, what)

    def look_up(self, eid=EID):
        """Returns the records of the Map-Reply, or None if the resolver gives up."""
        failures = self.resolver.count("lookup_failed")
        nonce = self.net.itr.request(self.resolver.rloc, eid).nonce
        outcome = self.serve_until(
            lambda: (self.net.itr.poll(lisp.MapReply, nonce)
                     or self.resolver.count("lookup_failed") > failures), "the lookup to end")
        self.serve_until(lambda: self.resolver.ctl("status")["pending"] == 0,
                         "the liveness queries to end")
        assert self.net.itr.unclaimed() == []
        return None if outcome is True else outcome.message.records

    def reasons(self, node):
        """Returns the notes in the resolver's history on that node's referrals."""
        return {step["note"] for step in self.resolver.ctl("history")
                if step["event"] == "referral" and step["rloc"] == node.rloc}

    def trace(self, *options):
        """Runs `ddtdig --trace`, and returns its exit status, its objections and its output."""
        dig = self.net.itr.host.start(
            "dig", self.net.lab.bin / "ddtdig", f"@{self.root.rloc}", EID, "--trace",
            "--timeout=60000", "--anchor", self.anchor.public, *options)
        self.serve_until(lambda: dig.popen.poll() is not None, "ddtdig to end")
        return dig.popen.returncode, re.findall(r"^! (.*)", dig.log(), re.MULTILINE), dig.log()
