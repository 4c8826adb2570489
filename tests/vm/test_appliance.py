"""ddtd on PCI drivers, in a virtual machine (the guest) that ddtd-setup prepares.

    ITR --- bridge --+-- e1000  \\  ddtd
                     +-- virtio /
                     +-- uplink    the guest's default route, and later ddtetr

All the tests use one guest, and each test leaves the guest as it found it.
"""

import base64
import contextlib
import json
import os
from pathlib import Path

import pytest

from ddtlab import lisp
from ddtlab.debian_package import Unavailable
from ddtlab.lab import Lab, wait_for
from ddtlab.libconfig import config_text
from ddtlab.network import ETR, Network, interface_addresses, rlocs
from ddtlab.settings import KEY, site, to_nodes
from guest import PATIENCE_S, Guest, pci_address, unpack_kernel
from support.paths import BUILD
from support.records import hole, mapping, node_referral

CONFIG = "/etc/ddtd.conf"
JOURNAL = "/run/ddtd-setup/journal.json"
HOSTS = {"e1000": 101, "virtio": 102, "uplink": 103}
CHILD, LOCATOR = "192.0.2.11", "203.0.113.1"
SITE = "10.32.0.0/16"
PAGES = "/sys/kernel/mm/hugepages/hugepages-2048kB"
CAPABILITIES = "+net_admin,+net_raw"
AS_USER = ("prlimit --memlock=unlimited setpriv --reuid ddtd --regid ddtd --clear-groups "
           f"--inh-caps {CAPABILITIES} --ambient-caps {CAPABILITIES}")


@pytest.fixture(scope="module")
def net():
    assert os.geteuid() == 0, "the guest's network is a namespace, which needs root"
    with Lab(BUILD / "bin") as lab, Network(lab) as network:
        yield network


@pytest.fixture(scope="module")
def booted(net):
    try:
        unpack_kernel(BUILD)
    except Unavailable as error:
        pytest.skip(f"cannot get the guest's kernel: {error}")
    with contextlib.closing(Guest(net.switch.host, BUILD)) as guest:
        guest.run("modprobe -a e1000 virtio_net && ip link set lo up")
        guest.run("install -d -o ddtd /run/ddtd")
        yield guest


@pytest.fixture
def guest(booted):
    yield booted
    booted.run("for pid in $(cat /run/*.pid); do kill -9 $pid; "
               "while [ -e /proc/$pid/fd/0 ]; do sleep 0.1; done; done; rm -f /run/*.pid", None)
    booted.run(f"tail -n 30 /run/*.log; rm -f /run/*.log; [ ! -s {JOURNAL} ] || ddtd-setup undo")


def configure(guest, nic):
    guest.write(CONFIG, config_text({
        "listen": list(rlocs(HOSTS[nic]).values()), "authoritative": ["10.0.0.0/8"],
        "delegations": [to_nodes("10.0.0.0/12", CHILD)],
        "sites": [site(SITE, more_specifics=True)], "map_server": {"sctp": True},
        "dataplane": {"worker_cores": [1], "ports": [
            {"device": pci_address(nic), "addresses": interface_addresses(HOSTS[nic])}]}}))


def run_setup(guest, words, status=0):
    return guest.run(f"ddtd-setup -c {CONFIG} --user ddtd {words}", status)


def driver_of(guest, nic):
    return Path(guest.run(f"readlink /sys/bus/pci/devices/{pci_address(nic)}/driver").strip()).name


def interface_of(guest, nic):
    return guest.run(f"ls /sys/bus/pci/devices/{pci_address(nic)}/net").strip()


def as_user(command):
    return f"RUNTIME_DIRECTORY=/run/ddtd {AS_USER} {command}"


