"""ddtetr against a Map-Server that the test plays:   Map-Server === ddtetr"""

import pytest

from ddtlab import lisp, reliable
from ddtlab.reliable import Ack, Error, Notification, Raw, Reason, Refresh, Reject, Scope
from ddtlab.settings import KEY
from support.etr import LOCATOR, FakeServer, database, map_server
from support.records import identity, mapping

B = "203.0.113.2"
PREFIXES = ["10.1.0.0/16", "10.1.1.0/24", "10.2.0.0/16", "2001:db8:1::/48",
            "[7]10.1.0.0/16", "[7]2001:db8:1::/48", "[7]00:00:5e:00:53:01/48"]
FIRST, SECOND, THIRD = PREFIXES[:3]


@pytest.fixture
def server(net):
    return FakeServer(net)


def start(net, server, **settings):
    return net.ddtetr(**{"map_servers": [map_server(server)], "database": database(*PREFIXES),
                         **settings})


def sent(session, key=KEY):
    """The prefixes that have been sent, each with its locators, or with none if withdrawn."""
    frames = session.drain()
    assert all(lisp.is_authentic(frame.data, key) for frame in frames)
    records = [frame.message.records[0] for frame in frames]
    assert len({record.eid for record in records}) == len(records), "a prefix came twice"
    return {record.eid: [locator.address for locator in record.locators] if record.ttl else []
            for record in records}


def answer_to(session, *frames):
    session.send(*frames)
    return set(sent(session))


def in_step(server):
    session = server.accept()
    assert answer_to(session, Refresh()) == set(PREFIXES)
    assert answer_to(session, *map(Ack, PREFIXES)) == set()
    return session


@pytest.mark.parametrize("version", [4, 6])
def test_nothing_is_registered_before_the_first_refresh(net, server):
    etr = start(net, server, xtr_id=identity(1)[:16].hex(), site_id=identity(1)[16:].hex(),
                map_servers=[map_server(server, algorithm="hmac-sha-256-hkdf", key_id=9,
                                        merge=True, proxy_reply=True)])
    session = server.accept()
    assert session.drain() == []

    session.send(Refresh())

    for frame, prefix in zip(session.drain(), PREFIXES, strict=True):
        message = frame.message
        assert lisp.is_authentic(frame.data, KEY)
        assert (message.hmac, message.key_id, message.trailer) == (lisp.HKDF_128, 9, identity(1))
        assert message.merge and message.proxy and message.records[0].eid in PREFIXES
        session.send(Ack(prefix))
    etr.process.wait_for_log(f"in step with {server.rloc}: {len(PREFIXES)} accepted, 0 rejected")


def test_a_refresh_brings_what_is_in_its_scope(net, server):
    start(net, server)
    session = in_step(server)

    for refresh, expected in [
        (Refresh(), PREFIXES),
        (Refresh(Scope.INSTANCE, "[0]"), PREFIXES[:4]),
        (Refresh(Scope.INSTANCE, "[7]"), PREFIXES[4:]),
        (Refresh(Scope.INSTANCE, "[8]"), []),
        (Refresh(Scope.FAMILY, "[0]0.0.0.0/0"), PREFIXES[:3]),
        (Refresh(Scope.FAMILY, "[7]::/0"), ["[7]2001:db8:1::/48"]),
        (Refresh(Scope.COVERED, FIRST), [FIRST, SECOND]),
        (Refresh(Scope.COVERED, "[7]10.0.0.0/8"), ["[7]10.1.0.0/16"]),
        (Refresh(Scope.EXACT, f"[0]{FIRST}"), [FIRST]),
        (Refresh(Scope.EXACT, "10.0.0.0/8"), []),
        (Refresh(rejected_only=True), []),
    ]:
        assert answer_to(session, refresh) == set(expected), refresh
        session.send(*map(Ack, expected))


def test_what_was_rejected_waits_for_a_refresh_with_the_r_bit(net, server):
    etr = start(net, server)
    session = server.accept()
    answer_to(session, Refresh())

    assert answer_to(session, Reject(FIRST, Reason.LOCATORS), *map(Ack, PREFIXES[1:]),
                     Reject(f"[0]{THIRD}", Reason.PREFIX)) == set()
    assert f"{server.rloc} rejected {FIRST}" in etr.process.log()

    assert answer_to(session, Refresh(rejected_only=True)) == {FIRST, THIRD}
    assert answer_to(session, Ack(FIRST), Reject(THIRD, Reason.OTHER),
                     Refresh(rejected_only=True)) == {THIRD}


