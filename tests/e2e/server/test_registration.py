"""A Map-Server accepting registers:   ETR --- Map-Server --- ITR"""

import itertools
import time

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lisp import Negative
from ddtlab.settings import KEY, site
from support.records import mapping

A, B, C = "203.0.113.1", "203.0.113.2", "2001:db8:fffd::3"


def test_a_register_with_any_known_hmac_is_stored_and_notified_with_that_hmac(every_net):
    server = every_net.ddtd(101, sites=[site("10.1.0.0/16", more_specifics=True)])
    hmacs = [lisp.SHA1, lisp.SHA1_96, lisp.SHA256, lisp.SHA256_128]

    for number, hmac in enumerate(hmacs):
        record = mapping(f"10.1.{number}.0/24", A, C)
        notify = every_net.etr.register(server.rloc, record, hmac=hmac, proxy=True)
        assert (notify.hmac, notify.records) == (hmac, [record])
        assert every_net.itr.resolve(server.rloc, f"10.1.{number}.1") == [record]

    assert [(row["site"], row["source"], row["locators"])
            for row in server.ctl("registrations")] == [("site", every_net.etr.rloc, [A, C])] * 4
    assert server.drops() == {}


def test_each_refusal_has_its_own_counter_and_log_line(net):
    server = net.ddtd(101, map_server={"max_registrations": 1},
                      sites=[site("10.1.0.0/16", "10.2.0.0/16", "10.3.0.0/16")])
    good = mapping("10.1.0.0/16", A)
    net.etr.register(server.rloc, good)
    refusals = [
        ("register_authentication", "10.2.0.0/16", {"key": "guess"}, "wrong key"),
        ("register_unknown_prefix", "10.9.0.0/16", {}, "no site has that prefix"),
        ("register_unknown_instance", "[5]10.2.0.0/16", {}, "no site is in that instance"),
        ("register_more_specific", "10.2.1.0/24", {}, "its site does not allow more-specifics"),
        ("register_algorithm", "10.2.0.0/16", {"hmac": lisp.NO_HMAC}, "unknown auth"),
        ("register_algorithm", "10.3.0.0/16", {"hmac": lisp.Hmac(2, 1)}, "unknown auth"),
        ("register_limit", "10.2.0.0/16", {}, "too many registrations"),
    ]

    expected = {}
    for counter, prefix, fields, reason in refusals:
        net.etr.send_register(server.rloc, mapping(prefix, B), **fields)
        # The Map-Notify for this register shows that the refused one has been handled.
        net.etr.register(server.rloc, good)
        expected[counter] = expected.get(counter, 0) + 1
        assert server.drops() == expected
        assert f"refused {prefix} from {net.etr.rloc}: {reason}" in server.process.log()
    assert net.etr.unclaimed() == []
    assert server.prefixes("registrations") == ["10.1.0.0/16"]


