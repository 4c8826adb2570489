"""ddtperf counts right answers, and only those. Nothing here is about speed."""

import json

import pytest

from lab import Host
from network import mac_of
from settings import config_text

SMALL = ["--json", "--seconds", "1", "--requests", "1024", "--window", "32"]
SITES = [{"name": "a", "key": "secret", "prefixes": ["10.0.0.0/8"], "more_specifics": True}]


def delegating_to(child):
    return {"authoritative": ["*"],
            "delegations": [{"prefix": prefix, "nodes": [child]}
                            for prefix in ("10.0.0.0/8", "[7]2001:db8::/32", "[16-31]")]}


def measure(host, settings, *arguments):
    config = host.lab.write("believed.conf", config_text(settings))
    done = host.run(host.lab.bin / "ddtperf", "-c", config, *SMALL, *arguments, check=False)
    assert done.stdout, done.stderr
    return done.returncode, json.loads(done.stdout)


@pytest.mark.parametrize("driver", ["af_packet"])
def test_referrals_on_a_port_count_only_if_they_match_the_configuration(net):
    node = net.ddtd(1, **delegating_to("192.0.2.11"))
    host = net.plug(Host(net.lab, "generator"))
    port = ["--device", "net_af_packet0,iface=eth0", "--mac", mac_of(node.host)]

    status, report = measure(host, node.settings, *port)
    assert (status, report["wrong"]) == (0, 0)
    assert 0 < report["right"] <= node.count("node_referrals")

    status, report = measure(host, {**node.settings, **delegating_to("192.0.2.12")}, *port)
    assert (status, report["right"]) == (1, 0)
    assert report["wrong"] > 0


def test_replies_are_right_only_once_the_registers_have_been_sent(net):
    server = net.ddtd(1, sites=SITES)
    host = net.host(2)

    def run(workload):
        return measure(host, server.settings, "--workload", workload, "--source", net.rloc(2))

    status, report = run("replies")
    assert (status, report["right"]) == (1, 0)
    while server.ctl("status")["registrations"] < 1024:
        assert run("registers")[0] == 0
    status, report = run("replies")
    assert (status, report["wrong"]) == (0, 0)
