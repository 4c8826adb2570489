"""What ddtd reports to systemd. A socket that the test opens takes the place of systemd."""

import signal
import socket

import pytest

from ddtlab.lab import PATIENCE_S
from support.threads import frozen, thread_of

# The keys are the names in ddtd's status messages, which call the kernel thread "bridge".
LCORES = {"control core": 1, "bridge": 2, "worker 0": 4}


class Manager:
    def __init__(self, opened):
        self.socket = opened

    def next(self):
        return dict(line.split("=", 1) for line in self.socket.recv(4096).decode().splitlines())

    def wait_for_status(self, text):
        for _ in range(600):
            if text in self.next().get("STATUS", ""):
                return
        pytest.fail(f"no status has '{text}'")

    def wait_for_keepalives(self, count):
        """Waits for `count` watchdog keep-alives in a row.

        A busy machine can delay any thread. ddtd then reports it as stuck, and the count restarts.
        """
        in_a_row = 0
        for _ in range(10 * count):
            in_a_row = in_a_row + 1 if "WATCHDOG" in self.next() else 0
            if in_a_row == count:
                return
        pytest.fail("the watchdog is not fed steadily")


@pytest.fixture
def manager(lab):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as opened:
        lab.env["NOTIFY_SOCKET"] = str(lab.dir / "notify")
        opened.bind(lab.env["NOTIFY_SOCKET"])
        opened.settimeout(PATIENCE_S)
        yield Manager(opened)


@pytest.fixture
def watched(lab, manager, net):
    lab.env["WATCHDOG_USEC"] = "400000"
    yield net.ddtd(1)
    manager.socket.close()  # otherwise ddtd might block on the full socket


def test_each_change_of_state_is_reported(manager, net):
    daemon = net.start(1)
    assert manager.next()["READY"] == "1"
    assert daemon.ctl("status")["generation"] == 1

    daemon.process.popen.send_signal(signal.SIGHUP)
    reloading, ready = manager.next(), manager.next()
    assert reloading["RELOADING"] == "1" and int(reloading["MONOTONIC_USEC"]) > 0
    assert ready["READY"] == "1" and ready["STATUS"].endswith("configuration 2")

    daemon.config_path.write_text('@include "a\\nMAINPID=1"\n')
    assert daemon.ctl_text("reload").returncode == 1
    assert manager.next()["RELOADING"] == "1"
    failed = manager.next()
    assert set(failed) == {"READY", "STATUS"} and "the reload failed" in failed["STATUS"]

    daemon.process.stop()
    assert manager.next()["STOPPING"] == "1"


@pytest.mark.parametrize("driver, names", [("sockets", ["worker 0", "control core"]),
                                           ("af_packet", ["worker 0", "bridge"])])
def test_a_stuck_thread_stops_the_keepalives_and_an_idle_one_does_not(manager, watched, names):
    for name in names:
        manager.wait_for_keepalives(4)
        with frozen(thread_of(watched, f"worker-{LCORES[name]}")):
            manager.wait_for_status(f"Stuck: {name}")
            manager.socket.settimeout(0.4)
            with pytest.raises(TimeoutError):
                manager.next()
            manager.socket.settimeout(PATIENCE_S)
        assert manager.next() == {"WATCHDOG": "1"}


def test_a_busy_management_core_does_not_stop_the_keepalives(manager, watched):
    """Freezing the management core simulates a long reload."""
    manager.wait_for_keepalives(1)
    with frozen(watched.process.pid):
        manager.wait_for_keepalives(12)
