"""A site's keys and policy, over UDP:   ETR --- Map-Server --- ITR"""

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lisp import Locator, Mapping, Negative
from ddtlab.settings import KEY, site
from support.records import identity, mapping
from support.session import withdrawal

A, B, C = "203.0.113.1", "203.0.113.129", "2001:db8:fffd::3"
PREFIX = "10.1.0.0/16"
RECORD = mapping(PREFIX, A)


def assert_refused(net, server, counter, record=RECORD, **fields):
    before = server.count(counter)
    net.etr.send_register(server.rloc, record, **fields)
    server.wait_for_count(counter, before + 1)
    assert net.etr.unclaimed() == []


def test_a_register_with_a_derived_key_is_accepted_and_notified_with_that_hmac(net):
    server = net.ddtd(101, sites=[site(PREFIX)])

    for hmac in (lisp.HKDF, lisp.HKDF_128):
        assert net.etr.register(server.rloc, RECORD, hmac=hmac).hmac == hmac
        assert_refused(net, server, "register_authentication", hmac=hmac, key="guess")
    assert_refused(net, server, "register_algorithm", hmac=lisp.Hmac(3, 20))
    assert_refused(net, server, "register_algorithm", hmac=lisp.Hmac(4, 32))


def test_a_site_may_have_several_keys_from_files_and_for_one_key_id(net):
    net.lab.write("first.key", "from a file\nsecond line\n")
    net.lab.write("ninth.key", "ninth")
    server = net.ddtd(101, sites=[site(PREFIX, key=None, key_file="first.key", keys=[
        "any", {"key": "seventh", "id": 7}, {"key_file": "ninth.key", "id": 9}])])

    for key, key_id in [("from a file", 0), ("any", 0), ("any", 255), ("seventh", 7), ("ninth", 9)]:
        assert net.etr.register(server.rloc, RECORD, key=key, key_id=key_id).key_id == key_id
        assert server.ctl("registrations")[0]["key_id"] == key_id
    for key, key_id in [("seventh", 0), ("seventh", 9), ("second line", 0)]:
        assert_refused(net, server, "register_authentication", key=key, key_id=key_id)


def test_a_key_is_rolled_with_no_gap_in_service(net):
    net.lab.write("site.key", "old\n")
    server = net.ddtd(101, sites=[site(PREFIX, key=None, key_file="site.key")])
    net.etr.register(server.rloc, RECORD, key="old", proxy=True)
    assert_refused(net, server, "register_authentication", key="new")

    server.reload(sites=[site(PREFIX, key=None, key_file="site.key", keys=["new"])])
    for key in ("new", "old"):
        net.etr.register(server.rloc, RECORD, key=key, proxy=True)

    net.lab.write("site.key", "newest\n")
    server.reload()
    assert_refused(net, server, "register_authentication", key="old")
    assert net.itr.resolve(server.rloc, "10.1.1.1") == [RECORD]
    net.etr.register(server.rloc, RECORD, key="newest", proxy=True)
    assert server.count("registrations_changed") == 1


def test_replay_protection_needs_rising_nonces_from_each_xtr_and_survives_a_reload(net):
    guarded = site(PREFIX, replay_protection=True)
    server = net.ddtd(101, sites=[guarded])
    first, second = {"trailer": identity(1)}, {"trailer": identity(2)}
    net.etr.register(server.rloc, RECORD, nonce=100, **first)
    net.etr.register(server.rloc, withdrawal(PREFIX), nonce=101, **first)
    assert_refused(net, server, "register_authentication", nonce=900, key="guess", **first)

    server.reload(sites=[guarded, site("10.2.0.0/16", name="lax", key="lax")])

    for nonce in (100, 101):
        assert_refused(net, server, "register_replay", nonce=nonce, **first)
    assert server.ctl("registrations") == []
    net.etr.register(server.rloc, RECORD, nonce=102, **first)
    net.etr.register(server.rloc, RECORD, nonce=1, **second)
    for nonce in (9, 8):
        net.etr.register(server.rloc, mapping("10.2.0.0/16", A), key="lax", nonce=nonce)


def test_an_exact_duplicate_is_acknowledged_and_changes_nothing(net):
    server = net.ddtd(101, sites=[site(PREFIX, replay_protection=True)])

    for sender in (net.etr, net.peer(202)):
        assert sender.register(server.rloc, RECORD, nonce=5).records == [RECORD]

    assert [(row["source"], row["also_from"]) for row in server.ctl("registrations")] == [
        (net.etr.rloc, [])]
    assert server.drops() == {}


