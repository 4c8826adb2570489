"""A reload takes effect completely or not at all, and loses no request and no state."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from ddtlab import lisp
from ddtlab.libconfig import config_text
from ddtlab.lisp import Negative
from ddtlab.settings import PATIENT, site, to_nodes
from support.records import hole, mapping, node_referral

A, B = "192.0.2.11", "192.0.2.12"
RECORD = mapping("10.1.0.0/16", "203.0.113.1")

# Each row is a line that makes a configuration invalid, and a part of the expected error.
BAD_LINES = [
    ("delegations = ( { prefix = ; } );", "syntax error"),
    ('delegation = "10.0.0.0/9";', "delegation: unknown setting"),
    ("resolver = { root = [ ]; };", "root: unknown setting"),
    (f'delegations = ( {{ prefix = "11.0.0.0/9"; nodes = [ "{A}" ]; }} );',
     "11.0.0.0/9 is outside every authoritative prefix"),
    (config_text({"delegations": [to_nodes("10.0.0.0/9", A), to_nodes("10.0.0.0/9", B)]}),
     "duplicates the delegation 10.0.0.0/9"),
    (config_text({"delegations": [to_nodes("10.1.1.1/24", A)]}),
     "has host bits set; did you mean 10.1.1.0/24?"),
    (config_text({"delegations": [to_nodes("10.0.0.0/9", "224.0.0.1")]}), "not a unicast address"),
    ('delegation_files = [ "missing.txt" ];', "No such file"),
    ("delegation_ttl = 4294967297;", "above the limit"),
    ('@include "."', "is not a regular file"),
]


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "sockets"])
def test_sighup_and_ddtctl_both_reload_the_tables(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"])
    generation = node.ctl("status")["generation"]

    assert node.reload(delegations=[to_nodes("10.0.0.0/9", A)]) == {
        "generation": generation + 1, "warnings": 0}
    assert net.itr.referrals(node.rloc, "10.1.1.1") == [node_referral("10.0.0.0/9", A)]

    node.rewrite(delegations=[to_nodes("10.0.0.0/10", B)])
    node.process.popen.send_signal(signal.SIGHUP)
    node.process.wait_for_log("ddtd: reloaded", times=2)
    assert net.itr.referrals(node.rloc, "10.1.1.1") == [node_referral("10.0.0.0/10", B)]


def test_a_bad_file_is_reported_with_its_line_and_cause_and_changes_nothing(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"], hints=[to_nodes("11.0.0.0/8", A)])
    generation = node.ctl("status")["generation"]
    start = config_text({name: value for name, value in node.settings.items() if name != "hints"})
    place = f"{node.config_path}:{len(start.splitlines()) + 1}: "

    for number, (line, cause) in enumerate(BAD_LINES, 1):
        node.config_path.write_text(f"{start}{line}\n")

        refused = node.ctl_text("reload")
        checked = net.lab.here.run(net.lab.bin / "ddtd", "--check", "-c", node.config_path,
                                   check=False)
        node.process.popen.send_signal(signal.SIGHUP)
        node.process.wait_for_log("reload failed", times=2 * number)

        assert (refused.returncode, checked.returncode) == (1, 1)
        for report in (refused.stderr, checked.stderr, node.process.log().splitlines()[-1]):
            assert place in report and cause in report
        assert net.itr.referrals(node.rloc, "11.0.0.1") == [
            node_referral("11.0.0.0/8", A, hint=True)]
    assert node.ctl("status")["generation"] == generation


def test_a_bad_line_of_a_delegation_file_is_reported_by_its_own_number(net):
    customers = net.lab.write("customers.txt", f"10.1.0.0/16 node {A}\n")
    node = net.ddtd(1, authoritative=["10.0.0.0/8"], delegation_files=[customers.name])

    customers.write_text(f"10.1.0.0/16 node {B}\n\n10.2.0.0/16 server {B}\n")

    assert f"{customers}:3: expected 'node' or 'map-server'" in node.ctl_text("reload").stderr
    assert net.itr.referrals(node.rloc, "10.1.0.1") == [node_referral("10.1.0.0/16", A)]


def test_a_nested_delegation_is_served_with_a_warning(net):
    node = net.ddtd(1, authoritative=["10.0.0.0/8"])

    result = node.reload(delegations=[to_nodes("10.0.0.0/9", A), to_nodes("10.1.0.0/16", B)])

    assert result["warnings"] == 1
    assert "10.1.0.0/16 is nested in the delegation 10.0.0.0/9" in node.process.log()
    assert net.itr.referrals(node.rloc, "10.1.0.1") == [node_referral("10.1.0.0/16", B)]


@pytest.mark.parametrize("driver", ["af_packet"])
def test_a_change_that_needs_a_restart_is_refused_by_name(net):
    daemon = net.ddtd(1, authoritative=["10.0.0.0/8"], resolver={"roots": [A]})
    running, dataplane = daemon.settings, daemon.settings["dataplane"]

    for name, change in {
        "listen": {"listen": [daemon.rloc, B]},
        "dataplane.ports": {"dataplane": {}},
        "dataplane.worker_cores": {"dataplane": {**dataplane, "worker_cores": [0, 0]}},
        "dataplane.idle": {"dataplane": {**dataplane, "idle": "poll"}},
        "dataplane.tables": {"dataplane": {**dataplane, "tables": "per-socket"}},
        "resolver.max_pending": {"resolver": {"roots": [A], "max_pending": 5}},
    }.items():
        daemon.rewrite(**{**running, **change, "authoritative": ["10.0.0.0/9"]})
        refused = daemon.ctl_text("reload")
        assert refused.returncode == 1 and f"'{name}' needs a restart" in refused.stderr
    assert net.itr.referrals(daemon.rloc, "10.1.1.1") == [hole("10.0.0.0/8")]


def test_registrations_the_cache_and_pending_walks_survive_good_and_bad_reloads(net):
    root = net.peer(1)
    daemon = net.ddtd(50, sites=[site(RECORD.eid)],
                      resolver={"roots": [root.rloc], **PATIENT})
    net.etr.register(daemon.rloc, RECORD, proxy=True)
    net.itr.request(daemon.rloc, "11.0.0.1")
    root.refer(hole("11.0.0.0/8"))
    net.itr.expect(lisp.MapReply)
    pending = net.itr.request(daemon.rloc, "12.0.0.1")
    query = root.expect(lisp.Request).message

    daemon.reload(sites=[site(RECORD.eid, "10.2.0.0/16")])
    daemon.rewrite(nonsense=1)
    assert daemon.ctl_text("reload").returncode == 1

    assert net.itr.resolve(daemon.rloc, "10.1.1.1") == [RECORD]
    assert net.itr.resolve(daemon.rloc, "11.0.0.1") == [Negative("11.0.0.0/8", ttl=15)]
    root.send(lisp.MapReferral(query.nonce, [hole("12.0.0.0/8")]).encode(), daemon.rloc)
    assert net.itr.expect(lisp.MapReply, pending.nonce).message.records[0].eid == "12.0.0.0/8"


def test_a_registration_is_removed_with_its_site(net):
    server = net.ddtd(101, sites=[site(RECORD.eid, "10.2.0.0/16")])
    net.etr.register(server.rloc, RECORD, mapping("10.2.0.0/16", A), proxy=True)

    server.reload(sites=[site("10.2.0.0/16")])

    assert server.prefixes("registrations") == ["10.2.0.0/16"]
    assert net.itr.resolve(server.rloc, "10.1.1.1") == [Negative("10.0.0.0/15", ttl=15)]


def test_reloads_add_and_remove_roles(net):
    daemon = net.ddtd(1, authoritative=["*"])

    for _ in range(2):
        daemon.reload(sites=[site(RECORD.eid)], resolver={"roots": [daemon.rloc]})
        net.etr.register(daemon.rloc, RECORD, proxy=True)
        assert net.itr.resolve(daemon.rloc, "11.0.0.1") == [Negative("11.0.0.0/8", ttl=15)]

        del daemon.settings["sites"], daemon.settings["resolver"]
        daemon.reload()
        assert daemon.ctl("status")["roles"] == ["node"]
        assert net.itr.referrals(daemon.rloc, "10.1.1.1") == [hole("0.0.0.0/0")]


@pytest.mark.parametrize("driver", ["af_packet", "sockets"])
def test_during_reloads_no_request_is_lost_or_answered_from_two_configurations(net):
    def delegations(rloc):
        return [to_nodes("10.0.0.0/9", rloc), to_nodes("10.128.0.0/9", rloc)]

    node = net.ddtd(1, authoritative=["10.0.0.0/8"], delegations=delegations(A),
                    dataplane={"worker_cores": [0, 0]})
    clients = [net.itr.on_port(port) for port in range(50000, 50032)]
    seen = set()

    def ask_together():
        nonces = [client.request(node.rloc, "10.0.0.1", "10.128.0.1", ddt=True).nonce
                  for client in clients]
        for client, nonce in zip(clients, nonces):
            low, high = client.expect(lisp.MapReferral, nonce).message.records
            assert low.rlocs == high.rlocs
            seen.update(low.rlocs)

    ask_together()
    with ThreadPoolExecutor(1) as pool:
        for rloc in [B, A] * 10:
            reloading = pool.submit(node.reload, delegations=delegations(rloc))
            while not reloading.done():
                ask_together()
            reloading.result()
            ask_together()

    assert seen == {A, B}
    assert node.drops() == {}