def start(guest):
    """Starts ddtd as an ordinary user, as the systemd service does."""
    guest.run(f"{as_user(f'ddtd -c {CONFIG}')} >/run/ddtd.log 2>&1 & echo $! >/run/ddtd.pid")
    guest.run("until grep -q 'ddtd: ready' /run/ddtd.log; do "
              "[ -e /proc/$(cat /run/ddtd.pid)/fd/0 ] || exit 1; sleep 0.5; done")


def stop(guest, signal):
    guest.run(f"pid=$(cat /run/ddtd.pid); rm /run/ddtd.pid; kill -{signal} $pid; "
              "while [ -e /proc/$pid/fd/0 ] || [ -e /sys/class/net/ddt0 ]; do sleep 0.1; done")


def ctl(guest, words):
    return json.loads(guest.run(as_user(f"ddtctl --json {words}")))


def answers(net, rloc):
    return net.itr.host.run(net.lab.bin / "ddtdig", f"@{rloc}", "--ddt", "10.1.1.1",
                            check=False).returncode == 0


def assert_serves(net, nic):
    for rloc in rlocs(HOSTS[nic]).values():
        wait_for(lambda: answers(net, rloc), f"{rloc} to answer")
        assert net.itr.referrals(rloc, "10.1.1.1") == [node_referral("10.0.0.0/12", CHILD)]
        assert net.itr.referrals(rloc, "10.200.0.1") == [hole("10.128.0.0/9")]


@pytest.mark.parametrize("nic, kernel_driver", [("e1000", "e1000"), ("virtio", "virtio-pci")])
def test_apply_lets_ddtd_answer_and_undo_restores_the_host(net, guest, nic, kernel_driver):
    configure(guest, nic)
    assert f"is bound to {kernel_driver}, not vfio-pci" in run_setup(guest, "check", status=1)
    assert "This host is ready" in run_setup(guest, "apply")
    assert driver_of(guest, nic) == "vfio-pci"

    start(guest)
    assert_serves(net, nic)
    assert ctl(guest, "stats")["tx_datagrams"] == 0, "no answer went through the kernel"
    assert int(guest.run(f"cat {PAGES}/free_hugepages")) < int(
        guest.run(f"cat {PAGES}/nr_hugepages"))
    assert "echo" not in run_setup(guest, "apply")
    assert "stop it first" in run_setup(guest, "undo", status=1)

    guest.set_link(nic, up=False)
    assert not answers(net, rlocs(HOSTS[nic])[4])
    guest.set_link(nic, up=True)
    assert_serves(net, nic)

    stop(guest, "TERM")
    assert "ddtd: error" not in guest.run("cat /run/ddtd.log")
    run_setup(guest, "undo")
    assert driver_of(guest, nic) == kernel_driver
    assert guest.run(f"cat {PAGES}/nr_hugepages") == "0\n"


def test_dpdk_dumpcap_sees_requests_and_the_answers_written_over_them(net, guest):
    def captured():
        net.itr.referrals(rlocs(HOSTS["e1000"])[4], "10.200.0.1")
        return "received/dropped" in guest.run("cat /run/dumpcap.log")

    configure(guest, "e1000")
    run_setup(guest, "apply")
    start(guest)
    assert_serves(net, "e1000")
    command = "dpdk-dumpcap --file-prefix ddtd -i 0 -p -P -f 'udp port 4342' -c 4 -w /tmp/ddtd.pcap"
    guest.run(f"{as_user(command)} >/run/dumpcap.log 2>&1 & echo $! >/run/dumpcap.pid")
    wait_for(captured, "dpdk-dumpcap to end", PATIENCE_S)
    guest.run("while [ -e /proc/$(cat /run/dumpcap.pid)/fd/0 ]; do sleep 0.1; done")

    capture = net.lab.dir / "ddtd.pcap"
    capture.write_bytes(base64.b64decode(guest.run("base64 /tmp/ddtd.pcap")))
    summary = net.lab.here.run("tshark", "-r", capture).stdout
    assert "Map-Request (DDT-originated) for 10.200.0.1/32" in summary
    assert "Map-Referral for 10.128.0.0/9" in summary
    assert_serves(net, "e1000")


