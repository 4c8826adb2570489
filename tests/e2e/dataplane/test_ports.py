"""The workers, queues, offloads and mbufs of ports."""

import os
import time
from pathlib import Path

import pytest

from ddtlab import lisp
from ddtlab.daemons import Ddtd
from ddtlab.lab import Host, wait_for
from ddtlab.network import DEVICES, Network, interface_addresses, rlocs
from ddtlab.peer import Peer
from ddtlab.settings import site
from support.capture import Wire
from support.records import hole, mapping

AUTHORITY = ["10.0.0.0/8"]
HOLE = [hole("10.0.0.0/8")]
RECORD = mapping("10.1.0.0/16", "203.0.113.1")
# Every machine has core 0, and several workers may run on one core.
TWO_WORKERS = {"worker_cores": [0, 0]}


@pytest.fixture
def driver():
    return "af_packet"


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@pytest.mark.parametrize("driver, tables, replicas", [
    ("af_packet", "per-core", 2), ("af_packet", "per-socket", 1), ("sockets", "per-core", 2)])
def test_two_workers_both_receive_and_see_every_change(net, tables, replicas):
    daemon = net.ddtd(1, authoritative=AUTHORITY, sites=[site(RECORD.eid)],
                      dataplane={**TWO_WORKERS, "tables": tables})
    clients = [net.itr.on_port(port) for port in range(50000, 50064)]
    net.etr.register(daemon.rloc, RECORD, proxy=True)
    before = daemon.ctl("stats")

    for authority in ("10.0.0.0/8", "10.128.0.0/10"):
        daemon.reload(authoritative=[authority, RECORD.eid])
        for client in clients:
            assert client.resolve(daemon.rloc, "10.1.1.1") == [RECORD]
            assert client.referrals(daemon.rloc, "10.128.0.1") == [
                hole("10.128.0.0/9" if authority in AUTHORITY else authority)]

    after = daemon.ctl("stats")
    non_lisp_frames = after["to_tap"] - before["to_tap"]
    received = [now - then for now, then in zip(after["rx_by_worker"], before["rx_by_worker"])]
    assert len(received) == 2 and min(received) > non_lisp_frames
    assert daemon.ctl("status")["replicas"] == replicas


@pytest.mark.parametrize("workers", [1, 2])
def test_a_request_comes_in_on_one_port_and_is_forwarded_on_the_other(net, workers):
    """ITR --- eth0 [Map-Server] eth1 --- ETR"""
    etr_net = net.enter_context(Network(net.lab, subnet=1))
    host = etr_net.plug(net.plug(Host(net.lab, "server")), interface="eth1")
    server = Ddtd(host, {
        "listen": [net.rloc(1), etr_net.rloc(1)],
        "sites": [site("10.1.0.0/16")],
        "dataplane": {"worker_cores": [0] * workers, "ports": [
            {"device": f"net_af_packet{port},iface=eth{port},qpairs=1",
             "addresses": interface_addresses(1, subnet=port)} for port in (0, 1)]},
    }).wait_ready()
    etr_net.etr.register(etr_net.rloc(1), mapping("10.1.0.0/16", etr_net.etr.rloc))

    def forward():
        request = net.itr.request(server.rloc, "10.1.1.1")
        return etr_net.etr.expect(lisp.Request).data == request.encode()

    server.wait_for_next_hop(forward)
    assert [port["name"] for port in server.ctl("status")["ports"].values()] == ["ddt0", "ddt1"]
    assert server.drops() == {}

    def queues_add_up():
        stats = server.ctl("stats")
        (first_port,), (second_port,) = stats["rx_by_queue"].values()
        return first_port > 0 and second_port > 0 and first_port + second_port == stats["rx_frames"]

    # A frame may arrive between the readings of two counters, so try several times.
    assert any(queues_add_up() for _ in range(10))


