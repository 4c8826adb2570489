"""Interoperation with Open Overlay Router (OOR), which takes some of the roles in this tree:

    resolver ... root -> node -> ms <- site1, site2
"""

from typing import NamedTuple

import pytest

from ddtlab.lab import wait_for
from ddtlab.network import Network
from ddtlab.oor import KEY, Oor

NUMBERS = {"root": 1, "node": 11, "ms": 101, "resolver": 50, "itr": 60, "site1": 201, "site2": 202,
           "gateway": 254}


class Space(NamedTuple):
    """An instance, and the EID prefix that each machine has in it."""

    iid: int
    root: str
    node: str
    ms: str
    site1: str
    site2: str

    def prefix(self, name):
        return (f"[{self.iid}]" if self.iid else "") + getattr(self, name)


IPV4 = Space(0, "0.0.0.0/0", "198.51.100.0/24", "198.51.100.0/25",
             "198.51.100.0/28", "198.51.100.16/28")
IPV6_TENANT = Space(223, "::/0", "2001:db8::/32", "2001:db8:100::/40",
                    "2001:db8:103::/48", "2001:db8:104::/48")
SITES = ("site1", "site2")
IN_SITE1, IN_SITE2, UNDELEGATED = "198.51.100.1", "198.51.100.17", "198.51.100.200"


@pytest.fixture
def network(lab):
    return Network(lab, "af_packet", names=NUMBERS)


@pytest.fixture
def oor(network, oor_program):
    return Oor(oor_program, network)


def start_our_tree(network, space):
    network.start("root", authoritative=[space.prefix("root")], delegations=[
        {"prefix": space.prefix("node"), "nodes": network.rlocs_of("node")}])
    network.start("node", authoritative=[space.prefix("node")], delegations=[
        {"prefix": space.prefix("ms"), "map_servers": network.rlocs_of("ms")}])
    network.start("ms", authoritative=[space.prefix("ms")],
                  map_server={"peers_complete": True},
                  sites=[{"name": site, "key": KEY, "prefixes": [space.prefix(site)]}
                         for site in SITES])


def start_our_resolver(network):
    network.start("resolver", resolver={"roots": network.rlocs_of("root"), "retries": 10})


def start_oor_tree(network, oor):
    oor.start_node("root", IPV4.root, IPV4.node, "node")
    oor.start_node("node", IPV4.node, IPV4.ms, "ms", map_server=True)
    oor.start_map_server("ms", [IPV4.site1, IPV4.site2])
    register_site1(network)


def register_site1(network):
    etr = network.start_site("site1", IPV4.site1, "ms", KEY, algorithm="hmac-sha-1")
    etr.wait_for_log("registered with")


def without_repeats(hops):
    """Drops repeated hops, because a retransmitted query may be answered twice."""
    return list(dict.fromkeys(hops))


def referrals_received(network, eid):
    return without_repeats((network.name_of(step["rloc"]), step["action"], step["prefix"])
                           for step in network.daemons["resolver"].history(eid)
                           if step["event"] == "referral")


def hops_to(space, site):
    return [("root", "NODE-REFERRAL", space.prefix("node")),
            ("node", "MS-REFERRAL", space.prefix("ms")),
            ("ms", "MS-ACK", space.prefix(site))]


def reply_in(network, report):
    """Returns the sender, the prefix and the locators of the Map-Reply in ddtdig's report."""
    assert "error" not in report
    record, = report["reply"]["records"]
    return (network.name_of(report["reply"]["from"]), record["prefix"],
            [network.name_of(locator["address"]) for locator in record["locators"]])


def assert_served_on_port(network, name, *counters):
    stats = network.daemons[name].ctl("stats")
    assert all(stats[counter] > 0 for counter in counters), stats
    assert stats["rx_frames"] > 0 and stats["rx_datagrams"] == 0, stats
    assert stats["drops"]["malformed"] == stats["drops"]["bad_checksum"] == 0, stats


