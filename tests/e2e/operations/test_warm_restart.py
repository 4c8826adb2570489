"""`state_dir`, with daemons that are stopped or killed, and with disks that fail."""

import os
import resource
import shutil
import signal
import time

import pytest

from ddtlab import lisp, state_file
from ddtlab.lab import wait_for
from ddtlab.lisp import Negative
from ddtlab.settings import site
from ddtlab.signatures import keyed, revocation, sign
from support.paths import CHECKOUT
from support.records import hole, identity, mapping, node_referral
from support.session import Session, withdrawal
from support.signed_tree import NEGATIVE, HOLE, REVOKED, SignedTree
from support.threads import frozen, thread_of

FIXTURES = CHECKOUT / "tests/fixtures"
A, B, C = (mapping(f"10.{number}.0.0/16", "203.0.113.1") for number in (1, 2, 3))
SITE = site("10.0.0.0/8", more_specifics=True, replay_protection=True)
WARNING = "not restoring registrations or the cache"


def state_path(daemon):
    return daemon.lab.dir / daemon.settings["state_dir"] / "state"


def wait_until_saved(daemon):
    now = time.monotonic() * 1e6
    wait_for(lambda: state_file.header(state_path(daemon))["saved_at"] > now, "the next save")


def is_registered(net, server, record):
    answer, = net.itr.resolve(server.rloc, record.eid.split("/")[0])
    assert answer == record or isinstance(answer, Negative)
    return answer == record


@pytest.fixture
def server(net):
    return net.ddtd(101, sites=[SITE], state_dir="state")


@pytest.mark.parametrize("driver, how",
                         [("sockets", signal.SIGTERM), ("af_packet", signal.SIGKILL)])
def test_registrations_and_nonces_survive_a_restart(net, server, how):
    net.etr.register(server.rloc, A, B, proxy=True, nonce=100)
    session = Session.open(net.etr, server, prefix=B.eid, nonce=101)
    session.register(C, proxy=True)
    if how == signal.SIGKILL:
        wait_until_saved(server)

    for _ in range(2):
        server.process.stop(how)
        server.start_again()
        assert server.prefixes("registrations") == [A.eid, C.eid]

    # The port keeps its MAC address over a restart, so the ITR's first request reaches it.
    assert [is_registered(net, server, record) for record in (A, B, C)] == [True, False, True]
    net.etr.send_register(server.rloc, A, B, proxy=True, nonce=100)
    server.wait_for_count("register_replay", 2)
    state = server.ctl("status")["state"]
    assert state["restored_registrations"] == 2 and state["problem"] == ""
    assert state_path(server).stat().st_mode & 0o777 == 0o600
    assert b"secret" not in state_path(server).read_bytes()


def test_restored_registrations_keep_their_age_and_must_fit_the_current_sites(net, server):
    net.etr.register(server.rloc, A, B, proxy=True)
    net.etr.register(server.rloc, C, proxy=True, expire_by_ttl=True)
    server.process.stop()
    state_file.date_back(state_path(server), 60)
    server.rewrite(sites=[site(A.eid, C.eid)])
    server.start_again()
    assert [(row["prefix"], row["age_s"] >= 60) for row in server.ctl("registrations")] == [
        (A.eid, True), (C.eid, True)]

    server.process.stop()
    state_file.date_back(state_path(server), 120)
    server.start_again()
    assert server.prefixes("registrations") == [C.eid]


