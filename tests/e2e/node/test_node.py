"""A DDT node that a client asks directly:   client --- node"""

import pytest

from ddtlab import lisp
from ddtlab.network import rlocs
from ddtlab.settings import to_nodes, to_servers
from support.records import hole, ms_referral, node_referral, not_authoritative

A, B, C = "192.0.2.11", "192.0.2.12", "2001:db8:ffff::13"


def test_a_node_gives_every_kind_of_referral(every_net):
    node = every_net.ddtd(
        1,
        authoritative=["10.0.0.0/8", "2001:db8::/32", "[4294967295]10.0.0.0/8"],
        delegations=[
            to_nodes("10.0.0.0/12", A, B),
            to_servers("10.16.0.0/12", A, C),
            to_nodes("2001:db8:100::/40", C),
            to_servers("2001:db8:500::1/128", B),
            to_servers("[4294967295]10.0.0.0/9", C),
        ],
        hints=[to_nodes("172.16.0.0/12", A), to_servers("[16777216]2001:db8::/32", B)])
    expected = {
        "10.0.0.0": node_referral("10.0.0.0/12", A, B),
        "10.15.255.255": node_referral("10.0.0.0/12", A, B),
        "10.16.0.0": ms_referral("10.16.0.0/12", A, C),
        "10.32.0.0": hole("10.32.0.0/11"),
        "10.200.0.1": hole("10.128.0.0/9"),
        "11.0.0.0": not_authoritative("11.0.0.0/32"),
        "172.20.1.1": node_referral("172.16.0.0/12", A, hint=True),
        "2001:db8:1ff::1": node_referral("2001:db8:100::/40", C),
        "2001:db8:500::1": ms_referral("2001:db8:500::1/128", B),
        "2001:db8:500::": hole("2001:db8:500::/128"),
        "2001:db8:200::1": hole("2001:db8:200::/39"),
        "2001:db9::/32": not_authoritative("2001:db9::/32"),
        "[4294967295]10.1.1.1": ms_referral("[4294967295]10.0.0.0/9", C),
        "[4294967295]10.200.0.1": hole("[4294967295]10.128.0.0/9"),
        "[16777215]10.1.1.1": not_authoritative("[16777215]10.1.1.1/32"),
        "[16777216]10.1.1.1": not_authoritative("[16777216]10.1.1.1/32"),
        "[16777216]2001:db8::1": ms_referral("[16777216]2001:db8::/32", B, hint=True),
    }

    for eid, referral in expected.items():
        assert every_net.itr.referrals(node.rloc, eid) == [referral]
    assert every_net.itr.referrals(node.rloc, *expected) == list(expected.values())

    node.wait_for_count("delegation_holes", 10)
    node.wait_for_count("ddt_requests", len(expected) + 1)
    assert every_net.itr.unclaimed() == []
    assert node.count("to_control") == 0
    assert node.drops() == {}


def test_instances_are_delegated_whole_and_in_ranges(net):
    node = net.ddtd(1, authoritative=["*"], delegations=[
        to_nodes("[7]", A), to_nodes("[1024-1279]", B), to_servers("[5000-5002]", C)])

    for eid, referral in {
        "[7]10.1.1.1": node_referral("[7]", A),
        "[7]2001:db8::1": node_referral("[7]", A),
        "[1024]10.1.1.1": node_referral("[1024-1279]", B),
        "[1279]2001:db8::1": node_referral("[1024-1279]", B),
        "[5001]10.1.1.1": ms_referral("[5000-5001]", C),
        "[5002]10.1.1.1": ms_referral("[5002]", C),
        "[5003]10.1.1.1": hole("[5003]0.0.0.0/0"),
        "[1280]2001:db8::1": hole("[1280]::/0"),
        "10.1.1.1": hole("0.0.0.0/0"),
    }.items():
        assert net.itr.referrals(node.rloc, eid) == [referral]


