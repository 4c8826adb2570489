"""ddtd-setup on a fake machine. `make test-vm` runs it on a real kernel."""

import pytest

from ddtd_setup.cli import main
from ddtlab.libconfig import config_text
from ddtlab.settings import site
from support.fake_machine import (DISK, E810, FIRMWARE, MLX5, PCI, PMDS, UPLINK, USER_ID, X710,
                                  FakeMachine, pages)

XDP = "net_af_xdp0,iface=eth1"


@pytest.fixture
def machine(tmp_path):
    return FakeMachine(tmp_path)


@pytest.fixture
def setup(bare_lab, machine, capsys):
    def run(words, *devices, status=0, settings={}, **dataplane):
        ports = [{"device": device} for device in devices]
        path = bare_lab.write("ddtd.conf", config_text(
            {"listen": ["192.0.2.1"], "dataplane": {"ports": ports, **dataplane}, **settings}))
        actual = main(
            [*words.split(), "-c", str(path), "--ddtd", str(bare_lab.bin / "ddtd")], machine)
        output = "".join(capsys.readouterr())
        assert actual == status, output
        return output

    return run


def test_apply_fixes_what_check_finds_only_once_and_undo_reverts_it(setup, machine):
    ports = ("3B:0.0,support-multi-driver=1", E810)
    machine.write(pages(0), "100")
    machine.put(pages(0, "free"), "0")  # another program uses all the hugepages
    before = machine.contents()

    report = setup("check", *ports, status=1)
    assert f"{X710} is bound to i40e, not vfio-pci\n       fix: ddtd-setup apply" in report
    planned = setup("apply --dry-run", *ports).splitlines()
    assert (machine.contents(), machine.performed) == (before, [])

    setup("apply", *ports)
    setup("apply", *ports)
    assert machine.performed == planned
    assert [machine.driver(each) for each in (UPLINK, X710, E810)] == ["ixgbe", *2 * ["vfio-pci"]]
    assert [machine.read(pages(node)) for node in (0, 1)] == ["292", "192"]
    assert "an Intel 700-series NIC" in setup("check", *ports)

    setup("apply --hugepages 1024", *ports)
    assert machine.read(pages(1)) == "512"
    assert "i40e/bind" in setup("undo --dry-run") and machine.driver(X710) == "vfio-pci"
    setup("undo")
    assert before.items() <= machine.contents().items()
    assert "nothing to undo" in setup("undo")


def route_over_a_vlan_on_a_bond(machine):
    machine.put("/sys/class/net/bond0.7/lower_bond0")
    machine.put("/sys/class/net/bond0/lower_eth1")
    machine.route("bond0.7")


def route_ipv6(machine):
    zero = 32 * "0"
    machine.put("/proc/net/ipv6_route", f"{zero} 00 {zero} 00 {zero} 400 1 0 00000003 eth1")


@pytest.mark.parametrize("device, arrange, usage", [
    (X710, lambda machine: machine.route("eth1"), "the default route of eth1"),
    (X710, route_ipv6, "the default route of eth1"),
    (X710, route_over_a_vlan_on_a_bond, "the default route of bond0.7"),
    (X710, lambda machine: machine.route("eth1", mask="00FFFFFF"), "routes of eth1"),
    (MLX5, lambda machine: machine.route("eth3"), "the default route of eth3"),
    (XDP, lambda machine: machine.route("eth1"), "the default route of eth1"),
])
def test_a_nic_that_the_host_uses_is_taken_only_by_force(setup, machine, device, arrange, usage):
    arrange(machine)

    assert f"carries {usage}" in setup("apply", E810, device, status=1)
    assert machine.performed == []
    assert "This host is ready" in setup("apply --force", E810, device)


@pytest.mark.parametrize("device, arrange, complaint", [
    (DISK, None, "is not a NIC"),
    ("0000:99:00.0", None, "does not exist"),
    ("net_af_xdp0,iface=../eth1", None, "there is no interface"),
    (XDP + ",queue_count=4", None, "ethtool -L eth1 combined 4"),
    (X710, lambda machine: machine.path(f"{PCI}/{X710}/iommu_group").unlink(),
     "add 'intel_iommu=on iommu=pt' to GRUB_CMDLINE_LINUX"),
    (X710, lambda machine: machine.join_group(DISK, 2), f"shares IOMMU group 2 with {DISK}"),
    (X710, lambda machine: machine.path(f"{PMDS}/librte_net_i40e.so.23").unlink(),
     "apt-get install 'librte-net-i40e"),
    (E810, lambda machine: machine.path(FIRMWARE).unlink(), "firmware-misc-nonfree"),
    (X710, lambda machine: machine.put("/sys/devices/system/cpu/online", "0-1"), "no core 2"),
])
def test_what_only_the_operator_can_fix_stops_even_a_forced_apply(setup, machine, device, arrange,
                                                                  complaint):
    if arrange:
        arrange(machine)

    assert complaint in setup("apply --force", device, status=1, worker_cores=[2])
    assert machine.performed == []


