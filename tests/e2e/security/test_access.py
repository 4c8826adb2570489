"""Only root and the daemon's user and group can reach the daemon's sockets."""

import os
import shutil
import stat

import pytest

from ddtlab.lab import Host
from ddtlab.libconfig import config_text

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other users")

ROOT, OWNER, OTHER_USER = 0, 64001, 64002
SOCKET = "dpdk/ddtd/dpdk_telemetry.v2"


class Machine:
    """A host whose runtime directory is sticky and writable by everyone, as /tmp is."""

    def __init__(self, lab):
        self.lab, self.host = lab, Host(lab, "machine")
        lab.dir.chmod(0o755)
        for program in ("ddtd", "ddtctl"):  # the build may be private
            os.chmod(shutil.copy(lab.bin / program, lab.dir), 0o755)
        self.config = lab.write("ddtd.conf", config_text({"listen": ["127.0.0.1"]}))
        self.config.chmod(0o644)
        self.tmp = self.make_directory(lab.dir / "tmp", ROOT, 0o1777)

    @staticmethod
    def make_directory(path, user, mode, group=None):
        path.mkdir()
        os.chown(path, user, user if group is None else group)
        path.chmod(mode)
        return path

    def as_user(self, user, group=None, runtime=None):
        return ["setpriv", f"--reuid={user}", f"--regid={user if group is None else group}",
                "--clear-groups", "--pdeathsig=KILL", "env",
                f"RUNTIME_DIRECTORY={runtime or self.tmp}"]

    def ddtd(self, user, umask="000", runtime=None):
        return [*self.as_user(user, runtime=runtime), "sh", "-c", f'umask {umask}; exec "$@"', "-",
                self.lab.dir / "ddtd", "-c", self.config]

    def start(self, user, umask="000", runtime=None):
        process = self.host.start("ddtd", *self.ddtd(user, umask, runtime))
        process.wait_for_log("ddtd: ready")
        return process

    def status(self, user, group=None, runtime=None):
        return self.host.run(*self.as_user(user, group, runtime), self.lab.dir / "ddtctl",
                             "status", check=False)

    def assert_denied(self, user, group=None, runtime=None):
        done = self.status(user, group, runtime)
        assert done.returncode == 1 and "Permission denied" in done.stderr


@pytest.fixture
def machine(lab):
    return Machine(lab)


@pytest.mark.parametrize("user, umask", [(ROOT, "000"), (OWNER, "000"), (OWNER, "777")])
def test_another_user_is_denied_whatever_the_umask(machine, user, umask):
    machine.start(user, umask)

    assert machine.status(user).returncode == 0
    machine.assert_denied(OTHER_USER)
    machine.assert_denied(OTHER_USER, group=user)
    for path in (machine.tmp / "dpdk").rglob("*"):
        assert path.stat().st_mode & stat.S_IRWXO == 0, path


@pytest.mark.parametrize("user", [ROOT, OWNER])
@pytest.mark.parametrize("own_group", [True, False], ids=["own-group", "other-group"])
def test_an_open_directory_is_closed_to_all_but_the_daemons_group(machine, user, own_group):
    machine.make_directory(machine.tmp / "dpdk", ROOT, 0o1777)
    machine.make_directory(machine.tmp / "dpdk/ddtd", user, 0o777,
                           group=user if own_group else OTHER_USER)

    machine.start(user)

    machine.assert_denied(OTHER_USER)
    assert (machine.status(OTHER_USER, group=user).returncode == 0) == own_group


def test_the_directory_is_closed_before_there_is_a_socket(machine):
    """ddtd refuses --lcores after it has secured the directory, and before it starts DPDK."""
    machine.make_directory(machine.tmp / "dpdk", OWNER, 0o755)
    directory = machine.make_directory(machine.tmp / "dpdk/ddtd", OWNER, 0o707)

    done = machine.host.run(*machine.ddtd(OWNER), "--", "--lcores=0", check=False)

    assert "choose cores" in done.stderr
    assert stat.S_IMODE(directory.stat().st_mode) == 0o700 and not (machine.tmp / SOCKET).exists()


def test_the_systemd_runtime_directory_admits_only_its_user_and_root(machine):
    runtime = machine.make_directory(machine.lab.dir / "run", OWNER, 0o750)

    machine.start(OWNER, "077", runtime)

    assert [machine.status(user, runtime=runtime).returncode for user in (OWNER, ROOT)] == [0, 0]
    machine.assert_denied(OTHER_USER, runtime=runtime)


@pytest.mark.parametrize("user", [ROOT, OWNER])
def test_a_directory_that_another_user_controls_is_refused(machine, user):
    ours = machine.make_directory(machine.lab.dir / "ours", user, 0o700)
    theirs = machine.make_directory(machine.lab.dir / "theirs", OTHER_USER, 0o755)
    machine.make_directory(theirs / "inner", user, 0o700)

    # A step is a name, an owner, and either the mode of a directory or the target of a link.
    for number, (steps, cause) in enumerate([
        ([("", OTHER_USER, 0o777)], "belongs to another user"),
        ([("", ROOT, 0o777)], "which is not sticky"),
        ([("", user, theirs / "inner")], "theirs belongs to another user"),
        ([("", ROOT, 0o1777), ("dpdk", OTHER_USER, 0o777)], "dpdk belongs to another user"),
        ([("", ROOT, 0o1777), ("dpdk", OTHER_USER, ours)], "dpdk belongs to another user"),
        ([("", ROOT, 0o1777), ("dpdk", ROOT, 0o1777), ("dpdk/ddtd", OTHER_USER, 0o777)],
         "ddtd belongs to another user"),
        ([("", user, 0o755), ("dpdk", user, 0o755), ("dpdk/ddtd", user, 0o777),
          (SOCKET, OTHER_USER, ours)], "v2 belongs to another user"),
    ]):
        runtime = machine.tmp / str(number)
        for name, owner, mode_or_target in steps:
            if isinstance(mode_or_target, int):
                machine.make_directory(runtime / name, owner, mode_or_target)
            else:
                (runtime / name).symlink_to(mode_or_target)
                os.lchown(runtime / name, owner, owner)

        done = machine.host.run(*machine.ddtd(user, runtime=runtime), check=False)

        assert done.returncode == 1, steps
        assert cause in done.stderr and "set RUNTIME_DIRECTORY" in done.stderr, steps


def test_ddtctl_refuses_another_users_daemon(machine):
    machine.start(OTHER_USER)
    for path in (SOCKET, "dpdk/ddtd", "dpdk"):
        (machine.tmp / path).chmod(0o777)

    done = machine.status(OWNER)

    assert done.returncode == 1 and "is another user's" in done.stderr
