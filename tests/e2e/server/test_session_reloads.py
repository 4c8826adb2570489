"""What a reload does to reliable-transport sessions."""

import pytest

from ddtlab.lab import wait_for
from ddtlab.reliable import Reason, Refresh, Reject, Scope
from ddtlab.settings import site
from support.records import mapping
from support.session import Session

A, B = "203.0.113.1", "203.0.113.2"
PREFIX = "10.1.0.0/16"
RECORD = mapping(PREFIX, A)
BASE = site(PREFIX, name="base")
REJECTED_ONES = Refresh(rejected_only=True)


@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_sessions_survive_reloads_that_leave_the_sites_alone(net):
    server = net.ddtd(101, sites=[BASE])
    session = Session.open(net.etr, server)
    session.register(RECORD)

    server.reload()
    server.reload(authoritative=["10.0.0.0/8"], map_server={
        "tcp_keys": [{"peers": "198.51.100.0/24", "option": "md5", "key": "for others"}]})
    server.config_path.write_text("sites = (")
    assert server.ctl_text("reload").returncode != 0

    assert session.drain() == []
    assert net.itr.resolve(server.rloc, "10.1.1.1") == [RECORD]
    assert [row["registrations"] for row in server.ctl("sessions")] == [1]


def test_a_new_site_sends_every_session_a_refresh_for_rejected_prefixes(net):
    server = net.ddtd(101, sites=[BASE])
    sessions = [Session.open(peer, server) for peer in (net.etr, net.peer(202))]
    record = mapping("10.2.0.0/16", A)
    assert sessions[0].offer(record) == Reject(record.eid, Reason.PREFIX)

    server.reload(sites=[BASE, site(record.eid)])

    for session in sessions:
        assert session.receive() == REJECTED_ONES
        assert session.drain() == []
    sessions[0].register(record)


def test_a_changed_key_sends_one_refresh_in_the_scope_of_the_site_prefix(net):
    server = net.ddtd(101, sites=[BASE])
    session = Session.open(net.etr, server)
    session.register(RECORD)

    for prefix, registered, refresh in [
        ("10.2.0.0/16", [], Refresh(Scope.EXACT, "10.2.0.0/16")),
        ("[7]2001:db8::/32", ["[7]2001:db8:1::/48", "[7]2001:db8:2::/48"],
         Refresh(Scope.COVERED, "[7]2001:db8::/32")),
        ("::/0", ["2001:db8:1::/48"], Refresh(Scope.FAMILY, "[0]::/0")),
        ("[7]0.0.0.0/0", ["[7]10.2.0.0/16"], Refresh(Scope.FAMILY, "[7]0.0.0.0/0")),
        ("[7]", ["[7]10.2.0.0/16", "[7]2001:db8::/32"], Refresh(Scope.INSTANCE, "[7]")),
        ("[8-15]", ["[8]10.2.0.0/16", "[9]10.2.0.0/16"], Refresh()),
    ]:
        def reload(key):
            server.reload(sites=[BASE, site(prefix, key=key, more_specifics=bool(registered))])
            return session.drain()

        records = [mapping(each, A) for each in registered or [prefix]]
        reload("old")
        session.register(*records, key="old")

        assert reload("new") == ([refresh, REJECTED_ONES] if refresh.scope else [refresh])
        assert len(server.ctl("registrations")) == 1 + len(records)
        session.register(*records, key="new")


def test_a_prefix_that_is_not_sent_again_with_the_new_key_expires(net):
    prefixes = [PREFIX, "10.2.0.0/16"]
    server = net.ddtd(101, sites=[site(*prefixes)])
    session = Session.open(net.etr, server)
    session.register(*(mapping(prefix, A) for prefix in prefixes))

    server.reload(sites=[site(*prefixes, key="new")], map_server={"registration_timeout_s": 1})
    session.drain()
    session.register(RECORD, key="new")

    wait_for(lambda: server.prefixes("registrations") == [PREFIX], "the other to expire")
    assert [row["registrations"] for row in server.ctl("sessions")] == [1]


@pytest.mark.parametrize("sites, reason", [
    ([], Reason.PREFIX),
    ([site("10.2.0.0/16")], Reason.PREFIX),
    ([site("10.2.0.0/16", more_specifics=True, locators=[f"{B}/32"])], Reason.LOCATORS),
], ids=["site", "more_specifics", "locators"])
def test_a_prefix_that_is_no_longer_allowed_is_withdrawn_with_a_reject(net, sites, reason):
    server = net.ddtd(101, sites=[BASE, site("10.2.0.0/16", more_specifics=True)])
    session = Session.open(net.etr, server)
    session.register(RECORD, mapping("10.2.1.0/24", A))

    server.reload(sites=[BASE, *sites])

    assert session.drain() == [Reject("10.2.1.0/24", reason),
                               Refresh(Scope.COVERED, "10.2.0.0/16"), REJECTED_ONES]
    assert server.prefixes("registrations") == [PREFIX]


def test_turning_tcp_off_ends_sessions_and_keeps_what_they_registered(net):
    server = net.ddtd(101, sites=[BASE])
    session = Session.open(net.etr, server)
    session.register(RECORD)

    server.reload(map_server={"tcp": False})

    assert session.rest() == b""
    with pytest.raises(ConnectionRefusedError):
        Session.connect(net.etr, server.rloc)
    assert [row["transport"] for row in server.ctl("registrations")] == ["udp"]
    server.reload(map_server={"tcp": True})
    Session.open(net.etr, server).register(RECORD)
