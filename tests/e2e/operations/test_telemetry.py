"""What an operator sees through ddtctl and DPDK's own telemetry client."""

import json
import shutil
import sys
from ipaddress import IPv4Address

import pytest

from ddtlab import lisp
from ddtlab.lisp import Negative
from ddtlab.settings import PATIENT, site, to_nodes, to_servers
from support.records import hole, mapping
from support.tree import ANSWER, EID, LOCATOR, Tree

A = "192.0.2.11"


def hosts(count):
    return [f"{IPv4Address('10.0.0.0') + number}/32" for number in range(count)]


@pytest.mark.parametrize("driver", ["af_packet"])
def test_the_stock_telemetry_client_runs_every_command(net):
    client = shutil.which("dpdk-telemetry.py")
    if client is None:
        pytest.skip("dpdk-telemetry.py is not installed")
    node = net.ddtd(1, authoritative=["10.0.0.0/8"], delegations=[to_nodes("10.0.0.0/9", A)])

    def run(*commands):
        done = net.lab.here.run(sys.executable, client, "-f", node.name, stdin="\n".join(commands))
        return {name: reply for line in done.stdout.splitlines()
                for name, reply in json.loads(line).items()}

    commands = [name for name in run("/")["/"] if name.startswith("/ddt/")]
    replies = run(*commands)
    assert {name for name in commands if "error" in replies[name]} == {"/ddt/lookup"}
    assert replies["/ddt/status"]["ports"]["0"]["device"] == "net_af_packet0"
    assert replies["/ddt/stats"]["drops"].keys() == node.ctl("stats")["drops"].keys()
    assert replies["/ddt/delegations"]["entries"]["0"]["rlocs"] == [A]
    assert run("/ddt/lookup,10.1.1.1")["/ddt/lookup"]["prefix"] == "10.0.0.0/9"
    assert "'next' of an earlier page" in run("/ddt/sites,after=?")["/ddt/sites"]["error"][0]
    assert "on this connection" in run("/ddt/metrics,after=1")["/ddt/metrics"]["error"][0]


def test_a_listing_of_100000_entries_is_complete(net):
    prefixes = hosts(100000)
    net.lab.write("many.txt", "".join(f"{prefix} node {A}\n" for prefix in prefixes))
    node = net.ddtd(1, authoritative=["*"], delegation_files=["many.txt"])

    assert node.prefixes("delegations") == prefixes


def test_registrations_are_listed_over_many_pages_and_by_prefix(net):
    prefixes = hosts(2500)
    server = net.ddtd(101, sites=[site("10.0.0.0/8", more_specifics=True)])
    for start in range(0, len(prefixes), 250):
        net.etr.register(server.rloc, *(mapping(each, A) for each in prefixes[start:start + 250]))

    assert server.prefixes("registrations") == prefixes
    assert server.prefixes("registrations", "10.0.4.0/22") == prefixes[1024:2048]


def test_the_longest_rows_are_listed_whole(net):
    longest = "ffff:ffff:ffff:ffff:ffff"
    rlocs = [f"2001:db8:{longest}:{0xff00 + number:x}" for number in range(16)]
    prefixes = [f"[4294967295]2001:db8:{longest}:{0xf000 + number:x}/128" for number in range(150)]
    node = net.ddtd(1, authoritative=["*"],
                    delegations=[to_servers(prefix, *rlocs) for prefix in prefixes])

    assert [(row["prefix"], row["rlocs"]) for row in node.ctl("delegations")] == [
        (prefix, rlocs) for prefix in prefixes]


def test_without_json_ddtctl_prints_tables_and_fields(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"], delegations=[to_nodes("10.0.0.0/9", A)],
                    hints=[to_servers("[7]", A)])

    def words(*verb):
        return [line.split() for line in node.ctl_text(*verb).stdout.splitlines()]

    assert words("delegations") == [
        ["PREFIX", "KIND", "ACTION", "RLOCS"],
        ["10.0.0.0/9", "delegation", "NODE-REFERRAL", A],
        ["[7]", "hint", "MS-REFERRAL", A]]
    assert words("cache") == [["none"]]
    assert ["delegations", "1"] in words("status")
    assert ["malformed", "0"] in words("stats")
    assert ["action", "DELEGATION-HOLE"] in words("lookup", "10.200.0.1")


def test_an_operator_can_follow_a_lookup_and_flush_what_it_cached(net):
    tree = Tree(net, **PATIENT)
    resolver, root, node, server = tree.resolver, tree.root, tree.node, tree.servers[0]
    assert net.itr.resolve(resolver.rloc, EID) == ANSWER
    net.itr.resolve(resolver.rloc, "200.0.0.1")
    resolver.wait_until_idle()

    def cache():
        return [(row["prefix"], row["action"], row["rlocs"]) for row in resolver.ctl("cache")]

    roots, negative = ("*", "NODE-REFERRAL", [root.rloc]), ("128.0.0.0/1", "DELEGATION-HOLE", [])
    assert cache() == [roots, ("10.0.0.0/8", "NODE-REFERRAL", [node.rloc]),
                       ("10.1.0.0/16", "MS-REFERRAL", [server.rloc]),
                       ("10.1.1.0/24", "MS-ACK", [server.rloc]), negative]
    assert [(step["event"], step["rloc"], step["action"])
            for step in resolver.ctl("history", "10.0.0.0/8")] == [
        ("query", root.rloc, ""), ("referral", root.rloc, "NODE-REFERRAL"),
        ("query", node.rloc, ""), ("referral", node.rloc, "MS-REFERRAL"),
        ("query", server.rloc, ""), ("referral", server.rloc, "MS-ACK"), ("end", "", "")]
    assert [(row["rloc"], row["state"], row["answers"]) for row in resolver.ctl("nodes")] == [
        (root.rloc, "up", 2), (node.rloc, "up", 1), (server.rloc, "up", 1)]
    assert resolver.ctl("lookup", EID)["cache"]["prefix"] == "10.1.1.0/24"
    at_server = server.ctl("lookup", EID)
    assert (at_server["action"], at_server["registration"]["locators"]) == ("MS-ACK", [LOCATOR])

    assert resolver.ctl("flush", "10.1.0.0/16") == {"removed": 3}
    assert cache() == [roots, negative]
    assert net.itr.resolve(resolver.rloc, EID) == ANSWER
    assert resolver.count("cache_misses") == 3

    resolver.wait_until_idle()
    assert resolver.ctl("flush") == {"removed": 4}
    assert cache() == [roots]


def test_pending_shows_the_client_and_the_node_of_each_walk(net):
    root = net.peer(1)
    resolver = net.ddtd(50, resolver={"roots": [root.rloc], **PATIENT})
    eids = hosts(250)

    for eid in eids:
        net.itr.request(resolver.rloc, eid)
    resolver.wait_for_count("cache_misses", len(eids))

    assert [(row["eid"], row["client"], row["asking"]) for row in resolver.ctl("pending")] == [
        (eid, net.itr.rloc, root.rloc) for eid in eids]
    assert len(resolver.ctl("pending", "10.0.0.0/30")) == 4

    root.refer(hole("10.0.0.0/8"))
    for _ in eids:
        assert net.itr.expect(lisp.MapReply).message.records == [Negative("10.0.0.0/8", ttl=15)]
    assert resolver.ctl("pending") == []
    assert resolver.count("queries") == 1, "the lookups share one walk"
