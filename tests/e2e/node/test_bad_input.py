"""Bad input gets no answer, and raises the counter that names its fault."""

from collections import Counter

import pytest

from ddtlab import lisp, packets
from ddtlab.lab import wait_for
from ddtlab.network import mac_of
from ddtlab.settings import KEY, site
from support.capture import Wire
from support.records import hole, mapping

HOLE = [hole("10.0.0.0/8")]
INNER = 4  # where an ECM's inner packet starts
EID_AFI = -6  # where the AFI is in a request that ends with an IPv4 EID


def patched(data, offset, replacement):
    offset %= len(data)
    return data[:offset] + replacement + data[offset + len(replacement):]


def flipped(data, offset):
    return patched(data, offset, bytes([data[offset] ^ 0x01]))


def in_ecm(message):
    inner = packets.Datagram(("10.255.0.1", 40000), ("10.1.1.1", lisp.PORT), message)
    return b"\x84\0\0\0" + inner.encode()


def request_of(itr, **fields):
    return lisp.Request(["10.1.1.1"], [itr.rloc], itr.port, **{"ddt": True, **fields}).encode()


def expect_drops(net, daemon, expected):
    """Sends a good request after the bad input, and checks that only this request is answered."""
    assert net.itr.referrals(daemon.rloc, "10.1.1.1") == HOLE
    wait_for(lambda: sum(daemon.drops().values()) >= expected.total(), f"drops: {expected}")
    assert daemon.drops() == expected
    assert net.itr.unclaimed() == []


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "sockets"])
def test_each_bad_message_is_dropped_and_counted_by_its_fault(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"])
    good = request_of(net.itr)
    message = packets.Datagram.decode(good[INNER:]).payload
    expected = Counter()

    for counter, data in [
        ("malformed", b""),
        ("malformed", in_ecm(message[:-1])),
        ("malformed", in_ecm(patched(message, 3, b"\x02"))),  # a record that is not there
        ("malformed", in_ecm(patched(message, EID_AFI - 1, b"\x21"))),  # a /33
        ("unsupported_afi", in_ecm(patched(message, EID_AFI, b"\x00\x63"))),
        ("unsupported_type", b"\x90" + bytes(31)),
        ("bad_checksum", flipped(good, -1)),
        ("probe", request_of(net.itr, probe=True)),
        ("no_role", request_of(net.itr, ddt=False)),
        ("no_role", lisp.MapRegister([mapping("10.1.0.0/16", net.itr.rloc)]).encode(KEY)),
        ("no_role", lisp.MapReferral(1, HOLE).encode()),
    ]:
        net.itr.send(data, node.rloc)
        expected[counter] += 1
        expect_drops(net, node, expected)


@pytest.mark.parametrize("driver", ["af_packet"])
def test_a_message_cut_short_anywhere_is_malformed(net):
    daemon = net.ddtd(1, authoritative=["10.0.0.0/8"], sites=[site("[7]2001:db8::/32")],
                      resolver={"roots": [net.rloc(1)]})
    record = mapping("[7]2001:db8::/32", net.itr.rloc)
    expected = Counter()

    for data in (request_of(net.itr), lisp.MapRegister([record]).encode(KEY),
                 lisp.MapReferral(1, HOLE).encode(), lisp.MapReply(1, [record]).encode()):
        for size in range(len(data)):
            net.itr.send(data[:size], daemon.rloc)
        expected["malformed"] += len(data)
        expect_drops(net, daemon, expected)


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "tap"])
def test_each_bad_frame_is_dropped_and_counted_by_its_fault(net):
    node, itr = net.ddtd(1, authoritative=["10.0.0.0/8"]), net.itr
    wire, macs = Wire(net, node.host), (node.port()["mac"], mac_of(itr.host))
    udp = 20 if net.version == 4 else 40

    def packet(source=(itr.rloc, itr.port), **fields):
        return packets.Datagram(source, (node.rloc, lisp.PORT), request_of(itr)).encode(**fields)

    good = [packet()]
    bad = [
        ("bad_checksum", flipped(packet(), udp + 6)),
        ("bad_frame", packet()[:-1]),
        ("bad_frame", patched(packet(), udp + 4, b"\x05\x00")),  # UDP longer than IP
        ("bad_source", packet((itr.rloc, 0))),
        ("bad_source", packet(({4: "224.0.0.1", 6: "ff02::1"}[net.version], itr.port))),
        ("bad_source", packet(({4: "127.0.0.1", 6: "::1"}[net.version], itr.port))),
    ]
    if net.version == 4:
        good.append(packet(udp_checksum=0))
        bad.append(("bad_checksum", flipped(packet(), 10)))
    else:
        bad.append(("bad_checksum", packet(udp_checksum=0)))

    for data in good:
        wire.inject(packets.frame(*macs, data))
        assert itr.expect(lisp.MapReferral).message.records == HOLE
    expected = Counter()
    for counter, data in bad:
        wire.inject(packets.frame(*macs, data))
        expected[counter] += 1
        expect_drops(net, node, expected)


@pytest.mark.parametrize("driver", ["af_packet"])
def test_a_frame_for_another_mac_is_not_answered(net):
    node, itr = net.ddtd(1, authoritative=["10.0.0.0/8"]), net.itr
    wire, before = Wire(net, node.host), node.count("other_mac")
    datagram = packets.Datagram((itr.rloc, itr.port), (node.rloc, lisp.PORT), request_of(itr))

    wire.inject(packets.frame("02:00:00:00:00:99", mac_of(itr.host), datagram.encode()))

    expect_drops(net, node, Counter())
    assert node.count("other_mac") > before
