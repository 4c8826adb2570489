"""The features of a port that real NICs need: jumbo frames, VLANs, multicast, links and resets."""

import json
import signal
import socket
import struct
import subprocess
from pathlib import Path

import pytest

from ddtlab import lisp, packets
from ddtlab.daemons import Ddtd
from ddtlab.lab import Host, wait_for
from ddtlab.libconfig import config_text
from ddtlab.network import DEVICES, interface_addresses, rlocs
from ddtlab.peer import Peer
from ddtlab.settings import KEY, site
from support.capture import Wire
from support.preload import build_library, with_preloaded
from support.records import hole, mapping

AUTHORITY = ["10.0.0.0/8"]
HOLE = [hole("10.0.0.0/8")]
VLAN = 100
CLIENT_MAC = "02:00:00:00:02:00"
ARP = b"\x08\x06"
SOL_PACKET, PACKET_AUXDATA = 263, 8


@pytest.fixture
def driver():
    return "af_packet"


@pytest.fixture(scope="session")
def faulty_pmd(tmp_path_factory):
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "libdpdk"], text=True)
    return build_library(Path(__file__).with_name("faulty_pmd.c"), tmp_path_factory.mktemp("nic"),
                         *flags.split())


@pytest.fixture
def faulty(net, faulty_pmd):
    """A node with two workers, on a device with the faults of faulty_pmd.c."""
    environment = net.lab.env
    net.lab.env = with_preloaded(environment, faulty_pmd)
    node = net.start(1, authoritative=AUTHORITY, dataplane={"worker_cores": [0, 0]})
    net.lab.env = environment
    return net.finish(node)


def link_of(host, interface):
    return json.loads(host.run("ip", "-json", "-details", "link", "show", interface).stdout)[0]


def answers(net, node):
    request = net.itr.request(node.rloc, "10.1.1.1", ddt=True)
    return net.itr.poll(lisp.MapReferral, request.nonce, 0.1)


def tagged(frame, tag):
    return frame[:12] + struct.pack("!HH", 0x8100, tag) + frame[12:]


class Trunk(Wire):
    """A Wire that also reads VLAN tags, which Linux strips and reports as ancillary data."""

    def __init__(self, net, host):
        super().__init__(net, host)
        self.socket.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)

    def expect(self, wanted):
        """Returns the VLAN and the untagged bytes of the host's next frame that is `wanted`."""
        def arrival():
            while True:
                try:
                    frame, extras, _, source = self.socket.recvmsg(65536, 64, socket.MSG_DONTWAIT)
                except BlockingIOError:
                    return None
                if source[2] != socket.PACKET_OUTGOING and wanted(frame):
                    found.append((struct.unpack_from("H", extras[0][2], 16)[0], frame))
                    return True

        found = []
        wait_for(arrival, "a frame")
        return found[0]


def request_frame(net, node, *eids):
    client = net.rloc(200)
    request = lisp.Request(list(eids), [client], 40000, ddt=True)
    datagram = packets.Datagram((client, 40000), (node.rloc, lisp.PORT), request.encode())
    return packets.frame(node.port()["mac"], CLIENT_MAC, datagram.encode())


# net_af_packet strips and inserts tags itself. The other drivers leave that to ddtd, and net_tap
# then has to fill in the checksums of a tagged frame.
@pytest.mark.parametrize("driver, version", [("af_packet", 4), ("af_xdp", 6), ("tap", 4)])
def test_a_port_on_a_vlan_serves_that_vlan_and_no_other(net):
    node = net.ddtd(1, authoritative=AUTHORITY, port={"vlan": VLAN})
    trunk = Trunk(net, node.host)
    assert node.port()["vlan"] == VLAN

    # A request of one record takes the fast path, and one of 50 takes the general path. The
    # priority bits of the tag must be ignored.
    for count, tag in (1, VLAN), (50, VLAN), (1, 0xe000 | VLAN):
        trunk.inject(tagged(request_frame(net, node, *["10.1.1.1"] * count), tag))
        vlan, frame = trunk.expect(packets.is_udp)
        answer = packets.Datagram.decode(frame[packets.ETHERNET_SIZE:])
        assert (vlan, lisp.decode(answer.payload).records) == (VLAN, HOLE * count)

    before, frame = node.count("other_vlan"), request_frame(net, node, "10.1.1.1")
    for stray in frame, tagged(frame, VLAN + 1), tagged(frame, 0):
        trunk.inject(stray)
    wait_for(lambda: node.count("other_vlan") >= before + 3, "the drops")
    assert (node.count("ddt_requests"), node.count("rx_datagrams")) == (3, 0)


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_the_tap_interface_of_a_port_on_a_vlan_answers_arp_in_a_padded_frame(net):
    node = net.ddtd(1, authoritative=AUTHORITY, port={"vlan": VLAN})
    trunk, mac = Trunk(net, node.host), bytes.fromhex(CLIENT_MAC.replace(":", ""))
    arp_request = (struct.pack("!HHBBH", 1, 0x0800, 6, 4, 1) + mac + socket.inet_aton(net.rloc(200))
                   + bytes(6) + socket.inet_aton(node.rloc))

    trunk.inject(tagged(b"\xff" * 6 + mac + ARP + arp_request, VLAN))

    vlan, frame = trunk.expect(lambda frame: frame[:6] == mac and frame[12:14] == ARP)
    assert (vlan, frame[28:32], frame[42:]) == (VLAN, socket.inet_aton(node.rloc), bytes(18))