def test_a_register_altered_on_the_way_is_refused_and_the_log_is_rate_limited(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16")])
    data = lisp.MapRegister([mapping("10.1.0.0/16", A)]).encode(KEY)

    for _ in range(200):
        net.etr.send(data[:-1] + b"\x09", server.rloc)

    server.wait_for_count("register_authentication", 200)
    assert 0 < server.process.log().count("wrong key") < 100
    assert server.ctl("registrations") == []


def test_only_the_good_records_of_a_register_are_kept_and_notified(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16"), site("10.2.0.0/16", name="b", key="other")])
    good = mapping("10.1.0.0/16", A)

    notify = net.etr.register(server.rloc, mapping("10.9.0.0/16", A), good,
                              mapping("10.2.0.0/16", A))

    assert notify.records == [good]
    assert server.drops() == {"register_unknown_prefix": 1, "register_authentication": 1}
    assert [(row["name"], row["registered"]) for row in server.ctl("sites")] == [
        ("site", 1), ("b", 0)]


def test_six_records_of_mixed_families_with_nonce_0_get_one_notify(net):
    prefixes = ["10.1.0.0/16", "2001:db8:1::/48", "[7]10.1.0.0/16", "[7]2001:db8:1::/48",
                "[4294967295]10.1.0.1/32", "[0]10.2.0.0/16"]
    server = net.ddtd(101, sites=[site(*prefixes)])
    records = [mapping(prefix, A, C) for prefix in prefixes]
    trailer = bytes(range(24))

    notify = net.etr.register(server.rloc, *records, nonce=0, trailer=trailer)

    assert (notify.records, notify.trailer) == (records, trailer)
    assert len(server.ctl("registrations")) == 6
    assert server.count("notifies") == 1


def test_a_notify_goes_to_port_4342_and_only_if_wanted(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16", "10.2.0.0/16")])
    other_port = net.etr.on_port(50000)

    other_port.send_register(server.rloc, mapping("10.1.0.0/16", A), wants_notify=False)
    wanted = other_port.send_register(server.rloc, mapping("10.2.0.0/16", A))

    assert net.etr.expect(lisp.MapNotify).message.nonce == wanted.nonce
    assert net.etr.unclaimed() == other_port.unclaimed() == []
    assert server.prefixes("registrations") == ["10.1.0.0/16", "10.2.0.0/16"]


def test_nested_prefixes_registered_in_any_order_and_refreshed_stay_three_entries(net):
    orders = dict(enumerate(itertools.permutations(["0.0.0.0/0", "10.0.0.0/8", "10.1.1.0/24"]), 1))
    server = net.ddtd(101, sites=[site("[1-6]", more_specifics=True)])
    records = [mapping(f"[{iid}]{prefix}", A) for iid, order in orders.items() for prefix in order]

    for _ in range(1000):
        net.etr.register(server.rloc, *records, proxy=True)

    for iid in orders:
        everything, eight, narrow = prefixes = server.prefixes("registrations", f"[{iid}]")
        assert prefixes == [f"[{iid}]{prefix}" for prefix in orders[1]]
        # A reply holds the longest match, and then every prefix within that match.
        for eid, expected in [("10.1.1.1", [narrow]), ("10.2.0.1", [eight, narrow]),
                              ("11.0.0.1", [everything, eight, narrow])]:
            assert net.itr.resolve(server.rloc, f"[{iid}]{eid}") == [
                mapping(prefix, A) for prefix in expected]
    assert server.count("registrations_changed") == len(records)


def test_a_registration_that_is_not_refreshed_expires_and_uncovers_the_wider_one(net):
    server = net.ddtd(101, map_server={"registration_timeout_s": 2},
                      sites=[site("10.1.0.0/16", more_specifics=True)])
    wide, narrow = mapping("10.1.0.0/16", A), mapping("10.1.1.0/24", B)
    etr, itr = net.etr, net.itr
    registered_at = time.monotonic()
    etr.register(server.rloc, wide, narrow, proxy=True)

    def only_the_wide_one_answers():
        etr.register(server.rloc, wide, proxy=True)
        return itr.resolve(server.rloc, "10.1.1.1") == [wide]

    wait_for(only_the_wide_one_answers, "the /24 to expire")
    assert time.monotonic() - registered_at >= 2

    wait_for(lambda: not server.ctl("registrations"), "the /16 to expire")
    assert server.count("registrations_expired") >= 2
    assert itr.resolve(server.rloc, "10.1.1.1") == [Negative("10.1.0.0/16", ttl=1)]


def test_a_host_that_has_moved_can_be_withdrawn_only_by_its_new_xtr(net):
    server = net.ddtd(101, sites=[site("10.1.0.0/16", more_specifics=True)])
    old, new = net.etr, net.peer(202)
    old.register(server.rloc, mapping("10.1.1.1/32", A), proxy=True)
    new.register(server.rloc, mapping("10.1.1.1/32", B), proxy=True)

    old.register(server.rloc, mapping("10.1.1.1/32", A, ttl=0), proxy=True)
    assert net.itr.resolve(server.rloc, "10.1.1.1") == [mapping("10.1.1.1/32", B)]

    new.register(server.rloc, mapping("10.1.1.1/32", B, ttl=0), proxy=True)
    assert net.itr.resolve(server.rloc, "10.1.1.1") == [Negative("10.1.0.0/16", ttl=1)]
