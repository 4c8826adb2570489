"""A server's /sys, /proc and /dev in a directory, with the kernel behaviour ddtd-setup needs."""

import errno
import os
from pathlib import Path

from ddtd_setup.host import Host, User, describe

PCI = "/sys/bus/pci/devices"
UPLINK, X710, E810, MLX5, DISK = (f"0000:{bus}:00.0" for bus in ("01", "3b", "af", "d8", "02"))
PMDS = "/usr/lib/x86_64-linux-gnu/dpdk/pmds-23.0"
FIRMWARE = "/lib/firmware/intel/ice/ddp/ice.pkg"
USER_ID = 64999


def pages(node, kind="nr"):
    return f"/sys/devices/system/node/node{node}/hugepages/hugepages-2048kB/{kind}_hugepages"


class FakeMachine(Host):
    """A machine with two NUMA nodes of four cores. It simulates commands and runs none."""

    def __init__(self, root):
        super().__init__(root)
        self.most_pages = 10000
        self.refuses = None  # a file that cannot be written
        self.performed = []
        for name, text in {
            "/sys/devices/system/cpu/online": "0-7", "/proc/sys/kernel/osrelease": "6.1",
            "/lib/modules/6.1/modules.alias": "alias pci:v00008086d00001572sv* i40e\n"
                                              "alias pci:v000015B3d00001017sv* mlx5_core",
            "/proc/mounts": "hugetlbfs /dev/hugepages hugetlbfs rw,pagesize=2M 0 0",
            "/dev/net/tun": "", FIRMWARE: "", "/usr/lib/x86_64-linux-gnu/libmlx5.so.1": "",
            **{pages(node, kind): "0" for node in (0, 1) for kind in ("nr", "free")},
            **{f"{PMDS}/librte_net_{name}.so.23": ""
               for name in ("ixgbe", "i40e", "ice", "mlx5", "af_xdp")},
        }.items():
            self.put(name, text)
        self.path("/dev/hugepages").mkdir(mode=0o755)
        self.add_device(UPLINK, "ixgbe", "eth0", group=1)
        self.add_device(X710, "i40e", "eth1", group=2, alias="v00008086d00001572")
        self.add_device(E810, "ice", "eth2", group=3, node=1)
        self.add_device(MLX5, "mlx5_core", "eth3", group=4, node=1, alias="v000015B3d00001017")
        self.add_device(DISK, "nvme", None, group=5)
        self.route("eth0")

    def put(self, name, text=""):
        self.path(name).parent.mkdir(parents=True, exist_ok=True)
        self.path(name).write_text(text + "\n")

    def link(self, name, target):
        for directory in (self.path(name).parent, self.path(target)):
            directory.mkdir(parents=True, exist_ok=True)
        self.path(name).unlink(missing_ok=True)
        self.path(name).symlink_to(self.path(target))

    def add_device(self, address, driver, interface, group, node=0, alias="v0000FFFFd0000FFFF"):
        for name, text in {"class": "0x020000" if interface else "0x010802", "numa_node": str(node),
                           "local_cpulist": f"{4 * node}-{4 * node + 3}",
                           "driver_override": "(null)", "modalias": f"pci:{alias}sv0"}.items():
            self.put(f"{PCI}/{address}/{name}", text)
        self.bind(address, driver)
        self.join_group(address, group)
        if interface:
            self.put(f"{PCI}/{address}/net/{interface}/queues/rx-0")
            self.link(f"/sys/class/net/{interface}", f"{PCI}/{address}/net/{interface}")

    def bind(self, address, driver):
        self.link(f"{PCI}/{address}/driver", f"/sys/bus/pci/drivers/{driver}")

    def join_group(self, address, group):
        self.link(f"{PCI}/{address}/iommu_group", f"/sys/kernel/iommu_groups/{group}")
        self.put(f"/sys/kernel/iommu_groups/{group}/devices/{address}")

    def route(self, interface, mask="00000000"):
        self.put("/proc/net/route", "Iface Destination Gateway Flags RefCnt Use Metric Mask\n"
                                    f"{interface} 00000000 FE0200C0 0003 0 0 0 {mask} 0 0 0")

    def contents(self):
        return {path: os.readlink(path) if path.is_symlink() else path.read_text()
                for path in self.root.rglob("*") if path.is_symlink() or path.is_file()}

    def is_root(self):
        return True

    def user(self, name):
        return User(name, USER_ID, USER_ID, [USER_ID])

    def perform(self, step):
        self.performed.append(describe(step))
        super().perform(step)

    def write(self, name, text):
        directory, _, file = name.rpartition("/")
        if name == self.refuses:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        if file == "unbind":
            self.path(directory).unlink()
        elif file == "bind":
            driver, override = Path(directory).name, self.read(f"{PCI}/{text}/driver_override")
            assert not self.driver(text) and override in (driver, "(null)")
            assert driver != "vfio-pci" or (override == driver and
                                            self.exists("/sys/module/vfio_pci"))
            self.bind(text, driver)
        elif file == "nr_hugepages":
            used = int(self.read(name)) - int(self.read(f"{directory}/free_hugepages"))
            total = min(int(text), self.most_pages)
            self.put(name, str(total))
            self.put(f"{directory}/free_hugepages", str(total - used))
        else:
            self.put(name, text or "(null)")

    def run(self, command):
        if command[0] == "modprobe":
            self.path(f"/sys/module/{command[1].replace('-', '_')}").mkdir(parents=True)
        elif command[0] == "mount":
            self.put("/proc/mounts", "none /dev/hugepages hugetlbfs rw,pagesize=2M 0 0")