@pytest.mark.parametrize("driver, mtu, count", [("af_packet", 9000, 142), ("af_xdp", 3392, 118)])
def test_a_jumbo_register_and_its_notify_bypass_the_kernel(net, mtu, count):
    records = [mapping(f"10.1.{number}.0/24", "203.0.113.1") for number in range(count)]
    assert len(lisp.MapRegister(records).encode(KEY)) >= min(4000, mtu - 100)
    server = net.ddtd(101, sites=[site("10.1.0.0/16", more_specifics=True)], port={"mtu": mtu})
    net.etr.host.ip(f"link set eth0 mtu {mtu}")
    for host in server.host, net.etr.host:
        net.set_link(host, f"mtu {mtu}")

    server.wait_for_next_hop(lambda: net.etr.register(server.rloc, *records).records == records)

    assert server.count("rx_datagrams") == 0
    assert server.port()["mtu"] == link_of(server.host, "ddt0")["mtu"] == mtu
    server.process.stop()
    assert link_of(server.host, "eth0")["mtu"] == 1500


def test_the_mbuf_pool_grows_with_the_descriptors(net):
    port = net.ddtd(1, port={"rx_descriptors": 8192, "tx_descriptors": 256}).port()

    assert (port["rx_descriptors"], port["tx_descriptors"]) == (8192, 256)
    assert port["free_mbufs"] > 8192 + 256 + 2 * 1024


@pytest.mark.parametrize("port, options, message", [
    ({"device": "net_memif0,socket=ddtd-mtu", "mtu": 9000}, [], "takes an mtu of at most"),
    ({"device": DEVICES["af_xdp"], "mtu": 3393}, [], "takes an mtu of at most 3392"),
    ({"device": DEVICES["af_packet"] + ",framesz=2048", "mtu": 9000}, [], "needs a framesz of"),
    ({"device": DEVICES["af_packet"] + ",framesz=65536,blocksz=65536"}, [], "at most 65407"),
    ({"device": DEVICES["af_packet"] + ",framesz=2048,framesz=65536,blocksz=65536"}, [],
     "at most 65407"),
    ({"device": DEVICES["af_packet"]}, ["-m", "40"], "MiB for the buffers of net_af_packet0; give"),
], ids=["mtu", "xdp mtu", "framesz", "framesz beyond an mbuf", "framesz twice", "memory"])
def test_a_port_that_cannot_be_set_up_is_reported_in_one_line(net, port, options, message):
    host = net.plug(Host(net.lab, "host"))
    path = net.lab.write("ddtd.conf", config_text(
        {"listen": [net.rloc(1)], "dataplane": {"ports": [port]}}))

    done = host.run(net.lab.bin / "ddtd", "-c", path, "--", *options, check=False)

    line, = done.stderr.splitlines()
    assert done.returncode == 1 and message in line


@pytest.mark.parametrize("version", [6])
def test_neighbour_solicitations_are_answered_without_promiscuous_mode(net):
    node = net.ddtd(1, authoritative=AUTHORITY)

    assert net.itr.referrals(node.rloc, "10.1.1.1") == HOLE

    link = link_of(node.host, "eth0")
    assert link["promiscuity"] == 0 and "ALLMULTI" in link["flags"]