def test_a_reload_sends_only_the_differences(net, server):
    etr = start(net, server)
    session = in_step(server)

    etr.reload()
    etr.reload("reload failed", database=database("10.1.1.1/24"))
    assert sent(session) == {}

    etr.reload(database=database(FIRST, locator=B) + database("10.3.0.0/16", *PREFIXES[2:]))
    assert sent(session) == {FIRST: [B], SECOND: [], "10.3.0.0/16": [LOCATOR]}

    etr.reload(map_servers=[map_server(server, key="new")])
    assert set(sent(session, "new")) == {FIRST, "10.3.0.0/16", *PREFIXES[2:]}


def test_a_reload_over_udp_sends_only_the_differences_too(net, server):
    etr = start(net, server, register_interval_s=3600,
                map_servers=[map_server(server, transport="udp")])
    while "registered with" not in etr.process.log():
        if arrival := server.udp.poll(lisp.MapRegister, patience_s=0.02):
            server.notify(arrival)
    assert all(len(message.records) == len(PREFIXES) for message in server.udp.unclaimed())
    server.udp.inbox.clear()

    etr.reload(database=database(FIRST, locator=B) + database(*PREFIXES[2:]))

    records = server.udp.expect(lisp.MapRegister).message.records
    assert {record.eid: record.ttl for record in records} == {FIRST: lisp.DAY, SECOND: 0}
    with pytest.raises(BlockingIOError):
        server.listener.accept()


def test_its_stream_may_be_split_and_hold_frames_that_it_cannot_use(net, server):
    etr = start(net, server)
    session = in_step(server)
    short, unknown = Raw(Ack.type, b"\x10\0\1"), Raw(22, b"membership")

    for byte in Refresh(Scope.EXACT, FIRST).encode():
        session.socket.sendall(bytes([byte]))
        request = lisp.Request(["10.2.0.1"], [server.rloc], lisp.PORT)
        server.udp.send(request.encode(), etr.rloc)
        server.udp.expect(lisp.MapReply, request.nonce)  # so that each byte is read by itself
    assert set(sent(session)) == {FIRST}

    session.send(short, Error.about(short, reliable.BAD_FORMAT), unknown,
                 Notification(mapping(SECOND, B)))
    assert session.drain() == [Error.about(short, reliable.BAD_FORMAT),
                               Error.about(unknown, reliable.UNKNOWN_TYPE)]
    assert f"{SECOND} has been registered elsewhere" in etr.process.log()


@pytest.mark.parametrize("fault", ["close", "wrong marker", "no refresh", "silence"])
def test_it_falls_back_to_udp_and_returns_to_tcp(net, server, fault):
    patient = fault in ("close", "wrong marker")
    etr = start(net, server, register_interval_s=1, session_timeout_s=60 if patient else 2)
    session = server.accept() if fault == "no refresh" else in_step(server)
    server.udp.unclaimed()
    server.udp.inbox.clear()

    if fault == "close":
        session.close()
    elif fault == "wrong marker":
        session.socket.sendall(Refresh().encode()[:-1] + b"\0")
    elif fault == "silence":
        net.cut_off(server.udp.host)
    etr.process.wait_for_log(f"lost the session with {server.rloc}")
    net.reconnect(server.udp.host)

    register = server.udp.expect(lisp.MapRegister)
    assert {record.eid for record in register.message.records} == set(PREFIXES)
    server.notify(register)
    in_step(server)


def test_only_an_authentic_notify_is_acknowledged_or_opens_a_session(net, server):
    etr = start(net, server)
    register = server.udp.expect(lisp.MapRegister)
    forged, notice = (lisp.MapNotify([mapping(SECOND, B)], lisp.HKDF, identity(1), key_id=2)
                      for _ in range(2))

    for data in (register.message.notify().encode("guess"), forged.encode("guess"),
                 notice.encode(KEY)):
        server.udp.send(data, etr.rloc)

    ack = server.udp.expect(lisp.MapNotifyAck)
    assert ack.message == notice.ack() and lisp.is_authentic(ack.data, KEY)
    assert f"{SECOND} has been registered elsewhere" in etr.process.log()
    with pytest.raises(BlockingIOError):
        server.listener.accept()


def test_each_map_server_has_its_own_key_and_state(net, server):
    second, silent = FakeServer(net, 102), net.peer(103)
    etr = start(net, server, map_servers=[map_server(silent), map_server(server),
                                          map_server(second, key="other")])
    sessions = in_step(server), second.accept("other")
    assert sessions[1].drain() == []

    sessions[1].send(Refresh())
    assert set(sent(sessions[1], "other")) == set(PREFIXES)
    assert answer_to(sessions[0], Refresh(rejected_only=True)) == set()
    assert silent.expect(lisp.MapRegister)

    etr.reload(map_servers=[map_server(server)], database=database(*PREFIXES[1:]))
    assert (sent(sessions[0]), sessions[1].rest()) == ({FIRST: []}, b"")