def test_instance_0_is_one_space_and_is_answered_in_the_form_asked(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"], delegations=[to_nodes("[0]10.0.0.0/12", A)])

    assert net.itr.referrals(node.rloc, "10.1.1.1") == [node_referral("10.0.0.0/12", A)]
    for length in (0, 32, 128):
        assert net.itr.referrals(node.rloc, "[0]10.1.1.1", iid_mask_length=length) == [
            node_referral("[0]10.0.0.0/12", A)]
    assert net.itr.referrals(node.rloc, "[0]10.200.0.1", "10.200.0.1") == [
        hole("[0]10.128.0.0/9"), hole("10.128.0.0/9")]


def test_a_prefix_is_masked_and_looked_up_by_its_first_address(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"], delegations=[
        to_nodes("10.1.1.0/32", A), to_nodes("10.1.1.1/32", B)])

    assert net.itr.referrals(node.rloc, "10.1.1.1/24") == [node_referral("10.1.1.0/32", A)]
    assert net.itr.referrals(node.rloc, "11.1.1.1/24") == [not_authoritative("11.1.1.0/24")]


def test_a_hole_narrows_and_widens_as_a_delegation_comes_and_goes(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"])
    assert net.itr.referrals(node.rloc, "10.200.0.1") == [hole("10.0.0.0/8")]

    node.reload(delegations=[to_nodes("10.201.0.0/16", A)])
    assert net.itr.referrals(node.rloc, "10.200.0.1") == [hole("10.200.0.0/16")]

    node.reload(delegations=[])
    assert net.itr.referrals(node.rloc, "10.200.0.1") == [hole("10.0.0.0/8")]


def test_hints_apply_only_outside_the_authority_and_the_longest_wins(net):
    node = net.ddtd(1, authoritative=["10.1.0.0/16"],
                    hints=[to_nodes("10.0.0.0/8", A), to_nodes("10.2.0.0/16", B)])

    assert net.itr.referrals(node.rloc, "10.1.0.1", "10.2.0.1", "10.3.0.1") == [
        hole("10.1.0.0/16"), node_referral("10.2.0.0/16", B, hint=True),
        node_referral("10.0.0.0/8", A, hint=True)]


@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_the_answer_comes_from_the_address_that_was_asked(net):
    addresses = list(rlocs(1).values())
    node = net.ddtd(1, listen=addresses, authoritative=["10.0.0.0/8"])

    for address in addresses:
        request = net.itr.request(address, "10.1.1.1", ddt=True)
        assert net.itr.expect(lisp.MapReferral, request.nonce).source == (address, lisp.PORT)
    assert node.ctl("status")["listen"] == addresses


def test_delegations_are_read_from_files(net):
    net.lab.write("customers.txt", f"""
        # prefix          kind        RLOCs
        10.1.0.0/16       node        {A} {C}
        [9]2001:db8::/48  map-server  {B}      # the last line has no end""")
    node = net.ddtd(1, authoritative=["*"], delegation_files=["customers.txt"])

    assert net.itr.referrals(node.rloc, "10.1.2.3", "[9]2001:db8::1") == [
        node_referral("10.1.0.0/16", A, C), ms_referral("[9]2001:db8::/48", B)]
    assert node.ctl("status")["dir24_instances"] == 0


@pytest.mark.parametrize("driver", ["af_packet"])
def test_a_table_big_enough_for_dir_24_8_gives_the_same_answers(net):
    lines = [f"10.{high}.{low}.0/25 node 192.0.2.{low % 200 + 1}\n"
             for high in range(256) for low in range(256)]
    net.lab.write("many.txt", "".join(lines) + f"11.0.0.0/16 map-server {A}\n")
    node = net.ddtd(1, authoritative=["10.0.0.0/7"], delegation_files=["many.txt"])
    assert node.ctl("status")["dir24_instances"] == 1

    for high, low in zip(range(0, 256, 5), range(255, -1, -5)):
        assert net.itr.referrals(node.rloc, f"10.{high}.{low}.127") == [
            node_referral(f"10.{high}.{low}.0/25", f"192.0.2.{low % 200 + 1}")]
        assert net.itr.referrals(node.rloc, f"10.{high}.{low}.128") == [
            hole(f"10.{high}.{low}.128/25")]
    assert net.itr.referrals(node.rloc, "11.0.9.9", "11.200.0.1", "12.0.0.1", "[1]10.0.0.1") == [
        ms_referral("11.0.0.0/16", A), hole("11.128.0.0/9"), not_authoritative("12.0.0.1/32"),
        not_authoritative("[1]10.0.0.1/32")]
