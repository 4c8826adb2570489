"""ETRs that stall, vanish or reconnect:   faulty ETR, healthy ETR === Map-Server --- ITR"""

import contextlib
import socket

import pytest

from ddtlab import reliable
from ddtlab.lab import wait_for
from ddtlab.settings import KEY, site
from support.records import mapping
from support.session import Session

A = "203.0.113.1"
PREFIX = "10.1.0.0/16"
RECORD, OTHER = mapping("10.1.1.0/24", A), mapping("10.1.2.0/24", A)
TIMEOUT = {"session_timeout_s": 2}
SMALL_WINDOW = (socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
HIGH_WATER = 64 << 10
BOTH_PATHS = pytest.mark.parametrize("driver, version", [("af_packet", 6), ("sockets", 4)])


@pytest.fixture
def server(net):
    return net.ddtd(101, sites=[site(PREFIX, more_specifics=True)])


@pytest.fixture
def healthy(net, server):
    return Session.open(net.peer(202), server)


def assert_others_are_served(net, server, healthy):
    healthy.register(OTHER)
    assert net.itr.resolve(server.rloc, "10.1.2.1") == [OTHER]


def wait_until_only_healthy_session_is_left(net, server, healthy):
    def alone():
        assert_others_are_served(net, server, healthy)
        return [row["peer"] for row in server.ctl("sessions")] == [net.rloc(202)]

    wait_for(alone, "the faulty session to end")


def test_the_session_of_an_etr_that_trickles_a_message_ends_and_an_idle_one_stays(net, server):
    server.reload(map_server=TIMEOUT)
    idle, session = Session.open(net.peer(202), server), Session.open(net.etr, server)
    session.socket.sendall(b"\0\x11\xff\xff")

    def closed_despite_another_byte():
        with contextlib.suppress(ConnectionError):
            session.socket.sendall(b"\0")
        return server.count("sessions_closed")

    wait_for(closed_despite_another_byte, "the session to end")
    assert f"the session with {net.etr.rloc} has ended: it has stalled" in server.process.log()
    assert_others_are_served(net, server, idle)


def flood_without_reading(session, server):
    """Sends until the server stops reading, and returns the number of whole messages sent."""
    message = reliable.registration(RECORD, key=KEY, wants_notify=True).encode()
    total = 0

    def backed_up():
        nonlocal total
        with contextlib.suppress(BlockingIOError):
            for _ in range(20):
                total += session.socket.send((message * 1000)[total % len(message):])
        return any(row["unsent_bytes"] >= HIGH_WATER for row in server.ctl("sessions"))

    session.socket.setblocking(False)
    wait_for(backed_up, "the server's answers to back up")
    return total // len(message)


@BOTH_PATHS
def test_an_etr_that_does_not_read_is_bounded_in_memory_and_time(net, server, healthy):
    session = Session.open(net.etr, server, SMALL_WINDOW)
    flood_without_reading(session, server)

    for _ in range(10):
        assert_others_are_served(net, server, healthy)
        assert max(row["unsent_bytes"] for row in server.ctl("sessions")) < 4 * HIGH_WATER

    server.reload(map_server=TIMEOUT)
    with contextlib.suppress(ConnectionError):
        Session.open(net.etr, server, SMALL_WINDOW).send(*[reliable.Raw(22, bytes(4))] * 30000)
    wait_until_only_healthy_session_is_left(net, server, healthy)


def test_an_etr_that_reads_slowly_keeps_its_session_and_gets_the_latest_mapping(net, server,
                                                                                healthy):
    slow = Session.open(net.etr, server, SMALL_WINDOW)
    slow.register(mapping(PREFIX, A), wants_notify=True)
    changes = [reliable.registration(mapping(RECORD.eid, *(f"2001:db8:{first}::{number}"
                                                           for number in range(1, 33))), key=KEY)
               for first in (1, 2)] * 200

    def backed_up():
        healthy.send(*changes)
        assert healthy.drain() == [reliable.Ack(RECORD.eid)] * len(changes)
        return any(row["unsent_bytes"] >= HIGH_WATER / 2 for row in server.ctl("sessions"))

    wait_for(backed_up, "the notifications to back up")
    assert backed_up()
    healthy.register(RECORD)

    assert max(row["unsent_bytes"] for row in server.ctl("sessions")) < 4 * HIGH_WATER
    wait_for(lambda: reliable.Notification(RECORD) in slow.drain(), "the latest mapping")
    assert server.count("sessions_closed") == 0


def test_an_etr_that_resumes_reading_gets_every_answer(net, server):
    session = Session.open(net.etr, server)
    count = flood_without_reading(session, server)

    session = Session(session.socket)
    size = count * len(reliable.Ack(RECORD.eid).encode() + reliable.Notification(RECORD).encode())

    assert session.read(size).count(reliable.MARKER) == 2 * count
    assert server.count("reliable_registrations") == count


@BOTH_PATHS
def test_an_etr_that_vanishes_with_no_fin_loses_its_session(net, server, healthy):
    server.reload(map_server=TIMEOUT)
    Session.open(net.etr, server).register(RECORD)

    net.cut_off(net.etr.host)

    wait_until_only_healthy_session_is_left(net, server, healthy)
    assert [row["transport"] for row in server.ctl("registrations", RECORD.eid)] == ["udp"]
    net.reconnect(net.etr.host)
    Session.open(net.etr, server).register(RECORD)


@BOTH_PATHS
def test_a_new_connection_replaces_one_that_lingers_and_takes_over_its_prefixes(net, server):
    old = Session.open(net.etr, server)
    old.register(RECORD, OTHER)
    net.etr.register(server.rloc, RECORD, proxy=True)

    new = Session.connect(net.etr, server.rloc)
    assert new.receive() == reliable.Refresh()
    new.register(RECORD)

    assert old.rest() == b""
    assert [(row["prefix"], row["transport"], row["also_from"])
            for row in server.ctl("registrations")] == [
        (RECORD.eid, "tcp", []), (OTHER.eid, "udp", [])]
    assert [row["registrations"] for row in server.ctl("sessions")] == [1]
    assert server.count("registrations_changed") == 2
