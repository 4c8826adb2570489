"""ddtd starts and stops cleanly, or fails with one line that says what to do."""

import json
import shutil
import signal

import pytest

from ddtlab.daemons import Ddtd
from ddtlab.lab import Host
from ddtlab.libconfig import config_text
from ddtlab.network import DEVICES, interface_addresses
from support.records import hole

HOLE = [hole("10.0.0.0/8")]
NOBODY = 65534

pytestmark = pytest.mark.all_drivers


def failure_to_start(host, settings, name="second", prefix=(), program=None):
    path = host.lab.write(f"{name}-attempt.conf", config_text(settings))
    done = host.run(*prefix, program or host.lab.bin / "ddtd", "-c", path, "--name", name,
                    check=False)
    assert done.returncode == 1
    return done.stderr.splitlines()


def with_port(net, device=DEVICES["af_packet"], **port):
    return {"listen": [net.rloc(1)], "dataplane": {
        "ports": [{"device": device, "addresses": interface_addresses(1), **port}]}}


@pytest.fixture
def home(lab):
    """An ordinary user's directory. It holds copies of the programs, as the build may be private.
    """
    directory = lab.dir / "home"
    directory.mkdir()
    shutil.chown(directory, NOBODY)
    lab.dir.chmod(0o711)
    for program in ("ddtd", "ddtctl"):
        shutil.copy(lab.bin / program, directory)
    return directory


def as_user(home):
    return ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups",
            "--pdeathsig=KILL", "env", "-u", "RUNTIME_DIRECTORY", f"XDG_RUNTIME_DIR={home}"]


def test_socket_mode_needs_neither_root_nor_hugepages(net, home):
    host = net.host(1)
    path = net.lab.write("user.conf", config_text(
        {"listen": [net.rloc(1)], "authoritative": ["10.0.0.0/8"]}))

    process = host.start("user", *as_user(home), home / "ddtd", "-c", path)
    process.wait_for_log("ddtd: ready")

    assert net.itr.referrals(net.rloc(1), "10.1.1.1") == HOLE
    status = json.loads(host.run(*as_user(home), home / "ddtctl", "--json", "status").stdout)
    assert (status["name"], status["mode"], status["pid"]) == ("ddtd", "sockets", process.pid)
    with open(f"/proc/{process.pid}/status") as lines:
        fields = dict(line.split()[:2] for line in lines if len(line.split()) > 1)
    assert (fields["Uid:"], fields["HugetlbPages:"]) == (str(NOBODY), "0")


def test_an_ordinary_user_is_told_that_ports_need_root(net, home):
    host = net.plug(Host(net.lab, "host"))

    line, = failure_to_start(host, with_port(net), prefix=as_user(home), program=home / "ddtd")

    assert "ports need root" in line


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "sockets"])
def test_a_second_daemon_fails_and_leaves_the_first_alone(net):
    first = net.ddtd(1, authoritative=["10.0.0.0/8"])
    assert net.itr.referrals(first.rloc, "10.1.1.1") == HOLE

    same_name, = failure_to_start(first.host, first.settings, name=first.name)
    same_address, = failure_to_start(
        first.host, {"listen": [first.rloc], "dataplane": {"worker_cores": [0, 0]}})
    same_file, = failure_to_start(first.host, first.settings)

    assert "is already running; give this one another --name" in same_name
    assert "Address already in use" in same_address
    assert ("Address already in use" if net.driver == "sockets" else "another ddtd") in same_file
    assert net.itr.referrals(first.rloc, "10.1.1.1") == HOLE
    assert first.ctl("status")["pid"] == first.process.pid


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["sigterm", "sigkill"])
@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "sockets"])
def test_a_daemon_starts_again_however_it_ended(net, how):
    first = net.ddtd(1, authoritative=["10.0.0.0/8"])
    assert net.itr.referrals(first.rloc, "10.1.1.1") == HOLE
    first.process.stop(how)

    second = Ddtd(first.host, first.settings).wait_ready()

    assert net.itr.referrals(second.rloc, "10.1.1.1") == HOLE
    assert second.ctl("status")["pid"] == second.process.pid


def test_the_interface_is_restored_after_a_stop_and_after_a_failed_start(net):
    host = net.plug(Host(net.lab, "host"))

    def state():
        links = json.loads(host.run("ip", "-json", "link").stdout)
        return ([(link["ifname"], link["flags"]) for link in links],
                host.run("cat", "/proc/sys/net/ipv4/conf/eth0/rp_filter",
                         "/proc/sys/net/ipv6/conf/eth0/disable_ipv6").stdout)

    before = state()
    daemon = Ddtd(host, with_port(net)).wait_ready()
    assert state() != before
    daemon.process.stop(signal.SIGINT)
    assert state() == before

    failure_to_start(host, with_port(net, gateways=["203.0.113.1"]))
    assert state() == before


def test_each_failure_to_start_is_reported_in_one_line(net):
    bare, addressed = net.plug(Host(net.lab, "bare")), net.host(1)

    for host, settings, message in [
        (bare, {}, "'listen' is required"),
        (bare, {"listen": [net.rloc(1)]}, "it must be an address of this host or of a port"),
        (bare, {"listen": [net.rloc(1)], "dataplane": {"control_core": 1023}}, "no core 1023"),
        (bare, with_port(net, "net_af_packet0,iface=eth9"), "there is no interface eth9"),
        (bare, with_port(net, "net_af_packet0"), "name its interface"),
        (bare, with_port(net, name="lo"), "give it another name"),
        (bare, with_port(net, gateways=["203.0.113.1"]), "a gateway must be on one of the port's"),
        (addressed, with_port(net), "run 'ip address flush dev eth0'"),
    ]:
        lines = failure_to_start(host, settings)
        assert len(lines) == 1 and lines[0].startswith("ddtd: error: ") and message in lines[0]


def test_a_device_that_dpdk_cannot_find_gets_advice_for_its_kind(net):
    host = Host(net.lab, "host")

    virtual = failure_to_start(host, with_port(net, "net_no_such_driver0"))
    # The machine decides whether ddtd first misses the hugepages or the PCI device. The advice
    # names ddtd-setup in either case.
    pci = failure_to_start(host, with_port(net, "ffff:ff:1f.7"))

    assert "check the device's name and options" in virtual[-1]
    assert "ddtd-setup" in pci[-1]