def test_mlx5_goes_back_to_its_kernel_driver_and_needs_no_iommu(setup, machine):
    machine.bind(MLX5, "vfio-pci")
    machine.path(f"{PCI}/{MLX5}/iommu_group").unlink()

    setup("apply", MLX5)

    assert machine.driver(MLX5) == "mlx5_core" and machine.exists("/sys/module/ib_uverbs")
    assert [machine.read(pages(node)) for node in (0, 1)] == ["0", "192"]


def test_af_xdp_and_kernel_sockets_get_no_hugepages(setup, machine):
    machine.put("/sys/class/net/eth1/napi_defer_hard_irqs", "0")

    setup("apply", settings={"sites": [site("10.0.0.0/8")], "map_server": {"sctp": True}})
    setup("apply", XDP)

    assert machine.performed == ["modprobe sctp",
                                 "echo 2 > /sys/class/net/eth1/napi_defer_hard_irqs"]


def test_a_user_is_given_the_vfio_group_and_the_mount(setup, machine):
    assert {f"chown {USER_ID} /dev/vfio/2", f"chgrp {USER_ID} /dev/hugepages",
            "chmod 1775 /dev/hugepages"} <= set(
                setup("apply --dry-run --user ddtd", X710).splitlines())

    machine.put("/proc/mounts")
    assert f"mode=1775,gid={USER_ID} none" in setup("apply --dry-run --user ddtd", X710)


def test_too_few_pages_and_a_failed_binding_are_errors_that_undo_recovers_from(setup, machine):
    machine.most_pages = 50
    assert "has 100 MiB of hugepages for ddtd, which needs 384\n       fix: memory is short" in (
        setup("apply", X710, status=1))
    machine.refuses = "/sys/bus/pci/drivers/vfio-pci/bind"
    assert "vfio-pci/bind' failed: Invalid argument" in setup("apply", E810, status=1)

    machine.refuses = "/sys/bus/pci/drivers/ice/bind"
    assert "another undo" in setup("undo", status=1)
    assert (machine.driver(X710), machine.read(pages(0))) == ("i40e", "0")
    machine.refuses = None
    setup("undo")
    assert machine.driver(E810) == "ice"


def test_undo_leaves_a_nic_that_is_in_use(setup, machine):
    setup("apply", X710)
    machine.put("/proc/77/comm", "ddtd")
    machine.path("/proc/77/fd").mkdir()
    machine.path("/proc/77/fd/9").symlink_to("/dev/vfio/2")

    assert "ddtd (process 77) is using /dev/vfio/2" in setup("undo", status=1)
    assert machine.driver(X710) == "vfio-pci"


def test_badly_placed_cores_get_advice_and_do_not_fail(setup, machine):
    machine.put("/sys/devices/system/cpu/cpu2/topology/thread_siblings_list", "2-3")

    report = setup("apply", X710, worker_cores=[2, 3, 5])

    assert "core 5 is on another NUMA node" in report and "cores 2 and 3 are threads" in report
    assert "'isolcpus=2,3,5 nohz_full=2,3,5 irqaffinity=0,1,4,6,7'" in report
    machine.put("/sys/devices/system/cpu/isolated", "1-2")
    assert "advice" not in setup("check", X710, worker_cores=[1, 2])


def test_list_shows_each_nic_and_a_bad_configuration_is_named(setup):
    rows = [line.split(maxsplit=6) for line in setup("list").splitlines()[1:]]

    assert rows[:2] == [
        [UPLINK, "eth0", "ixgbe", "ixgbe", "0", "0-3", "carries the default route of eth0"],
        [X710, "eth1", "i40e", "i40e", "0", "0-3"]]
    assert [row[3] for row in rows[2:]] == ["ice", "mlx5"]
    assert "ddtd.conf:" in setup("check", status=1, idle="never")