def test_the_cache_survives_unless_the_anchors_change_and_revocations_always_do(net, keys):
    tree = SignedTree(net, keys, state_dir="state")
    resolver, node = tree.resolver, tree.node
    tree.delegate(keyed(node.rloc, keys.node, keys.spare))
    node.records = [sign(HOLE, keys.node),
                    sign(revocation("10.0.0.0/8", node.rloc, keys.spare), keys.spare)]
    assert tree.look_up() == NEGATIVE
    wait_until_saved(resolver)

    resolver.process.stop(signal.SIGKILL)
    resolver.start_again()
    assert net.itr.resolve(resolver.rloc, "10.1.1.1") == NEGATIVE
    assert resolver.count("queries") == 0
    node.records = [sign(hole("10.2.0.0/16"), keys.spare)]
    assert tree.look_up("10.2.0.1") is None and tree.reasons(node) == {REVOKED}

    resolver.process.stop()
    resolver.rewrite(resolver={**resolver.settings["resolver"],
                               "trust_anchors": [keys.leaf.public]})
    resolver.start_again()
    status = resolver.ctl("status")
    assert (status["cache_entries"], status["validation"]["revoked_keys"]) == (0, 1)
    tree.root.records = [sign(node_referral("10.0.0.0/8", keyed(node.rloc, keys.node)), keys.root)]
    assert tree.look_up() is None


def with_last_bit_flipped(data):
    return data[:-1] + bytes([data[-1] ^ 1])


def test_a_file_that_cannot_be_trusted_gives_a_warning_and_is_kept(net, server):
    path = state_path(server)
    corruptions = {
        "it is cut short": lambda: os.truncate(path, path.stat().st_size - 1),
        "is damaged": lambda: path.write_bytes(with_last_bit_flipped(path.read_bytes())),
        "it is not a state file": lambda: path.write_text("Dear diary, " * 10),
        "it has format 99": lambda: state_file.change_header(path, version=99),
        "only this user can write": lambda: path.chmod(0o666),
        "a plain file": lambda: (path.unlink(), os.mkfifo(path)),
    }
    for cause, corrupt in corruptions.items():
        net.etr.register(server.rloc, A, proxy=True)
        server.process.stop()
        corrupt()
        corrupt_inode = path.stat().st_ino
        server.start_again()
        assert cause in server.process.log()
        assert not is_registered(net, server, A)
        assert path.with_name("state.unread").stat().st_ino == corrupt_inode != path.stat().st_ino


def limit_file_size(server, size):
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def fill_the_disk(net, server):
    """Simulates a full disk with a limit on the size of the daemon's files.

    The limit also applies to the log, so the state file is first made larger than the log.
    """
    hosts = [mapping(f"10.9.0.{number}/32", "203.0.113.1") for number in range(200)]
    net.etr.register(server.rloc, A, *hosts, proxy=True, nonce=100)
    wait_until_saved(server)
    limit_file_size(server, state_path(server).stat().st_size - 1000)
    net.etr.register(server.rloc, withdrawal(A.eid), nonce=101)
    server.process.wait_for_log("cannot save the state")


def test_a_prefix_withdrawn_while_the_disk_was_full_is_not_restored(net, server):
    fill_the_disk(net, server)
    net.etr.register(server.rloc, B, proxy=True, nonce=102)
    assert is_registered(net, server, B)
    wait_for(lambda: server.ctl("status")["state"]["problem"], "the status to tell")

    server.process.stop(signal.SIGKILL)
    server.start_again()
    assert WARNING in server.process.log() and server.ctl("registrations") == []
    net.etr.send_register(server.rloc, A, nonce=99)
    server.wait_for_count("register_replay", 1)


@pytest.mark.parametrize("fault", ["full disk", "removed folder", "replaced folder"])
def test_saving_resumes_by_itself(net, server, fault):
    directory = state_path(server).parent
    if fault == "full disk":
        fill_the_disk(net, server)
        limit_file_size(server, resource.RLIM_INFINITY)
    elif fault == "removed folder":
        shutil.rmtree(directory)
    else:
        shutil.copytree(directory.rename(directory.with_name("old")), directory, dirs_exist_ok=True)
    net.etr.register(server.rloc, B, proxy=True, nonce=200)
    server.process.wait_for_log(f"saving the state in {directory} again")

    server.process.stop(signal.SIGKILL)
    server.start_again()
    assert [is_registered(net, server, record) for record in (A, B)] == [False, True]


