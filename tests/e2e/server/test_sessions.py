"""The Map-Server's end of reliable transport:   ETR === Map-Server --- ITR"""

import os
import resource
import time

import pytest

from ddtlab import lisp, reliable
from ddtlab.lab import wait_for
from ddtlab.lisp import Negative
from ddtlab.reliable import Ack, Error, Notification, Raw, Reason, Refresh, Registration, Reject
from ddtlab.settings import KEY, site
from support.records import identity, mapping
from support.session import Session, withdrawal

A, B, C = "203.0.113.1", "203.0.113.2", "2001:db8:fffd::3"
PREFIX, HOST, EID = "10.1.0.0/16", "10.1.1.1/32", "10.1.1.1"
RECORD = mapping(PREFIX, A)


@pytest.fixture
def server(net):
    return net.ddtd(101, sites=[site(PREFIX, "[7]", more_specifics=True)])


def assert_not_admitted(peer, server, counter="session_not_admitted"):
    before = server.count(counter)
    assert Session.connect(peer, server.rloc).rest() == b""
    server.wait_for_count(counter, before + 1)


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_a_session_registers_changes_and_withdraws_in_any_family(net, server):
    session = Session.open(net.etr, server)
    eids = {PREFIX: EID, "[7]2001:db8:1::/48": "[7]2001:db8:1::1",
            "[7]00:00:5e:00:53:01/48": "[7]00:00:5e:00:53:01", "[0]10.1.2.0/24": "[0]10.1.2.1"}

    for (prefix, eid), hmac in zip(eids.items(), [lisp.SHA1, lisp.SHA256_128, lisp.HKDF] * 2):
        for record in (mapping(prefix, A, C), mapping(prefix, B)):
            session.register(record, hmac=hmac)
            assert net.itr.resolve(server.rloc, eid) == [record]
        assert [row["transport"] for row in server.ctl("registrations")] == ["tcp"]
        session.register(withdrawal(prefix))
        assert isinstance(net.itr.resolve(server.rloc, eid)[0], Negative)

    assert session.drain() == net.etr.unclaimed() == []
    assert server.count("reliable_registrations") == 3 * len(eids)


@pytest.mark.parametrize("driver, version", [("af_packet", 6), ("sockets", 4)])
def test_each_connection_needs_an_authentic_udp_register_from_its_address(net, server):
    etr = net.etr
    etr.send_register(server.rloc, RECORD, key="guess")
    server.wait_for_count("register_authentication", 1)
    assert_not_admitted(etr, server)

    for closed in (1, 2):
        etr.register(server.rloc, RECORD)
        assert_not_admitted(net.itr, server)
        session = Session.connect(etr, server.rloc)
        assert session.receive() == Refresh()
        assert_not_admitted(etr, server)
        session.register(RECORD)

        session.close()
        server.wait_for_count("sessions_closed", closed)
        assert_not_admitted(etr, server)


def test_neither_an_old_register_nor_a_replayed_one_admits_a_connection(net):
    server = net.ddtd(101, sites=[site(PREFIX, replay_protection=True)],
                      map_server={"registration_timeout_s": 1})
    replayer = net.peer(202)
    net.etr.register(server.rloc, RECORD, nonce=1)
    server.wait_for_count("registrations_expired", 1)

    assert_not_admitted(net.etr, server)
    replayer.register(server.rloc, RECORD, nonce=1)
    assert_not_admitted(replayer, server)


def test_a_server_that_is_out_of_file_descriptors_closes_new_connections(net, server):
    session, late = Session.open(net.etr, server), net.peer(202)
    late.register(server.rloc, RECORD)
    pid = server.process.pid
    highest = max(int(name) for name in os.listdir(f"/proc/{pid}/fd"))
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (highest + 1, limits[1]))

    for _ in range(2):
        assert Session.connect(late, server.rloc).rest() == b""
        session.register(RECORD)

    resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
    server.wait_for_count("session_limit", 2)
    Session.open(late, server).register(RECORD)


def test_sessions_beyond_the_limit_are_closed(net, server):
    server.reload(map_server={"max_sessions": 1})
    first, late = Session.open(net.etr, server), net.peer(202)
    late.register(server.rloc, RECORD)

    assert_not_admitted(late, server, "session_limit")

    first.close()
    server.wait_for_count("sessions_closed", 1)
    Session.open(late, server).register(RECORD)


def test_each_reject_gives_its_reason_and_withdraws_an_earlier_registration(net):
    server = net.ddtd(101, sites=[
        site(PREFIX, "10.2.0.0/16", locators=[f"{A}/32"], max_registrations=1)])
    session = Session.open(net.etr, server)
    session.register(RECORD)

    for prefix, locator, fields, reason in [
        ("10.9.0.0/16", A, {}, Reason.PREFIX),
        ("[5]2001:db8::/32", A, {}, Reason.PREFIX),
        ("10.1.1.0/24", A, {}, Reason.PREFIX),
        ("10.2.0.0/16", A, {"key": "guess"}, Reason.AUTHENTICATION),
        ("10.2.0.0/16", A, {"hmac": lisp.NO_HMAC}, Reason.AUTHENTICATION),
        ("10.2.0.0/16", A, {}, Reason.OTHER),
        (PREFIX, B, {}, Reason.LOCATORS),
    ]:
        assert server.prefixes("registrations") == [PREFIX]
        assert session.offer(mapping(prefix, locator), **fields) == Reject(prefix, reason)
    assert server.ctl("registrations") == []