@pytest.mark.parametrize("driver", ["tap"])
def test_a_device_that_refuses_all_multicast_is_given_the_tap_interfaces_groups(faulty):
    faulty.process.wait_for_log("nic: group 33:33:FF:00:00:01")

    faulty.host.add_addresses("ddt0", "2001:db8:ffff::ab:cdef/64")

    faulty.process.wait_for_log("nic: group 33:33:FF:AB:CD:EF")
    assert "promiscuous" not in faulty.process.log()


@pytest.mark.parametrize("driver, version", [("af_packet", 6), ("af_xdp", 4)])
def test_the_carrier_of_the_tap_interface_follows_the_link(net):
    host = net.plug(Host(net.lab, "node"))
    net.set_link(host, "down")
    node = Ddtd(host, {"listen": [net.rloc(1)], "authoritative": AUTHORITY, "dataplane": {
        "ports": [{"device": DEVICES[net.driver], "addresses": interface_addresses(1)}]},
    }).wait_ready()
    node.process.wait_for_log("the link of ddt0 is not up yet")
    assert "LOWER_UP" not in link_of(host, "ddt0")["flags"]

    for state in "up", "down", "up":
        net.set_link(host, state)
        wait_for(lambda: node.port()["link"] == state, f"the link to be {state}")
        assert ("LOWER_UP" in link_of(host, "ddt0")["flags"]) == (state == "up")
        assert node.process.log().endswith(f"the link of ddt0 is {state}\n")

    wait_for(lambda: answers(net, node), "service to return")
    assert node.count("link_changes") == 3


@pytest.mark.parametrize("driver", ["tap"])
def test_a_link_that_only_the_driver_knows_of_is_polled(net):
    node = net.ddtd(1, authoritative=AUTHORITY)

    for state in "down", "up":
        node.host.ip(f"link set wire0 {state}")
        wait_for(lambda: node.port()["link"] == state, f"the link to be {state}")


@pytest.mark.parametrize("driver", ["tap"])
def test_a_failed_device_reset_is_retried_while_the_workers_leave_the_device_alone(net, faulty):
    assert net.itr.referrals(faulty.rloc, "10.1.1.1") == HOLE
    local = Peer(net, faulty.host, rlocs(1), 50000)

    faulty.process.popen.send_signal(signal.SIGUSR1)
    faulty.process.wait_for_log("cannot reset the device of ddt0")
    asked_the_driver = 'ddtd_port_rx_missed_total{port="ddt0"}' in faulty.ctl("metrics")
    assert not asked_the_driver or faulty.count("device_resets") == 1
    assert "the link of ddt0 is down" in faulty.process.log()
    assert local.referrals(faulty.rloc, "10.1.1.1") == HOLE

    faulty.wait_for_count("device_resets", 1)
    # At each start, net_tap gives the port's MAC address to the Linux end of the device. Frames for
    # that address then no longer reach the port, so give the Linux end another.
    faulty.host.ip("link set wire0 address 02:00:00:00:00:01")
    wait_for(lambda: faulty.port()["link"] == "up" and answers(net, faulty), "service to return")
    for number in range(16):
        assert net.itr.on_port(50000 + number).referrals(faulty.rloc, "10.1.1.1") == HOLE
    wait_for(lambda: faulty.process.log().partition("has been reset")[2].count("nic: group"),
             "the multicast groups to be given again")


@pytest.mark.parametrize("driver", ["tap"])
def test_every_mbuf_is_freed_after_transmit_was_blocked(net, faulty):
    assert net.itr.referrals(faulty.rloc, "10.1.1.1") == HOLE
    at_start = faulty.port()["free_mbufs"]
    request = lisp.Request(["10.1.1.1"], [net.itr.rloc], net.itr.port, ddt=True).encode()

    def flood():
        for _ in range(500):
            net.itr.send(request, faulty.rloc)
        return faulty.count("tx_full") > 2000

    faulty.process.popen.send_signal(signal.SIGUSR2)
    wait_for(flood, "answers to be dropped")
    faulty.process.popen.send_signal(signal.SIGUSR2)

    wait_for(lambda: answers(net, faulty), "service to return")
    wait_for(lambda: faulty.port()["free_mbufs"] >= at_start, "the mbufs to come back")


@pytest.mark.parametrize("driver", ["tap"])
def test_a_frame_that_the_driver_cannot_prepare_is_counted_and_the_next_is_sent(net, faulty):
    net.itr.request(faulty.rloc, *["10.1.1.1"] * 80, ddt=True)

    faulty.wait_for_count("tx_refused", 1)
    assert net.itr.referrals(faulty.rloc, "10.1.1.1") == HOLE
    assert net.itr.unclaimed() == []
