"""What ddtd tells a service manager, which here is a socket of the test's."""

import signal
import socket

import pytest

from ddtlab.lab import PATIENCE_S
from support.threads import frozen, thread_of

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

    def wait_for_feeds(self, count):
        """In a row. A busy machine can hold any thread up, which starts the count again."""
        fed = 0
        for _ in range(10 * count):
            fed = fed + 1 if "WATCHDOG" in self.next() else 0
            if fed == count:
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
    manager.socket.close()  # or ddtd might wait for room in it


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
def test_a_stuck_thread_starves_the_watchdog_and_an_idle_one_does_not(manager, watched, names):
    for name in names:
        manager.wait_for_feeds(4)
        with frozen(thread_of(watched, f"worker-{LCORES[name]}")):
            manager.wait_for_status(f"Stuck: {name}")
            manager.socket.settimeout(0.4)
            with pytest.raises(TimeoutError):
                manager.next()
            manager.socket.settimeout(PATIENCE_S)
        assert manager.next() == {"WATCHDOG": "1"}


def test_a_busy_management_core_does_not_starve_the_watchdog(manager, watched):
    """As it is throughout a long reload."""
    manager.wait_for_feeds(1)
    with frozen(watched.process.pid):
        manager.wait_for_feeds(12)