def test_ddtd_starts_after_a_kill_and_with_the_link_down(net, guest):
    configure(guest, "e1000")
    run_setup(guest, "apply")
    start(guest)
    stop(guest, "KILL")
    assert "echo" not in run_setup(guest, "apply")

    guest.set_link("e1000", up=False)
    try:
        start(guest)
    finally:
        guest.set_link("e1000", up=True)
    assert_serves(net, "e1000")


def test_a_start_on_an_unprepared_host_fails_with_advice(guest):
    def complaint():
        last = guest.run(as_user(f"ddtd -c {CONFIG}"), status=1).splitlines()[-1]
        assert last.startswith("ddtd: error: ") and "ddtd-setup" in last
        return last

    configure(guest, "e1000")
    assert "hugepages" in complaint()

    run_setup(guest, "apply --hugepages 16")
    assert "hugepages" in complaint()

    run_setup(guest, "apply")
    address = pci_address("e1000")
    guest.run(f"echo {address} > /sys/bus/pci/drivers/vfio-pci/unbind")
    assert "vfio-pci" in complaint()


def test_the_nic_with_the_default_route_is_taken_only_by_force(guest):
    configure(guest, "uplink")
    uplink = interface_of(guest, "uplink")
    guest.run(f"ip link set {uplink} up && ip address add {interface_addresses(ETR)[0]} "
              f"dev {uplink} && ip route add default via 192.0.2.254")

    assert f"carries the default route of {uplink}" in run_setup(guest, "apply", status=1)
    assert driver_of(guest, "uplink") == "e1000"

    run_setup(guest, "apply --force")
    assert driver_of(guest, "uplink") == "vfio-pci"


def test_reliable_transport_over_sctp(net, guest):
    """The ETR runs in the guest, whose kernel has SCTP. It reaches ddtd through the Linux bridge.
    """
    def wait_for_session(registrations):
        wait_for(lambda: [(row["transport"], row["registrations"])
                          for row in ctl(guest, "sessions")] == [("sctp", registrations)],
                 f"an SCTP session with {registrations} registrations", PATIENCE_S)

    server = rlocs(HOSTS["e1000"])[4]
    configure(guest, "e1000")
    run_setup(guest, "apply")
    start(guest)
    assert_serves(net, "e1000")
    uplink = interface_of(guest, "uplink")
    guest.run(f"ip netns add etr && ip link set {uplink} netns etr && ip -n etr link set {uplink} "
              f"up && ip -n etr address add {interface_addresses(ETR)[0]} dev {uplink}")
    guest.run(f"seq -f '10.32.%g.0/24 {LOCATOR}' 0 199 > /etc/hosts.txt")
    guest.write("/etc/etr.conf", config_text({
        "listen": [rlocs(ETR)[4]], "database_files": ["hosts.txt"], "map_servers": [
            {"address": server, "key": KEY, "transport": "sctp", "proxy_reply": True}]}))
    try:
        guest.run("ip netns exec etr ddtetr -c /etc/etr.conf >/run/etr.log 2>&1 & "
                  "echo $! >/run/etr.pid")
        wait_for_session(200)
        assert f" {lisp.PORT} " in guest.run("cat /proc/net/sctp/assocs")
        assert net.itr.resolve(server, "10.32.199.1") == [mapping("10.32.199.0/24", LOCATOR)]

        guest.run("sed -i '$d' /etc/hosts.txt && kill -HUP $(cat /run/etr.pid)")
        wait_for_session(199)
        assert net.itr.resolve(server, "10.32.199.1") != [mapping("10.32.199.0/24", LOCATOR)]
        assert ctl(guest, "stats")["sessions_opened"] == 1
    finally:
        guest.run(f"ip -n etr link set {uplink} netns 1 && ip netns delete etr")
