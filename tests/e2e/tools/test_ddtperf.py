"""ddtperf counts the right answers, and only those. These tests do not measure speed."""

import json
import socket
import struct
from ipaddress import ip_network

import pytest

from ddtlab import lisp
from ddtlab.lab import PATIENCE_S, Host, wait_for
from ddtlab.libconfig import config_text
from ddtlab.network import mac_of
from ddtlab.packets import ETHERNET_SIZE, ETHERTYPES, Datagram, frame, is_udp
from ddtlab.settings import PATIENT, to_nodes

SMALL = ["--json", "--seconds", "1", "--requests", "1024", "--window", "32"]
SITES = [{"name": "a", "key": "secret", "prefixes": ["10.0.0.0/8"], "more_specifics": True}]
SOURCE_MAC = "02:00:00:00:00:77"
DELEGATED = "10.0.0.0/12"
HOLES = ["10.16.0.0/12", "10.32.0.0/11", "10.64.0.0/10", "10.128.0.0/9"]
ROOT = {"authoritative": ["10.0.0.0/8"], "delegations": [to_nodes(DELEGATED, "192.0.2.11")]}
OTHER_ROOT = {"authoritative": ["10.128.0.0/9"],
              "delegations": [to_nodes("10.240.0.0/12", "192.0.2.11")]}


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


def outcome(host, settings, *arguments):
    """Sends each request once from host 2. Returns the exit status and the count of right answers.
    """
    status, report = measure(host, settings, "--source", "192.0.2.2", "--once", "--seconds", "60",
                             *arguments)
    assert (report["right"] + report["wrong"], report["lost"]) == (report["sent"], 0)
    return status, report["right"]


def read_pcap(path):
    reader = lisp.Reader(path.read_bytes())
    assert struct.unpack("=IHH12xI", reader.take(24)) == (0xa1b2c3d4, 2, 4, 1)
    while reader.data:
        captured, size = struct.unpack("=8xII", reader.take(16))
        assert captured == size
        yield reader.take(size)


def replay(wire, request):
    """Sends the frame, and returns the datagram that answers it."""
    wire.send(request)
    while not is_udp(answer := wire.recv(2048)):
        pass
    assert answer[:6] == request[6:12]
    return Datagram.decode(answer[ETHERNET_SIZE:])


@pytest.mark.parametrize("driver", ["af_packet"])
@pytest.mark.parametrize("version, workload, action, prefixes", [
    (4, "referrals", lisp.Action.NODE_REFERRAL, [DELEGATED]),
    (6, "holes", lisp.Action.DELEGATION_HOLE, HOLES)])
def test_a_pcap_holds_requests_that_a_node_answers(net, version, workload, action, prefixes):
    node = net.ddtd(1, **ROOT)
    host = net.plug(Host(net.lab, "generator"))
    pcap, mac = net.lab.dir / "requests.pcap", mac_of(node.host)
    host.run(net.lab.bin / "ddtperf", "-c", node.config_path, "--workload", workload,
             "--pcap", pcap, "--mac", mac, "--source-mac", SOURCE_MAC, "--source", net.rloc(2),
             "--requests", "1024")
    frames = list(read_pcap(pcap))
    datagrams = [Datagram.decode(each[ETHERNET_SIZE:]) for each in frames]
    requests = [lisp.decode(datagram.payload) for datagram in datagrams]
    assert [request.nonce for request in requests] == list(range(1024))
    assert len({datagram.source for datagram in datagrams}) == 1024
    for each, datagram, request in zip(frames, datagrams, requests):
        assert each == frame(mac, SOURCE_MAC, each[ETHERNET_SIZE:])
        assert datagram.source == (net.rloc(2), request.reply_port)
        assert datagram.destination == (node.rloc, lisp.PORT)
        assert (request.ddt, request.itr_rlocs) == (True, [net.rloc(2)])

    answered = set()
    with host.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind(("eth0", int.from_bytes(ETHERTYPES[version], "big")))
        wire.settimeout(PATIENCE_S)
        for each, datagram, request in zip(frames[:32], datagrams, requests):
            answer = replay(wire, each)
            referral = lisp.decode(answer.payload)
            record, = referral.records
            assert (answer.destination, referral.nonce) == (datagram.source, request.nonce)
            assert record.action == action
            assert ip_network(request.eids[0]).subnet_of(ip_network(record.eid))
            answered.add(record.eid)
    assert answered == set(prefixes)


def test_a_pcap_that_cannot_be_written_is_an_error(bare_lab):
    config = bare_lab.write("node.conf", config_text({"listen": ["192.0.2.1"], **ROOT}))
    pcap = bare_lab.dir / "absent" / "requests.pcap"
    done = bare_lab.here.run(bare_lab.bin / "ddtperf", "-c", config, "--pcap", pcap,
                             "--mac", SOURCE_MAC, "--requests", "1024", check=False)
    assert done.returncode == 1
    assert f"cannot write {pcap}: No such file" in done.stderr


def test_holes_are_right_only_if_they_match_the_configuration(net):
    node = net.ddtd(1, **ROOT)
    host = net.host(2)
    assert outcome(host, node.settings, "--workload", "holes") == (0, len(HOLES))
    assert outcome(host, {**node.settings, **OTHER_ROOT}, "--workload", "holes") == (1, 0)


def test_the_negatives_workload_asks_the_resolver_about_each_hole_of_its_root(net):
    root = net.ddtd(1, **ROOT)
    resolver = net.ddtd(3, resolver={"roots": [root.rloc], **PATIENT})
    host = net.host(2)
    negatives = ["--workload", "negatives", "--server", resolver.rloc]
    assert outcome(host, root.settings, *negatives) == (0, len(HOLES))
    root.wait_for_count("ddt_requests", len(HOLES))
    assert outcome(host, {**root.settings, **OTHER_ROOT}, *negatives) == (1, 0)


def test_a_given_rate_is_not_exceeded_and_latencies_are_reported(net):
    node = net.ddtd(1, **ROOT)
    status, report = measure(net.host(2), node.settings, "--source", net.rloc(2), "--rate", "200")
    assert (status, report["wrong"]) == (0, 0)
    assert 0 < report["right"] <= report["sent"] <= 200
    assert 0 < report["p50_us"] <= report["p99_us"] <= report["p999_us"]


def test_signed_referrals_are_right_only_with_the_configured_key(net):
    for name in ("node", "other"):
        net.lab.here.run(net.lab.bin / "ddtctl", "key", "generate", net.lab.dir / f"{name}.pem")

    def signing(name):
        return {"keys": [{"file": f"{name}.pem"}],
                "children": [{"rloc": "192.0.2.11", "public_keys": ["other.pub"]}]}

    node = net.ddtd(1, **ROOT)
    host = net.host(2)
    expected = {**node.settings, "signing": signing("node")}
    assert outcome(host, expected) == (1, 0)

    node.reload(signing=signing("node"))
    wait_for(lambda: node.ctl("status")["signing"]["referrals_signed"] == 1, "the signature")
    assert outcome(host, expected) == (0, 1024)
    assert outcome(host, {**expected, "signing": signing("other")}) == (1, 0)
