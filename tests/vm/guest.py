"""Debian's kernel in QEMU, with an IOMMU and PCI NICs. It needs no KVM and no disk image."""

import re
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

from ddtlab.debian_package import check_may_download
from ddtlab.lab import Host, LabError, tool_environment, wait_for
from support.paths import CHECKOUT

KERNEL_PACKAGE = "linux-image-amd64"
PATIENCE_S = 300  # everything is emulated
USER_ID = 900
ETC = {"passwd": f"root:x:0:0::/root:/bin/sh\nddtd:x:{USER_ID}:{USER_ID}::/:/bin/false\n",
       "group": f"root:x:0:\nddtd:x:{USER_ID}:\n"}

# By name: the PCI slot, and QEMU's device.
NICS = {"e1000": (7, "e1000"),
        "virtio": (8, "virtio-net-pci,disable-legacy=on,iommu_platform=on"),
        "uplink": (9, "e1000")}


def pci_address(nic):
    return f"0000:00:{NICS[nic][0]:02x}.0"


def _output(*command, **more):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, env=tool_environment(),
                          **more).stdout


def unpack_kernel(build):
    """Installing it would change how this machine boots, so it is only unpacked."""
    home = build / "vm-kernel"
    if not home.exists():
        check_may_download()
        depends = _output("apt-cache", "depends", KERNEL_PACKAGE, text=True)
        package = re.search(r"linux-image-(\d\S+)", depends)
        if package is None:
            raise LabError(f"apt does not know {KERNEL_PACKAGE}; run 'apt-get update'")
        with tempfile.TemporaryDirectory(dir=build) as scratch:
            root = Path(scratch) / "root"
            _output("apt-get", "-qq", "download", package[0], cwd=scratch)
            _output("dpkg-deb", "-x", *Path(scratch).glob("*.deb"), root)
            _output("depmod", "-b", root, package[1])
            root.rename(home)
    return home


def make_initramfs(kernel, directory):
    root = directory / "initramfs"
    for name in ("boot", "etc"):
        (root / name).mkdir(parents=True)
    version, = (path.name for path in (kernel / "lib/modules").iterdir())
    plan = _output("modprobe", "-d", kernel, "-S", version, "--show-depends", "-a", "virtio_pci",
                   "9pnet_virtio", "9p", text=True)
    for place, module in enumerate(dict.fromkeys(re.findall(r"^insmod (\S+)", plan, re.M))):
        shutil.copy(module, root / "boot" / f"{place:02}-{Path(module).name}")
    shutil.copy("/bin/busybox", root)
    shutil.copy("/etc/ld.so.cache", root / "etc")
    shutil.copy(Path(__file__).with_name("init.sh"), root / "init")
    for name, text in ETC.items():
        (root / "etc" / name).write_text(text)
    names = "".join(f"{path.relative_to(root)}\n" for path in sorted(root.rglob("*")))
    archive = directory / "initramfs.cpio"
    archive.write_bytes(_output("/bin/busybox", "cpio", "-o", "-H", "newc", cwd=root,
                                input=names.encode()))
    return archive


class Guest:
    """Each of its NICs is on a TAP in the bridge of `switch`."""

    def __init__(self, switch: Host, build: Path):
        directory = switch.lab.dir
        kernel = unpack_kernel(build)
        command = [
            "qemu-system-x86_64", "-nodefaults", "-display", "none", "-no-reboot",
            "-M", "q35,kernel-irqchip=split", "-cpu", "Nehalem", "-smp", "2", "-m", "2G",
            "-device", "intel-iommu,intremap=on,aw-bits=48",
            "-kernel", *kernel.glob("boot/vmlinuz-*"), "-initrd", make_initramfs(kernel, directory),
            "-append", "console=ttyS0 quiet panic=-1 mitigations=off no_timer_check "
                       "intel_iommu=on iommu=pt isolcpus=1",
            "-serial", "stdio", "-serial", f"unix:{directory}/shell,server=on",
            "-monitor", f"unix:{directory}/monitor,server=on,wait=off"]
        for tag, path in dict(usr="/usr", checkout=CHECKOUT, build=build, kernel=kernel).items():
            command += ["-virtfs", f"local,path={path},mount_tag={tag},security_model=none,"
                                   "readonly=on,multidevs=remap"]
        for name, (slot, device) in NICS.items():
            switch.ip(f"tuntap add {name} mode tap", f"link set {name} master br0 up")
            command += ["-netdev", f"tap,id={name},ifname={name},script=no,downscript=no",
                        "-device", f"{device},netdev={name},addr={slot},romfile="]
        self.qemu = switch.start("qemu", *command)
        self.shell = self._connect(directory / "shell")
        self._read(self.shell, r"@@ 0\n")
        self.monitor = self._connect(directory / "monitor")
        self._read(self.monitor, r"\(qemu\) ")

    def _connect(self, path):
        opened = socket.socket(socket.AF_UNIX)
        wait_for(lambda: opened.connect_ex(str(path)) == 0 or self.qemu.popen.poll() is not None,
                 "QEMU to start")
        opened.settimeout(PATIENCE_S)
        return opened

    def _read(self, source, ending):
        text = ""
        while not (match := re.fullmatch(f"(.*){ending}", text, re.S)):
            try:
                data = source.recv(65536)
            except OSError:
                data = b""
            if not data:
                raise LabError(f"the guest fell silent after '{text}':\n{self.qemu.log()}")
            text += data.decode(errors="replace")
        return match

    def run(self, line, status=0):
        """The output of a line of shell, which must end with `status` unless that is None."""
        self.shell.sendall(f"{line}\n".encode())
        output, actual = self._read(self.shell, r"@@ (\d+)\n").groups()
        print(f"guest# {line}\n{output}", end="")
        assert status in (None, int(actual)), f"'{line}' ended with {actual}:\n{output}"
        return output

    def write(self, path, text):
        self.run(f"printf '%s\\n' '{' '.join(text.split())}' > {path}")

    def set_link(self, nic, up):
        self.monitor.sendall(f"set_link {nic} {'on' if up else 'off'}\n".encode())
        self._read(self.monitor, r"\(qemu\) ")

    def close(self):
        self.shell.close()
        self.monitor.close()