@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_polling_workers_answer_register_and_reload(net):
    daemon = net.ddtd(1, sites=[site(RECORD.eid)], dataplane={"idle": "poll"})

    net.etr.register(daemon.rloc, RECORD, proxy=True)
    daemon.reload(authoritative=["172.16.0.0/12", RECORD.eid])

    assert net.itr.resolve(daemon.rloc, "10.1.1.1") == [RECORD]
    assert net.itr.referrals(daemon.rloc, "172.16.0.1") == [hole("172.16.0.0/12")]
    assert daemon.ctl("status")["idle"] == "poll"


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("driver", ["tap"])
def test_a_device_with_offloads_computes_the_checksums_and_gets_several_queues(net):
    node = net.ddtd(1, authoritative=AUTHORITY, dataplane=TWO_WORKERS)
    wire, port = Wire(net, node.host), node.port()
    assert [port[key] for key in ("rx_checksums", "tx_checksums", "rss", "queues")] == [1, 1, 1, 2]

    for number in range(32):
        client = net.itr.on_port(50000 + number)
        assert client.referrals(node.rloc, *["10.1.1.1"] * (number + 1)) == HOLE * (number + 1)

    assert len(wire.datagrams()) == 32  # decoding a datagram verifies its checksum
    assert node.count("tx_datagrams") == 0
    assert port["spreads_one_peer"] == 0  # net_tap has RSS, but cannot hash the UDP checksum


@pytest.mark.parametrize("version", [4, 6])
def test_the_kernel_beneath_af_packet_does_not_deliver_a_request_again(net):
    node = net.ddtd(1, authoritative=AUTHORITY)
    wire = Wire(net, node.host)

    for _ in range(20):
        assert net.itr.referrals(node.rloc, "10.1.1.1") == HOLE
    # A local request waits on the kernel socket behind any duplicates, so its answer shows that all
    # of them have been counted.
    assert Peer(net, node.host, rlocs(1), 50000).referrals(node.rloc, "10.1.1.1") == HOLE

    assert (node.count("ddt_requests"), node.count("rx_datagrams")) == (21, 1)
    assert len(wire.datagrams()) == 20


def test_every_mbuf_is_freed_after_an_overload(net):
    daemon = net.ddtd(1, authoritative=AUTHORITY, sites=[site(RECORD.eid)], dataplane=TWO_WORKERS)
    at_start = daemon.port()["free_mbufs"]
    net.etr.register(daemon.rloc, mapping(RECORD.eid, net.etr.rloc))
    itr = {"itr_rlocs": [net.itr.rloc], "reply_port": net.itr.port}
    mix = [
        (lisp.Request(["10.200.0.1"], ddt=True, **itr).encode(), lisp.PORT),  # answered in place
        (lisp.Request(["10.1.0.1"], ddt=True, **itr).encode(), lisp.PORT),  # MS-ACK and a forward
        (lisp.MapRegister([RECORD]).encode("guess"), lisp.PORT),  # punted
        (b"\x80", lisp.PORT),  # dropped
        (b"not LISP", 9),  # passed to the TAP interface
    ]

    for data, port in mix * 4000:
        net.itr.send(data, daemon.rloc, port)

    client = net.itr.on_port(50000)
    wait_for(lambda: client.try_resolve(daemon.rloc, "11.0.0.1"), "the load to drain")
    wait_for(lambda: daemon.port()["free_mbufs"] >= at_start, "the mbufs to come back")
    for counter in ("delegation_holes", "forwarded_to_etr", "register_authentication", "malformed"):
        assert daemon.count(counter) > 0


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_service_returns_after_a_link_that_was_down_at_the_start_flaps(net):
    host = net.plug(Host(net.lab, "server"))
    net.set_link(host, "down")
    server = Ddtd(host, {"listen": [net.rloc(1)], "sites": [site(RECORD.eid)], "dataplane": {
        "ports": [{"device": DEVICES[net.driver], "addresses": interface_addresses(1)}]},
    }).wait_ready()

    for _ in range(2):
        net.set_link(host, "up")
        wait_for(lambda: net.itr.try_resolve(server.rloc, "10.1.1.1"), "service to return")
        net.set_link(host, "down")
    assert server.count("negative_replies") >= 2


@pytest.mark.alone
@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "sockets"])
def test_an_idle_daemon_takes_under_5_percent_of_a_core(net):
    daemon = net.ddtd(1, authoritative=["*"], sites=[site(RECORD.eid)],
                      resolver={"roots": [net.rloc(1)]})
    net.etr.register(daemon.rloc, RECORD, proxy=True)
    net.itr.resolve(daemon.rloc, "11.0.0.1")

    used, started = cpu_seconds(daemon.process.pid), time.monotonic()
    time.sleep(2)  # the duration of the measurement
    core_fraction = (cpu_seconds(daemon.process.pid) - used) / (time.monotonic() - started)

    print(f"idle on {net.driver}: {core_fraction:.1%} of a core")
    assert core_fraction < 0.05