def test_a_stop_saves_everything_without_waiting_for_the_next_try(net, server):
    fill_the_disk(net, server)
    net.etr.register(server.rloc, B, proxy=True, nonce=200)
    limit_file_size(server, resource.RLIM_INFINITY)
    server.process.stop()
    server.start_again()
    assert [is_registered(net, server, record) for record in (A, B)] == [False, True]
    assert os.listdir(state_path(server).parent) == ["state"]


def test_a_disk_that_hangs_blocks_nothing_and_is_reported(net, server):
    with frozen(thread_of(server, "saver")):
        net.etr.register(server.rloc, A, proxy=True)
        server.process.wait_for_log("the saved state is falling behind")
        net.etr.register(server.rloc, B, proxy=True)
        state = server.ctl("status")["state"]
        assert state["age_s"] >= 5 and "has not answered" in state["problem"]
    wait_until_saved(server)

    server.process.stop(signal.SIGKILL)
    server.start_again()
    assert server.prefixes("registrations") == [A.eid, B.eid]


def test_the_file_does_not_grow_with_refreshes(net, server):
    hosts = [mapping(f"10.9.0.{number}/32", "203.0.113.1") for number in range(250)]
    first = state_path(server).stat().st_ino
    for _ in range(60):
        net.etr.register(server.rloc, *hosts, proxy=True)
    wait_for(lambda: state_path(server).stat().st_ino != first, "a new file")
    assert state_path(server).stat().st_size < 1 << 20

    server.process.stop(signal.SIGKILL)
    server.start_again()
    assert server.ctl("status")["registrations"] == len(hosts)


def test_the_state_directory_must_be_usable_unshared_and_unchanged_by_a_reload(net, server):
    net.lab.write("file", "")
    for number, directory, cause in [(102, "state", "another ddtd is using it"),
                                     (103, "file", "Not a directory"),
                                     (104, "no/such", "No such file")]:
        other = net.start(number, state_dir=directory)
        other.process.wait_for_log(cause)
        assert other.process.popen.wait() == 1
        net.lab.processes.remove(other.process)

    server.rewrite(state_dir="elsewhere")
    assert "a change of 'state_dir' needs a restart" in server.ctl_text("reload").stderr


@pytest.mark.parametrize("fixture", ["state-1", "state-2"])
def test_a_file_of_each_format_is_restored_completely(net, fixture):
    shutil.copytree(FIXTURES / fixture, net.lab.dir / "state")
    path = net.lab.dir / "state" / "state"
    path.chmod(0o600)
    state_file.date_back(path, 30)
    daemon = net.ddtd(
        50, state_dir="state", sites=[site("[7]10.0.0.0/8", "[7]2001:db8::/32", more_specifics=True,
                                           replay_protection=True)],
        resolver={"roots": [net.rloc(1)], "trust_anchors": ["state/root.pub"]})

    assert [(row["prefix"], row["locators"], row["xtr_id"][:2], row["also_from"])
            for row in daemon.ctl("registrations")] == [
        ("[7]10.1.0.0/16", ["203.0.113.1", "203.0.113.2"], "02", ["192.0.2.201"]),
        ("[7]10.3.0.0/16", ["203.0.113.1"], "", []),
        ("[7]10.4.0.0/16", ["203.0.113.1"], "", []),
        ("[7]2001:db8:1::/48", ["2001:db8:fffd::3"], "", [])]
    assert [(row["prefix"], row["action"], row["validated"], row["rlocs"])
            for row in daemon.ctl("cache") if row["origin"] == "learned"] == [
        ("10.0.0.0/8", "NODE-REFERRAL", True, ["192.0.2.11"]),
        ("10.1.1.0/24", "DELEGATION-HOLE", True, [])]
    assert daemon.ctl("status")["validation"]["revoked_keys"] == 1
    net.etr.send_register(daemon.rloc, mapping("[7]10.5.0.0/16", "203.0.113.1"), nonce=999,
                          trailer=identity(1))
    daemon.wait_for_count("register_replay", 1)
    assert net.etr.poll(lisp.MapNotify) is None
