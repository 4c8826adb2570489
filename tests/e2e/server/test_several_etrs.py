"""Several ETRs for one prefix:   ETRs --- Map-Server --- ITR"""

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lisp import REACHABLE, Locator, Mapping, Negative
from ddtlab.settings import KEY, site
from support.records import identity, mapping
from support.session import withdrawal

A, B, C = "203.0.113.1", "203.0.113.2", "2001:db8:fffd::3"
PREFIX, HOST, EID = "10.1.0.0/16", "10.1.1.1/32", "10.1.1.1"


@pytest.fixture
def server(net):
    return net.ddtd(101, sites=[site(PREFIX, more_specifics=True)])


def test_merged_locators_are_served_together_and_each_xtr_withdraws_its_own(net, server):
    def register(number, record):
        net.etr.register(server.rloc, record, trailer=identity(number), merge=True, proxy=True)
        return net.itr.resolve(server.rloc, EID)

    assert register(1, mapping(HOST, C, B, ttl=30)) == [mapping(HOST, B, C, ttl=30)]
    assert register(2, mapping(HOST, B, A)) == [mapping(HOST, A, B, C, ttl=30)]
    assert register(3, withdrawal(HOST)) == [mapping(HOST, A, B, C, ttl=30)]
    assert register(1, withdrawal(HOST)) == [mapping(HOST, A, B)]
    assert register(2, withdrawal(HOST)) == [Negative(PREFIX, ttl=1)]
    assert server.count("host_moves") == 0


def test_without_merging_the_latest_is_served_and_an_xtr_id_outranks_an_address(net, server):
    first, second = net.etr, net.peer(202)
    first.register(server.rloc, mapping(PREFIX, A), proxy=True)
    first.register(server.rloc, mapping(PREFIX, B), trailer=identity(1), proxy=True)
    first.register(server.rloc, mapping(PREFIX, C), trailer=identity(2))
    assert net.itr.resolve(server.rloc, EID) == [mapping(PREFIX, B)], "the last lacks the P bit"

    second.register(server.rloc, withdrawal(PREFIX), trailer=identity(1))

    assert net.itr.resolve(server.rloc, EID) == [mapping(PREFIX, A)]


def test_each_etr_has_its_own_timer(net, server):
    server.reload(map_server={"registration_timeout_s": 1})
    for number, locator in enumerate([A, B]):
        net.etr.register(server.rloc, mapping(PREFIX, locator), trailer=identity(number),
                         merge=True, proxy=True, expire_by_ttl=locator == A)

    wait_for(lambda: net.itr.resolve(server.rloc, EID) == [mapping(PREFIX, A)], "one to expire")
    server.wait_for_count("registrations_expired", 1)


def test_a_prefix_takes_16_etrs(net, server):
    for number in range(16):
        net.etr.register(server.rloc, mapping(PREFIX, A), trailer=identity(number))

    net.etr.send_register(server.rloc, mapping(PREFIX, A), trailer=identity(16))
    net.etr.register(server.rloc, mapping(PREFIX, A), trailer=identity(0))

    assert server.drops() == {"register_limit": 1}
    assert len(server.ctl("registrations")[0]["also_from"]) == 15


def test_refreshes_that_change_no_answer_leave_the_tables_alone(net, server):
    def refresh(hmac):
        for number, locators in enumerate([(A, C), (B,)]):
            net.etr.register(server.rloc, mapping(PREFIX, *locators), trailer=identity(number),
                             merge=True, proxy=True, hmac=hmac)
        return server.count("registrations_changed")

    assert [refresh(hmac) for hmac in (lisp.SHA1, lisp.SHA1, lisp.HKDF)] == [2, 2, 2]


@pytest.mark.parametrize("version", [4, 6])
def test_the_old_etr_is_told_of_a_move_and_cannot_withdraw_the_new_mapping(net, server):
    old, new = net.etr, net.peer(202)
    fields = {"proxy": True, "hmac": lisp.HKDF, "key_id": 3, "trailer": identity(1)}
    old.register(server.rloc, mapping(HOST, A), **fields)
    new.register(server.rloc, mapping(HOST, B), proxy=True, trailer=identity(2))

    notify = old.expect(lisp.MapNotify)
    assert notify.source == (server.rloc, lisp.PORT) and lisp.is_authentic(notify.data, KEY)
    assert notify.message == lisp.MapNotify([mapping(HOST, B)], lisp.HKDF, identity(1),
                                            notify.message.nonce, key_id=3)
    old.send(notify.message.ack().encode(KEY), server.rloc)
    old.register(server.rloc, withdrawal(HOST), **fields)

    assert net.itr.resolve(server.rloc, EID) == [mapping(HOST, B)]
    assert (server.count("host_moves"), server.count("notify_acks")) == (1, 1)
    assert new.unclaimed() == []


def test_the_notify_of_a_move_is_repeated_until_an_authentic_ack_arrives(net, server):
    old, new = net.etr, net.peer(202)
    hosts = ["10.1.1.1/32", "10.1.1.2/32"]
    old.register(server.rloc, *(mapping(host, A) for host in hosts))
    notifies = []
    for host in hosts:
        new.register(server.rloc, mapping(host, B))
        notifies.append(old.expect(lisp.MapNotify))

    for notify, key in zip(notifies, [KEY, "guess"]):
        old.send(notify.message.ack().encode(key), server.rloc)

    # If the first Map-Notify were still unacknowledged, it would be repeated before the second.
    assert old.expect(lisp.MapNotify).data == notifies[1].data
    assert server.drops() == {"notify_ack_unexpected": 1}


def test_requests_go_to_a_locator_that_is_up_then_to_the_sender_then_by_priority(net, server):
    low, middle, sender = net.peer(11), net.peer(12), net.etr
    up, down = REACHABLE, 0

    for locators, chosen in [
        ([(low, 2, up), (middle, 1, up), (sender, 3, up)], sender),
        ([(low, 2, up), (middle, 1, up), (sender, 3, down)], middle),
        ([(low, 2, up), (middle, 1, down)], low),
        ([(low, 255, up), (middle, 254, up)], middle),
    ]:
        sender.register(server.rloc, Mapping(PREFIX, [
            Locator(C, priority=0),  # in a family that the server does not have
            *(Locator(etr.rloc, priority, flags=flags) for etr, priority, flags in locators)]))
        chosen.expect(lisp.Request, net.itr.request(server.rloc, EID).nonce)

    assert low.unclaimed() == middle.unclaimed() == sender.unclaimed() == []