def test_a_registration_may_repeat_the_udp_register_despite_replay_protection(net):
    server = net.ddtd(101, sites=[site(PREFIX, replay_protection=True)])
    net.etr.register(server.rloc, RECORD, nonce=7)
    session = Session.connect(net.etr, server.rloc)
    assert session.receive() == Refresh()

    session.send(Registration(lisp.MapRegister([RECORD], nonce=7).encode(KEY)))

    assert session.drain() == [Ack(PREFIX), Notification(RECORD)]
    assert [row["transport"] for row in server.ctl("registrations")] == ["tcp"]


def test_an_unusable_message_gets_an_error_and_the_session_continues(net, server):
    session = Session.open(net.etr, server)
    good = reliable.registration(RECORD, key=KEY)

    for message, code in [
        (Raw(22, b"some data" + reliable.MARKER), reliable.UNKNOWN_TYPE),
        (Raw(0, bytes(65535 - reliable.OVERHEAD)), reliable.UNKNOWN_TYPE),
        (Registration(b""), reliable.BAD_FORMAT),
        (Registration(good.data[:-1]), reliable.BAD_FORMAT),
        (Registration(lisp.MapNotify([RECORD]).encode(KEY)), reliable.BAD_FORMAT),
        (reliable.registration(key=KEY), reliable.BAD_FORMAT),
        (reliable.registration(RECORD, mapping(HOST, A), key=KEY), reliable.BAD_FORMAT),
    ]:
        session.send(message)
        error = session.receive()
        assert error == Error.about(message, code) and message.body().startswith(error.data)

    session.send(Error.about(good, reliable.BAD_FORMAT), Raw(Error.type, b"?"))
    session.socket.sendall(b"\0\x11\0\x08" + reliable.MARKER)  # the shortest message, with no ID
    assert session.drain() == [] == server.ctl("registrations")
    session.register(RECORD)


def test_a_wrong_length_or_end_marker_ends_the_session(net, server):
    message = reliable.registration(RECORD, key=KEY).encode()

    for data in [message[:-1] + b"\0",
                 *(bytes([0, 17, 0, length]) + message for length in (0, 7, 11))]:
        session = Session.open(net.etr, server)
        session.socket.sendall(data + message)
        assert session.rest() == b""

    server.wait_for_count("session_bad_frame", 4)
    assert server.ctl("registrations") == server.ctl("sessions") == []


@pytest.mark.parametrize("driver, version", [("af_packet", 4), ("sockets", 6)])
def test_the_stream_may_be_split_anywhere(net, server):
    session = Session.open(net.etr, server)
    hosts = [f"10.1.{number // 256}.{number % 256}/32" for number in range(2000)]
    messages = [reliable.registration(mapping(host, A), key=KEY, trailer=reliable.MARKER * 6)
                for host in hosts]

    for byte in messages[0].encode() + messages[1].encode():
        session.socket.sendall(bytes([byte]))
        # Wait for a round trip, so that ddtd reads each byte separately.
        net.etr.register(server.rloc, withdrawal(PREFIX))
    session.send(*messages[2:])

    answers = session.drain()
    assert answers == [Ack(host) for host in hosts]
    assert [answer.id for answer in answers] == [message.id for message in messages]
    assert server.prefixes("registrations") == hosts


def test_the_m_bit_asks_for_notifications_of_a_prefix_and_all_under_it(net, server):
    watcher, other = Session.open(net.etr, server), Session.open(net.peer(202), server)
    watcher.register(RECORD, wants_notify=True, trailer=identity(1))
    assert watcher.drain() == [Notification(RECORD, identity(1))]

    for record in (mapping(HOST, B), mapping(HOST, B), mapping(HOST, C), mapping(f"[7]{HOST}", B),
                   withdrawal(HOST)):
        other.register(record, trailer=identity(2))

    assert watcher.drain() == [Notification(mapping(HOST, B), identity(2)),
                               Notification(mapping(HOST, C), identity(2)),
                               Notification(withdrawal(HOST))]
    assert other.drain() == []


@pytest.mark.parametrize("wants_notify", [False, True])
def test_a_move_is_notified_once_on_the_old_etrs_session(net, server, wants_notify):
    old = Session.open(net.etr, server)
    old.register(mapping(HOST, A), wants_notify=wants_notify)
    old.drain()

    net.peer(202).register(server.rloc, mapping(HOST, B), trailer=identity(2))

    assert old.drain() == [Notification(mapping(HOST, B), identity(2))]
    assert net.etr.unclaimed() == []


def test_registrations_expire_only_a_timeout_after_their_session_ends(net, server):
    session = Session.open(net.etr, server)
    server.reload(map_server={"registration_timeout_s": 1})
    session.register(RECORD)
    net.etr.register(server.rloc, RECORD, mapping(HOST, A), proxy=True)
    wait_for(lambda: server.count("registrations_expired"), "the UDP registration to expire")
    assert net.itr.resolve(server.rloc, EID) == [RECORD]

    closed_at = time.monotonic()
    session.close()

    wait_for(lambda: not server.ctl("registrations"), "the session's registration to expire")
    assert time.monotonic() - closed_at >= 1
    assert server.count("registrations_expired") == 2
