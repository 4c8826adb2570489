"""A flood of punted messages leaves room for legitimate ones. `make bench` measures the cost.

Most tests freeze the thread that the flood is for, fill its ring, send one legitimate message, and
resume the thread. That message is not retransmitted, so it is answered only if the ring took it.
"""

import socket
import time

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lisp import Negative
from ddtlab.settings import PATIENT, site, to_nodes, to_servers
from ddtlab.signatures import signing
from support.etr import LOCATOR, database, map_server
from support.flood import (CONTROL, KERNEL, SIGNER, UNKNOWN_SOURCES, Flooder, from_unknown_sources,
                           frozen_lcore)
from support.records import hole, mapping
from support.session import Session, stream_socket

SITE = "10.1.0.0/16"
AUTHORITY = ["10.0.0.0/8", "[1-65535]"]
PUNT_RING_SIZE = 8192  # how many common requests a punt ring holds
TAP_RING_SIZE = 1024


@pytest.fixture
def driver():
    return "af_packet"


def start(net, **settings):
    daemon = net.ddtd(1, authoritative=AUTHORITY, sites=[site(SITE, more_specifics=True)],
                      **settings)
    flooder = Flooder(net, daemon)
    flooder.catch_up()
    return daemon, flooder


def fill(flooder, kind):
    """Fills a ring. The source quota makes the second half take several periods to fill."""
    for _ in range(5):
        flooder.send(from_unknown_sources(kind), PUNT_RING_SIZE // 2)
        time.sleep(0.01)


@pytest.mark.parametrize("restarted", [False, True])
def test_a_known_etr_registers_despite_bad_hmacs_from_many_senders(net, restarted):
    daemon, flooder = start(net, state_dir="state")
    net.etr.register(daemon.rloc, mapping(SITE, LOCATOR))
    if restarted:
        daemon.process.stop()
        daemon.start_again()
    with frozen_lcore(daemon, CONTROL):
        fill(flooder, flooder.bad_hmac)
        register = net.etr.send_register(daemon.rloc, mapping(SITE, LOCATOR))
        flooder.catch_up()
    net.etr.expect(lisp.MapNotify, register.nonce)
    assert {"control_ring_full", "register_authentication"} <= set(daemon.drops())


def test_a_new_etr_registers_despite_bad_hmacs_from_one_sender(net):
    daemon, flooder = start(net)
    net.etr.referrals(daemon.rloc, "10.9.9.9")  # so that the ETR learns the daemon's MAC address
    with frozen_lcore(daemon, CONTROL):
        flooder.send([flooder.bad_hmac(UNKNOWN_SOURCES[0], 0)], PUNT_RING_SIZE + 1000)
        # The source quota counts senders by a hash that changes each period. Send in three periods,
        # in case the ETR's hash collides with the flooder's.
        for _ in range(3):
            net.etr.send_register(daemon.rloc, mapping(SITE, LOCATOR), nonce=7)
            flooder.catch_up()
            time.sleep(0.01)
    net.etr.expect(lisp.MapNotify, 7)
    assert daemon.count("control_share") > 0


def test_forged_referrals_keep_out_neither_a_genuine_referral_nor_a_request(net):
    root, server = net.peer(11), net.peer(12)
    daemon, flooder = start(net, resolver={"roots": [root.rloc], **PATIENT})
    # The attacker has a request of its own pending, so it knows a nonce that the resolver expects.
    own = net.itr.request(daemon.rloc, "12.0.0.1")
    root.refer(lisp.Referral(lisp.Action.MS_REFERRAL, "12.0.0.0/8", [server.rloc]))
    server.expect(lisp.Request, own.nonce)
    first = net.itr.request(daemon.rloc, "13.0.0.1")
    query = root.expect(lisp.Request).message

    with frozen_lcore(daemon, CONTROL):
        fill(flooder, lambda sender, _: flooder.forged_referral(sender, own.nonce))
        fill(flooder, flooder.forged_referral)
        root.send(lisp.MapReferral(query.nonce, [hole("13.0.0.0/8")]).encode(), daemon.rloc)
        net.itr.request(daemon.rloc, "14.0.0.1")
        flooder.catch_up()
    assert net.itr.expect(lisp.MapReply, first.nonce).message.records == [
        Negative("13.0.0.0/8", ttl=15)]
    wait_for(lambda: any(each.eids == ["14.0.0.1/32"] for each in root.unclaimed()), "a query")
    assert {"control_ring_full", "referral_unexpected"} <= set(daemon.drops())


def test_holes_that_wait_for_the_signer_do_not_keep_out_a_new_ms_ack(net, keys):
    daemon, flooder = start(net, signing=signing(keys.node))
    net.etr.register(daemon.rloc, mapping(SITE, LOCATOR), proxy=True)
    with frozen_lcore(daemon, SIGNER):
        flooder.send(from_unknown_sources(flooder.unsigned_hole), PUNT_RING_SIZE // 4)
        request = net.itr.request(daemon.rloc, "10.1.0.1", ddt=True)
        flooder.catch_up()
    ack, = net.itr.expect(lisp.MapReferral, request.nonce).message.records
    assert (ack.action, len(ack.signatures)) == (lisp.Action.MS_ACK, 1)
    assert daemon.count("signer_busy") > 0


def test_arp_and_syns_leave_room_for_an_etrs_frames(net):
    daemon, flooder = start(net)
    net.etr.register(daemon.rloc, mapping(SITE, LOCATOR))
    # A datagram to this socket goes through the kernel thread, as a segment of a session does.
    # Unlike a segment, it is never retransmitted.
    listener = net.enter_context(daemon.host.socket(socket.AF_INET, socket.SOCK_DGRAM))
    listener.bind((daemon.rloc, 7))
    listener.settimeout(20)
    with frozen_lcore(daemon, KERNEL):
        for kind in (flooder.arp, flooder.syn):
            flooder.send(from_unknown_sources(kind), 2 * TAP_RING_SIZE)
        net.etr.send(b"mine", daemon.rloc, 7)
        flooder.catch_up()
    assert listener.recv(100) == b"mine"
    assert daemon.count("kernel_ring_full") > 0


def test_the_source_quota_keeps_one_senders_arp_from_filling_the_kernel_ring(net):
    daemon, flooder = start(net)
    with frozen_lcore(daemon, KERNEL):
        flooder.send([flooder.arp(UNKNOWN_SOURCES[0], 0)], TAP_RING_SIZE)
    assert daemon.count("kernel_share") > 0 == daemon.count("kernel_ring_full")


@pytest.mark.parametrize("driver", ["sockets"])
def test_idle_connections_take_no_session_and_leave_nothing_in_the_kernel(net):
    daemon = net.ddtd(1, sites=[site(SITE)], map_server={"max_sessions": 1})
    unknown_peer = net.peer(66)
    for _ in range(200):
        stream_socket(unknown_peer).connect((daemon.rloc, lisp.PORT))
    Session.open(net.etr, daemon).register(mapping(SITE, LOCATOR))
    daemon.wait_for_count("session_not_admitted", 200)
    # By default, Linux would keep the closed connections for a minute.
    wait_for(lambda: not daemon.host.run("ss", "-Htan", "dst", unknown_peer.rloc).stdout,
             "the kernel to forget them", patience_s=30)


def test_all_floods_at_once_expire_nothing_and_stay_within_the_limits(net, keys):
    lifetime_s, max_pending, cache_size = 4, 100, 256
    daemon, flooder = start(
        net, delegations=[to_nodes("10.2.0.0/16", net.rloc(11)),
                          to_servers("10.3.0.0/16", net.rloc(12))],
        map_server={"registration_timeout_s": lifetime_s},
        resolver={"roots": [net.peer(13).rloc], "max_pending": max_pending},
        signing=signing(keys.node, cache_size=cache_size))
    net.ddtetr(202, database=database("10.1.2.0/24"), register_interval_s=1,
               map_servers=[map_server(daemon, transport="udp", proxy_reply=True)])
    session = Session.open(net.etr, daemon)
    wait_for(lambda: daemon.prefixes("registrations"), "ddtetr to register")
    referral = net.itr.referrals(daemon.rloc, "10.2.0.1")
    kinds = (flooder.bad_hmac, flooder.cache_miss, flooder.forged_referral, flooder.unsigned_hole,
             flooder.arp, flooder.syn)
    frames = [frame for group in zip(*map(from_unknown_sources, kinds)) for frame in group]

    end = time.monotonic() + lifetime_s + 1
    while time.monotonic() < end:
        flooder.send(frames, len(frames))
        session.register(mapping("10.1.3.0/24", LOCATOR), proxy=True)
        assert net.itr.referrals(daemon.rloc, "10.2.0.1") == referral
        assert [each.eid for each in net.itr.resolve(daemon.rloc, "10.1.2.1")] == ["10.1.2.0/24"]
        status = daemon.ctl("status")
        assert status["pending"] <= max_pending and status["signing"]["cached"] <= cache_size

    assert (daemon.count("registrations_expired"), daemon.count("sessions_closed")) == (0, 0)
    assert {"register_authentication", "referral_unexpected", "pending_evicted"} <= set(
        daemon.drops())
