"""The response rate limit on each thread that answers, also for requests that name a victim."""

import time

import pytest

from ddtlab import lisp
from ddtlab.lab import wait_for
from ddtlab.lispsec import Lookup
from ddtlab.settings import site, to_nodes
from ddtlab.signatures import signing
from support.records import hole, mapping

SPACE = "10.0.0.0/8"
ONE_A_SECOND = {"responses_per_second": 1, "ipv4_prefix_length": 32, "ipv6_prefix_length": 128}
BURST = 30


def assert_limited(daemon, send, receiver):
    """Sends a burst, and checks that what exceeds the rate is dropped and counted."""
    start, before = time.monotonic(), daemon.count("rate_limited")
    receiver.unclaimed()
    receiver.inbox.clear()
    for number in range(BURST):
        send(number)
    wait_for(lambda: len(receiver.unclaimed()) + daemon.count("rate_limited") - before == BURST,
             "the burst to be accounted for")
    assert len(receiver.inbox) <= 2 + time.monotonic() - start


def test_workers_limit_referrals_replies_and_forwards(every_net):
    net, itr, etr = every_net, every_net.itr, every_net.etr
    daemon = net.ddtd(1, authoritative=[SPACE], sites=[site("10.1.0.0/16", "10.2.0.0/16")],
                      rate_limit=ONE_A_SECOND)
    etr.register(daemon.rloc, mapping("10.1.0.0/16", "203.0.113.1"), proxy=True)
    etr.register(daemon.rloc, mapping("10.2.0.0/16", etr.rloc))
    client = net.peer(202)
    victim = {"itr_rlocs": [itr.rloc], "reply_port": itr.port}

    assert_limited(daemon, lambda _: itr.request(daemon.rloc, "10.200.0.1", ddt=True), itr)
    assert_limited(daemon, lambda _: itr.request(daemon.rloc, "10.1.1.1"), itr)
    assert_limited(daemon, lambda _: client.request(daemon.rloc, "10.1.1.1", **victim), itr)
    assert_limited(daemon, lambda _: client.request(daemon.rloc, "10.2.1.1", **victim), etr)
    # The ETR may reply to any ITR-RLOC, so varying the first one must not evade the limit.
    assert_limited(daemon, lambda number: client.request(
        daemon.rloc, "10.2.1.1", itr_rlocs=[f"203.0.113.{number + 1}", itr.rloc]), etr)

    assert client.referrals(daemon.rloc, "10.200.0.1") == [hole("10.128.0.0/9")]
    for _ in range(BURST):
        etr.register(daemon.rloc, mapping("10.2.0.0/16", etr.rloc))


def test_the_control_core_and_the_signer_limit_too(net, keys):
    itr, root = net.itr, net.peer(2)
    daemon = net.ddtd(
        1, authoritative=[SPACE], signing=signing(keys.root), rate_limit=ONE_A_SECOND,
        delegations=[to_nodes(f"10.{number}.0.0/17", root.rloc) for number in range(BURST)],
        resolver={"starts": [to_nodes("11.0.0.0/8", root.rloc)]},
        sites=[site("10.200.0.0/16")], lisp_sec={"itrs": [{"key": "of the ITR"}]})

    assert_limited(daemon, lambda number: itr.request(daemon.rloc, f"10.{number}.128.1", ddt=True),
                   itr)
    assert daemon.count("to_signer") == BURST
    assert_limited(daemon, lambda _: itr.request(daemon.rloc, "12.0.0.1"), itr)
    assert daemon.count("to_control") == BURST

    start, before = time.monotonic(), daemon.count("rate_limited")
    for _ in range(5):
        Lookup(itr, daemon.rloc, "of the ITR", "10.200.0.1")
    daemon.wait_for_count("protected_replies", 5)
    assert daemon.count("rate_limited") - before >= 5 - 2 - (time.monotonic() - start)


@pytest.mark.parametrize("driver", ["af_packet"])
def test_reloads_turn_the_limit_on_and_off_and_exempt_a_client(net):
    daemon = net.ddtd(1, authoritative=[SPACE])

    def all_are_answered():
        requests = [net.itr.request(daemon.rloc, "10.1.1.1", ddt=True) for _ in range(BURST)]
        return all(net.itr.expect(lisp.MapReferral, request.nonce) for request in requests)

    assert all_are_answered() and daemon.count("would_be_limited") == 0
    daemon.reload(rate_limit={**ONE_A_SECOND, "count_only": True})
    assert all_are_answered() and daemon.count("would_be_limited") > 0
    assert daemon.drops() == {}
    daemon.reload(rate_limit=ONE_A_SECOND)
    assert_limited(daemon, lambda _: net.itr.request(daemon.rloc, "10.1.1.1", ddt=True), net.itr)
    assert (f'ddtd_drops_total{{reason="rate_limited"}} {daemon.count("rate_limited")}\n'
            in daemon.ctl_text("metrics").stdout)
    daemon.reload(rate_limit={**ONE_A_SECOND, "exempt": [net.itr.rloc]})
    assert all_are_answered()