def test_every_locator_must_be_one_that_the_site_allows(net):
    server = net.ddtd(101, sites=[site(PREFIX, locators=["203.0.113.0/25", "2001:db8:fffd::/64"])])
    allowed = mapping(PREFIX, A, C)
    net.etr.register(server.rloc, allowed, proxy=True)

    for locators in ([B], [A, B], ["2001:db8:fffc::3"], [lisp.lcaf(1, lisp.encode_address(A))]):
        assert_refused(net, server, "register_locator", mapping(PREFIX, *locators))

    assert (f"refused {PREFIX} from {net.etr.rloc}: its site does not allow one of the locators"
            in server.process.log())
    assert net.itr.resolve(server.rloc, "10.1.1.1") == [allowed]


def test_a_sites_limit_stops_only_its_own_new_prefixes(net):
    server = net.ddtd(101, sites=[site(PREFIX, more_specifics=True, max_registrations=2),
                                  site("10.2.0.0/16", name="other")])
    one, two, three = (mapping(f"10.1.{number}.0/24", A) for number in (1, 2, 3))

    assert net.etr.register(server.rloc, one, two, three).records == [one, two]
    server.reload(sites=[site("10.3.0.0/16", name="another"), *server.settings["sites"]])
    assert_refused(net, server, "register_limit", three)
    net.etr.register(server.rloc, mapping(one.eid, B))
    net.etr.register(server.rloc, mapping("10.2.0.0/16", A))
    net.etr.register(server.rloc, withdrawal(two.eid), three)

    assert server.prefixes("registrations") == [one.eid, three.eid, "10.2.0.0/16"]


def test_with_the_t_bit_a_registration_lasts_for_its_ttl(net):
    server = net.ddtd(101, map_server={"registration_timeout_s": 1},
                      sites=[site(PREFIX, "10.2.0.0/16")])
    net.etr.register(server.rloc, mapping(PREFIX, A, ttl=10), expire_by_ttl=True)
    net.etr.register(server.rloc, mapping("10.2.0.0/16", A, ttl=10))

    wait_for(lambda: server.count("registrations_expired"), "the later one to expire")

    assert server.prefixes("registrations") == [PREFIX]


def test_the_r_bit_is_echoed_only_if_sessions_are_offered(net):
    server = net.ddtd(101, sites=[site(PREFIX)])
    assert not net.etr.register(server.rloc, RECORD).reliable
    assert net.etr.register(server.rloc, RECORD, reliable=True).reliable

    for setting in ("echo_reliable_bit", "tcp"):
        server.reload(map_server={setting: False})
        assert not net.etr.register(server.rloc, RECORD, reliable=True).reliable


def test_a_site_may_have_its_notifies_sent_to_the_source_port(net):
    server = net.ddtd(101, sites=[site(PREFIX, notify_source_port=True)])

    assert net.etr.on_port(50000).register(server.rloc, RECORD).records == [RECORD]
    assert net.etr.unclaimed() == []


def test_an_unsigned_trailer_is_accepted_only_where_allowed_and_notified_unsigned(net):
    server = net.ddtd(101, sites=[site(PREFIX, unsigned_trailer=True),
                                  site("10.2.0.0/16", name="strict")])
    strict = mapping("10.2.0.0/16", A)

    for records in ([RECORD, strict], [strict, RECORD]):
        register = lisp.MapRegister(records, trailer=identity(1))
        net.etr.send(register.encode(KEY, sign_trailer=False), server.rloc)
        notify = net.etr.expect(lisp.MapNotify, register.nonce)
        assert (notify.message.records, notify.message.trailer) == ([RECORD], identity(1))
        assert lisp.is_authentic(notify.data[:-len(identity(1))], KEY)

    assert server.drops() == {"register_authentication": 2}
    assert len(net.etr.register(server.rloc, RECORD, strict, trailer=identity(1)).records) == 2


def test_host_bits_in_a_registered_prefix_are_masked(net):
    server = net.ddtd(101, sites=[site("10.1.1.0/24", "10.1.2.0/24")])

    net.etr.send_register(server.rloc, Mapping("10.1.1.1/24", [Locator(A)]), proxy=True,
                          wants_notify=False)
    # The Map-Notify for this register shows that the previous one has been handled.
    net.etr.register(server.rloc, withdrawal("10.1.2.0/24"))

    assert net.itr.resolve(server.rloc, "10.1.1.9", "10.1.2.9") == [
        mapping("10.1.1.0/24", A), Negative("10.1.2.0/24", ttl=1)]


def test_an_eid_is_one_entry_whether_bare_or_in_instance_0(net):
    server = net.ddtd(101, sites=[site(PREFIX)])

    for prefix in (PREFIX, f"[0]{PREFIX}"):
        record = mapping(prefix, A)
        assert net.etr.register(server.rloc, record, proxy=True).records == [record]
        assert net.itr.resolve(server.rloc, "10.1.1.1") == [RECORD]
        for length in (0, 32, 128):
            assert net.itr.resolve(server.rloc, "[0]10.1.1.1", iid_mask_length=length) == [
                mapping(f"[0]{PREFIX}", A)]

    assert server.prefixes("registrations") == [PREFIX]