@pytest.mark.parametrize("space", [IPV4, IPV6_TENANT], ids=["ipv4", "ipv6-in-instance-223"])
def test_oor_xtrs_ping_each_other_through_our_tree(oor, network, space):
    start_our_tree(network, space)
    start_our_resolver(network)
    network.wait_ready()
    eid1, eid2 = (oor.start_xtr(site, getattr(space, site), space.iid, "resolver", "ms", "gateway")
                  for site in SITES)
    server = network.daemons["ms"]
    wait_for(lambda: len(server.ctl("registrations")) == len(SITES), "both xTRs to register")
    assert [(row["prefix"], row["locators"]) for row in server.ctl("registrations")] == [
        (space.prefix(site), network.rlocs_of(site)) for site in SITES]

    def ping(site, source, target):
        done = network.host(site).run("ping", "-n", "-c1", "-W0.5", "-I", source, target,
                                      check=False)
        return done.returncode == 0

    # An xTR drops the packet that triggers its request, so the first ping is lost.
    wait_for(lambda: ping("site1", eid1, eid2), "site2 to answer a ping")
    wait_for(lambda: ping("site2", eid2, eid1), "site1 to answer a ping")

    tag = f"[{space.iid}]" if space.iid else ""
    assert referrals_received(network, tag + eid2) == hops_to(space, "site2")
    # The earlier hops come from the cache.
    assert referrals_received(network, tag + eid1) == hops_to(space, "site1")[-1:]
    assert_served_on_port(network, "resolver", "itr_requests", "queries")
    assert_served_on_port(network, "root", "node_referrals")
    assert_served_on_port(network, "node", "ms_referrals")
    assert_served_on_port(network, "ms", "notifies", "ms_acks", "forwarded_to_etr")


def test_oor_resolver_walks_our_tree(oor, network):
    start_our_tree(network, IPV4)
    network.wait_ready()
    register_site1(network)
    oor.start_resolver("resolver", "root")

    def ask(eid):
        # OOR's resolver does not keep the request's source port, so replies go to UDP port 4342.
        return reply_in(network, network.dig("itr", "resolver", eid, "--source-port", "4342"))

    assert ask(IN_SITE1) == ("site1", IPV4.site1, ["site1"])
    assert ask(IN_SITE2) == ("resolver", IPV4.site2, [])
    assert ask(UNDELEGATED) == ("resolver", "198.51.100.128/25", [])
    assert_served_on_port(network, "root", "node_referrals")
    assert_served_on_port(network, "node", "ms_referrals", "delegation_holes")
    assert_served_on_port(network, "ms", "ms_acks", "ms_not_registered", "forwarded_to_etr")


def test_a_request_stops_bouncing_off_an_oor_resolver_that_is_named_as_the_etr(oor, network):
    start_our_tree(network, IPV4)
    network.wait_ready()
    oor.start_resolver("resolver", "root")
    network.start_site("site1", IPV4.site1, "ms", KEY,
                       locator="resolver").wait_for_log("1 accepted")
    server, forwards = network.daemons["ms"], [None]

    def has_stopped():
        stats = server.ctl("stats")
        forwards.append(stats["forwarded_to_etr"])
        return stats["drops"]["bouncing"] + stats["drops"]["hop_limit"] > 0 and (
            forwards[-1] == forwards[-2])

    network.dig("itr", "ms", IN_SITE1, "--timeout", "1")

    wait_for(has_stopped, "the Map-Server to stop forwarding")


def test_our_resolver_walks_oor_tree(oor, network):
    start_our_resolver(network)
    start_oor_tree(network, oor)
    network.wait_ready()

    def ask(eid):
        return reply_in(network, network.dig("itr", "resolver", eid))

    assert ask(IN_SITE1) == ("site1", IPV4.site1, ["site1"])
    assert referrals_received(network, IN_SITE1) == hops_to(IPV4, "site1")
    assert ask(IN_SITE2) == ("resolver", IPV4.site2, [])
    assert referrals_received(network, IN_SITE2) == [("ms", "MS-NOT-REGISTERED", IPV4.site2)]
    assert_served_on_port(network, "resolver", "queries", "negative_replies")


def test_ddtdig_traces_oor_tree(oor, network):
    start_oor_tree(network, oor)

    report = network.dig("itr", "root", IN_SITE1, "--trace")

    assert [(network.name_of(hop["from"]), record["action"], record["prefix"])
            for hop in report["referrals"] for record in hop["records"]] == hops_to(IPV4, "site1")
    assert reply_in(network, report) == ("site1", IPV4.site1, ["site1"])
