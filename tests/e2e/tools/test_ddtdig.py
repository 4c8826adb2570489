"""ddtdig, run on the ITR's host in the tree of support/tree.py."""

import json
import re

import pytest

from ddtlab.settings import to_nodes
from support.tree import EID, LOCATOR, Tree


def dig(net, *arguments):
    # The long timeout prevents retransmissions on a busy machine. A later --timeout overrides it.
    return net.itr.host.run(net.lab.bin / "ddtdig", "--timeout=60000", *arguments, check=False)


def text_of(done):
    assert done.returncode == 0, done.stderr
    return re.sub(r" in [\d.]+ ms", "", done.stdout).splitlines()


def hops_of(done):
    return [(hop["from"], *((record["action"], record["prefix"]) for record in
                            hop.get("records", [])))
            for hop in json.loads(done.stdout)["referrals"]]


@pytest.mark.parametrize("version", [4, 6])
def test_ddtdig_can_ask_a_resolver_ask_one_node_and_trace_the_tree(net):
    tree = Tree(net)
    resolver, root, node, server = (
        daemon.rloc for daemon in (tree.resolver, tree.root, tree.node, tree.servers[0]))
    reply = [f"Map-Reply from {server}", "  10.1.1.0/24  ttl 1440 min",
             f"    {LOCATOR}  priority 1, weight 100"]
    first_hop = [f"Map-Referral from {root}",
                 "  10.0.0.0/8  NODE-REFERRAL  ttl 1440 min, authoritative", f"    {node}"]

    assert text_of(dig(net, f"@{resolver}", EID)) == reply
    assert "10.128.0.0/9  negative, NATIVELY-FORWARD  ttl 15 min" in text_of(
        dig(net, f"@{resolver}", "10.200.0.1"))[1]
    assert text_of(dig(net, f"@{root}", EID, "--ddt")) == first_hop
    trace = text_of(dig(net, f"@{root}", EID, "--trace"))
    assert (trace[:3], len(trace), trace[-3:]) == (first_hop, 12, reply)

    report = json.loads(dig(net, f"@{resolver}", "[4000000000]10.1.1.1", "--json").stdout)
    assert report["reply"]["records"] == [{
        "prefix": "[4000000000]10.1.1.0/24", "action": "NO-ACTION", "ttl": 1440,
        "authoritative": False,
        "locators": [{"address": LOCATOR, "priority": 1, "weight": 100, "reachable": True}]}]

    for eid, rest in {
        "2001:db8:1:1::1": [(root, ("NODE-REFERRAL", "2001:db8::/32")),
                            (node, ("MS-REFERRAL", "2001:db8:1::/48")),
                            (server, ("MS-ACK", "2001:db8:1:1::/64"))],
        "10.1.2.1": [(root, ("NODE-REFERRAL", "10.0.0.0/8")),
                     (node, ("MS-REFERRAL", "10.1.0.0/16")),
                     (server, ("MS-NOT-REGISTERED", "10.1.2.0/24"))],
        "200.0.0.1": [(root, ("DELEGATION-HOLE", "128.0.0.0/1"))],
    }.items():
        done = dig(net, f"@{root}", eid, "--trace", "--json")
        assert (done.returncode, hops_of(done)) == (0, rest)


def test_a_trace_passes_over_a_lame_node_and_stops_at_a_loop(net):
    lame, looping = net.rloc(11), net.rloc(12)
    root = net.ddtd(1, authoritative=["*"], delegations=[to_nodes("10.0.0.0/8", lame, looping)])
    net.ddtd(11, authoritative=["11.0.0.0/8"])
    net.ddtd(12, authoritative=["10.0.0.0/8"], delegations=[to_nodes("10.0.0.0/8", looping)])

    done = dig(net, f"@{root.rloc}", EID, "--trace", "--json")

    assert done.returncode == 1 and "no node for 10.0.0.0/8 gave a usable answer" in done.stderr
    assert [(hop["from"], "problem" in hop) for hop in json.loads(done.stdout)["referrals"]] == [
        (root.rloc, False), (lame, True), (looping, True)]


def test_ddtdig_repeats_its_request_and_fails_when_nothing_answers(net):
    silent = net.peer(1)

    done = dig(net, f"@{silent.rloc}", "[0]10.1.1.1", "--json", "--timeout=20", "--retries=2",
               "--source-port=5000")

    assert done.returncode == 1
    assert json.loads(done.stdout)["error"] == f"no Map-Reply from {silent.rloc}"
    assert [(request.eids, request.itr_rlocs, request.reply_port, request.ddt)
            for request in silent.unclaimed()] == [
        (["[0]10.1.1.1/32"], [net.itr.rloc], 5000, False)] * 3


def test_ddtdig_says_what_to_do_about_a_source_that_it_cannot_use(net):
    done = dig(net, f"@{net.peer(1).rloc}", "10.1.1.1", "--source=203.0.113.99")

    assert done.returncode == 1 and "--source must be an address of this host" in done.stderr


def test_ddtdig_fails_if_its_answer_cannot_be_written(net):
    tree = Tree(net)

    done = net.itr.host.run("sh", "-c", '"$@" >/dev/full', "sh", net.lab.bin / "ddtdig",
                            "--timeout=60000", "--ddt", f"@{tree.root.rloc}", EID, check=False)

    assert done.returncode == 1 and "cannot write the output" in done.stderr
