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


def drain_prefixes(session, key=KEY):
    """Returns the prefixes that ddtetr has sent, with their locators. A withdrawal has none."""
    registrations = session.drain()
    assert all(lisp.is_authentic(registration.data, key) for registration in registrations)
    records = [registration.message.records[0] for registration in registrations]
    assert len({record.eid for record in records}) == len(records), "a prefix came twice"
    return {record.eid: [locator.address for locator in record.locators] if record.ttl else []
            for record in records}


def prefixes_sent_after(session, *messages):
    session.send(*messages)
    return set(drain_prefixes(session))


def synchronized_session(server):
    """Accepts ddtetr's session, asks for all its prefixes, and acknowledges them."""
    session = server.accept()
    assert prefixes_sent_after(session, Refresh()) == set(PREFIXES)
    assert prefixes_sent_after(session, *map(Ack, PREFIXES)) == set()
    return session


@pytest.mark.parametrize("version", [4, 6])
def test_nothing_is_registered_before_the_first_refresh(net, server):
    etr = start(net, server, xtr_id=identity(1)[:16].hex(), site_id=identity(1)[16:].hex(),
                map_servers=[map_server(server, algorithm="hmac-sha-256-hkdf", key_id=9,
                                        merge=True, proxy_reply=True)])
    session = server.accept()
    assert session.drain() == []

    session.send(Refresh())

    for registration, prefix in zip(session.drain(), PREFIXES, strict=True):
        register = registration.message
        assert lisp.is_authentic(registration.data, KEY)
        assert (register.hmac, register.key_id, register.trailer) == (lisp.HKDF_128, 9, identity(1))
        assert register.merge and register.proxy and register.records[0].eid in PREFIXES
        session.send(Ack(prefix))
    etr.process.wait_for_log(f"in step with {server.rloc}: {len(PREFIXES)} accepted, 0 rejected")


def test_a_refresh_is_answered_with_the_prefixes_in_its_scope(net, server):
    start(net, server)
    session = synchronized_session(server)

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
        assert prefixes_sent_after(session, refresh) == set(expected), refresh
        session.send(*map(Ack, expected))


def test_a_rejected_prefix_waits_for_a_refresh_with_the_r_bit(net, server):
    etr = start(net, server)
    session = server.accept()
    prefixes_sent_after(session, Refresh())

    assert prefixes_sent_after(session, Reject(FIRST, Reason.LOCATORS), *map(Ack, PREFIXES[1:]),
                               Reject(f"[0]{THIRD}", Reason.PREFIX)) == set()
    assert f"{server.rloc} rejected {FIRST}" in etr.process.log()

    assert prefixes_sent_after(session, Refresh(rejected_only=True)) == {FIRST, THIRD}
    assert prefixes_sent_after(session, Ack(FIRST), Reject(THIRD, Reason.OTHER),
                               Refresh(rejected_only=True)) == {THIRD}


def test_a_reload_sends_only_the_differences(net, server):
    etr = start(net, server)
    session = synchronized_session(server)

    etr.reload()
    etr.reload("reload failed", database=database("10.1.1.1/24"))
    assert drain_prefixes(session) == {}

    etr.reload(database=database(FIRST, locator=B) + database("10.3.0.0/16", *PREFIXES[2:]))
    assert drain_prefixes(session) == {FIRST: [B], SECOND: [], "10.3.0.0/16": [LOCATOR]}

    etr.reload(map_servers=[map_server(server, key="new")])
    assert set(drain_prefixes(session, "new")) == {FIRST, "10.3.0.0/16", *PREFIXES[2:]}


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


def test_the_stream_may_be_split_and_may_hold_unusable_messages(net, server):
    etr = start(net, server)
    session = synchronized_session(server)
    short, unknown = Raw(Ack.type, b"\x10\0\1"), Raw(22, b"membership")

    for byte in Refresh(Scope.EXACT, FIRST).encode():
        session.socket.sendall(bytes([byte]))
        request = lisp.Request(["10.2.0.1"], [server.rloc], lisp.PORT)
        server.udp.send(request.encode(), etr.rloc)
        # Wait for a round trip, so that ddtetr reads each byte separately.
        server.udp.expect(lisp.MapReply, request.nonce)
    assert set(drain_prefixes(session)) == {FIRST}

    session.send(short, Error.about(short, reliable.BAD_FORMAT), unknown,
                 Notification(mapping(SECOND, B)))
    assert session.drain() == [Error.about(short, reliable.BAD_FORMAT),
                               Error.about(unknown, reliable.UNKNOWN_TYPE)]
    assert f"{SECOND} has been registered elsewhere" in etr.process.log()


@pytest.mark.parametrize("fault", ["close", "wrong marker", "no refresh", "silence"])
def test_ddtetr_falls_back_to_udp_and_returns_to_tcp(net, server, fault):
    patient = fault in ("close", "wrong marker")
    etr = start(net, server, register_interval_s=1, session_timeout_s=60 if patient else 2)
    session = server.accept() if fault == "no refresh" else synchronized_session(server)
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
    synchronized_session(server)


def test_only_an_authentic_notify_is_acknowledged_or_opens_a_session(net, server):
    etr = start(net, server)
    register = server.udp.expect(lisp.MapRegister)
    forged, genuine = (lisp.MapNotify([mapping(SECOND, B)], lisp.HKDF, identity(1), key_id=2)
                       for _ in range(2))

    for data in (register.message.notify().encode("guess"), forged.encode("guess"),
                 genuine.encode(KEY)):
        server.udp.send(data, etr.rloc)

    ack = server.udp.expect(lisp.MapNotifyAck)
    assert ack.message == genuine.ack() and lisp.is_authentic(ack.data, KEY)
    assert f"{SECOND} has been registered elsewhere" in etr.process.log()
    with pytest.raises(BlockingIOError):
        server.listener.accept()


def test_each_map_server_has_its_own_key_and_state(net, server):
    second, silent = FakeServer(net, 102), net.peer(103)
    etr = start(net, server, map_servers=[map_server(silent), map_server(server),
                                          map_server(second, key="other")])
    sessions = synchronized_session(server), second.accept("other")
    assert sessions[1].drain() == []

    sessions[1].send(Refresh())
    assert set(drain_prefixes(sessions[1], "other")) == set(PREFIXES)
    assert prefixes_sent_after(sessions[0], Refresh(rejected_only=True)) == set()
    assert silent.expect(lisp.MapRegister)

    etr.reload(map_servers=[map_server(server)], database=database(*PREFIXES[1:]))
    assert (drain_prefixes(sessions[0]), sessions[1].rest()) == ({FIRST: []}, b"")
