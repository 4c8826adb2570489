"""The lookups of RFC 8111 section 9, and how to compare real ones with them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ddtlab.network import Network
from demo.tree import RESOLVER_OF

REPLY = "Map-Reply"
NEGATIVE_REPLY = "negative Map-Reply"


@dataclass
class Hop:
    """One answer during a lookup. In an expected hop, `senders` lists all who might give it."""

    senders: list[str]
    action: str
    prefix: str
    rlocs: list[str]
    remark: str = ""
    validated: bool = False

    def fits(self, expected: Hop) -> bool:
        return (set(self.senders) <= set(expected.senders) and self.action == expected.action
                and self.prefix == expected.prefix and sorted(self.rlocs) == expected.rlocs)


@dataclass(frozen=True)
class Lookup:
    section: str
    itr: str
    eid: str
    title: str
    hops: list[Hop]


FROM_ROOT = Hop(["root1", "root2"], "NODE-REFERRAL", "2001:db8::/32", ["node1", "node2"])

LOOKUPS = [
    Lookup("9.1", "itr1", "2001:db8:103:1::1", "from the root", [
        FROM_ROOT,
        Hop(["node1", "node2"], "MS-REFERRAL", "2001:db8:100::/40", ["ms1"]),
        Hop(["ms1"], "MS-ACK", "2001:db8:103::/48", []),
        Hop(["site1"], REPLY, "2001:db8:103::/48", ["site1"])]),
    Lookup("9.2", "itr2", "2001:db8:501:8:4::1", "one level deeper", [
        FROM_ROOT,
        Hop(["node1", "node2"], "NODE-REFERRAL", "2001:db8:500::/40", ["node3"]),
        Hop(["node3"], "MS-REFERRAL", "2001:db8:501::/48", ["ms3"]),
        Hop(["ms3"], "MS-ACK", "2001:db8:501:8::/64", []),
        Hop(["site5"], REPLY, "2001:db8:501:8::/64", ["site5"])]),
    Lookup("9.3", "itr1", "2001:db8:104:2::2", "from a cached Map-Server", [
        Hop(["ms1"], "MS-ACK", "2001:db8:104::/48", []),
        Hop(["site2"], REPLY, "2001:db8:104::/48", ["site2"])]),
    Lookup("9.4", "itr2", "2001:db8:500:2:4::1", "from a cached node", [
        Hop(["node3"], "MS-REFERRAL", "2001:db8:500::/48", ["ms2"]),
        Hop(["ms2"], "MS-ACK", "2001:db8:500:2::/64", []),
        Hop(["site4"], REPLY, "2001:db8:500:2::/64", ["site4"])]),
    Lookup("9.5", "itr2", "2001:db8:500::1", "which does not exist", [
        Hop(["ms2"], "DELEGATION-HOLE", "2001:db8:500::/64", []),
        Hop(["resolver2"], NEGATIVE_REPLY, "2001:db8:500::/64", [])]),
]


def referral_hops(network: Network, history: list[Any], cache: list[Any]) -> list[Hop]:
    """Returns the referrals in the history. Their RLOCs are not there, so come from the cache."""
    rloc_sets = {(entry["action"], entry["prefix"]): entry["rlocs"] for entry in cache
                 if entry["action"].endswith("-REFERRAL")}
    hops: list[Hop] = []
    sent: dict[str, list[str]] = {}
    for step in history:
        node = network.name_of(step["rloc"])
        if step["event"] == "query":
            sent.setdefault(node, []).append(step["note"])
        elif step["event"] == "referral":
            rlocs = rloc_sets.get((step["action"], step["prefix"]), [])
            rechecked = sent[node][0] != "private" and sent[node][-1] == "private"
            hops.append(Hop([node], step["action"], step["prefix"],
                            [network.name_of(rloc) for rloc in rlocs],
                            "(rechecked with a private nonce)" if rechecked else "",
                            step["note"] == "validated"))
    return hops


def observe(network: Network, lookup: Lookup) -> list[Hop]:
    """Asks as the ITR. Returns every answer that the resolver got, then the one the ITR got."""
    resolver = RESOLVER_OF[lookup.itr]
    earlier = len(network.daemons[resolver].history(lookup.eid))
    reply = network.dig(lookup.itr, resolver, lookup.eid).get("reply", {"records": []})
    history = network.daemons[resolver].history(lookup.eid)[earlier:]
    hops = referral_hops(network, history, network.daemons[resolver].ctl("cache"))
    for record in reply["records"]:
        rlocs = [network.name_of(locator["address"]) for locator in record["locators"]]
        hops.append(Hop([network.name_of(reply["from"])], REPLY if rlocs else NEGATIVE_REPLY,
                        record["prefix"], rlocs))
    return hops


def all_validated(hops: list[Hop]) -> bool:
    return all(hop.validated for hop in hops if hop.action not in (REPLY, NEGATIVE_REPLY))


def agrees(hops: list[Hop], expected: list[Hop]) -> bool:
    """Returns whether the hops are the expected ones, in order.

    An answer may be repeated, after a revalidation, a retransmission or a liveness query.
    """
    reached = 0
    for hop in hops:
        if reached < len(expected) and hop.fits(expected[reached]):
            reached += 1
        elif not any(hop.fits(earlier) for earlier in expected[:reached]):
            return False
    return reached == len(expected)
