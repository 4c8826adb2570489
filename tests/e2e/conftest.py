"""The fixtures: a lab, and networks in it for each driver and IP version."""

import contextlib
import fcntl
import functools
import os
import signal
from pathlib import Path

import pytest

pytest.register_assert_rewrite("ddtlab", "support")

from ddtlab import oor  # noqa: E402
from ddtlab.lab import Lab, namespaces_available  # noqa: E402
from ddtlab.network import Network  # noqa: E402
from ddtlab.signatures import Keys  # noqa: E402
from support.drivers import only_used_drivers  # noqa: E402
from support.packages import unpacked_program  # noqa: E402
from support.paths import BUILD  # noqa: E402
from support.skips import (pytest_addoption, pytest_sessionfinish,  # noqa: E402, F401
                           pytest_unconfigure)

DRIVERS = ["af_packet", "af_xdp", "sockets"]
SERVERS = {"ddtd", "ddtetr"}
KNOWN_LEAKS = (Path(__file__).parent / "support/leaks.supp").read_text()
LOG_TAIL = 4000

can_make_namespaces = functools.cache(namespaces_available)


def pytest_collection_modifyitems(items):
    """Puts the tests marked `alone` last, where they hold up the fewest other tests."""
    items.sort(key=lambda item: item.get_closest_marker("alone") is not None)


@pytest.fixture(scope="session")
def run_dir(tmp_path_factory):
    """A directory that all the workers of this run share."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session")
def keys(run_dir):
    return Keys(run_dir)


@pytest.fixture(scope="session")
def oor_program():
    return unpacked_program(oor.PACKAGE, oor.PROGRAM)


@pytest.fixture(autouse=True)
def machine_lock(request, run_dir):
    """Lets tests run side by side, but none beside a test that is marked `alone`."""
    alone = request.node.get_closest_marker("alone")
    with open(run_dir / "machine.lock", "w") as machine:
        # A test holds the queue lock while it waits, so that later tests cannot overtake it.
        with open(run_dir / "queue.lock", "w") as queue:
            fcntl.flock(queue, fcntl.LOCK_EX)
            fcntl.flock(machine, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield


def stop_servers(lab):
    """Stops each ddtd and ddtetr that the test did not kill, and describes those that failed."""
    servers = [process for process in lab.processes
               if SERVERS & {Path(word).name for word in process.popen.args}
               and process.popen.returncode != -signal.SIGKILL]
    for process in servers:
        process.popen.terminate()
    faults = []
    for process in servers:
        status, log = process.stop(), process.log()
        print(f"--- {process.log_path.stem}\n{log[-LOG_TAIL:]}")
        # The undefined-behaviour sanitizer may report an error without changing the exit status.
        if status != 0 or "runtime error:" in log:
            faults.append(f"{process.log_path.stem} ended with status {status}:\n{log}")
    return faults


@pytest.fixture
def bare_lab(request):
    """A lab for tests that need no network, and so no privileges."""
    all_drivers = request.node.get_closest_marker("all_drivers")
    drivers = contextlib.nullcontext() if all_drivers else only_used_drivers()
    with drivers, Lab(BUILD / "bin") as made:
        made.env.setdefault("LSAN_OPTIONS", f"suppressions={made.write('leaks.supp', KNOWN_LEAKS)}")
        yield made
        faults = stop_servers(made)
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


@pytest.fixture
def lab(bare_lab):
    if not can_make_namespaces():
        pytest.skip("cannot make network namespaces with veth, bridge and TAP links; run as root")
    return bare_lab


@pytest.fixture
def driver():
    """The driver that starts fastest. A test can parametrize this fixture and `version`."""
    return "sockets"


@pytest.fixture
def version():
    return 4


@pytest.fixture
def net(lab, driver, version):
    with Network(lab, driver, version) as network:
        yield network


@pytest.fixture(params=[(driver, version) for driver in DRIVERS for version in (4, 6)],
                ids=lambda param: f"{param[0]}-ipv{param[1]}")
def every_net(lab, request):
    with Network(lab, *request.param) as network:
        yield network
