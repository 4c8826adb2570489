"""Hides the DPDK drivers that the tests do not use.

The EAL loads every installed driver at each start. Debian has more than a hundred, and loading them
takes about a third of a ddtd's start-up time. The tests start some 900 daemons.
"""

import contextlib
import functools
from pathlib import Path

from ddtlab.lab import libc

USED = ["bus_pci", "bus_vdev", "mempool_ring", "net_af_packet", "net_af_xdp", "net_memif",
        "net_null", "net_pcap", "net_ring", "net_tap"]
CLONE_NEWNS = 0x20000
MS_REC, MS_SLAVE = 0x4000, 0x80000
MNT_DETACH = 2


@functools.cache
def _driver_directory():
    """Moves this thread to a private mount namespace, and returns the drivers' directory.

    Returns None if that is not allowed, or if DPDK is not installed as Debian installs it.
    """
    found = list(Path("/usr/lib").glob("*-linux-gnu/dpdk/pmds-*"))
    is_private = (len(found) == 1 and libc.unshare(CLONE_NEWNS) == 0
                  and libc.mount(None, b"/", None, MS_REC | MS_SLAVE, None) == 0)
    return found[0] if is_private else None


@functools.cache
def _used_files(directory):
    """Returns the contents of each file, or the target of each symbolic link, by path."""
    return {path: path.readlink() if path.is_symlink() else path.read_bytes()
            for name in USED for path in directory.glob(f"librte_{name}.so*")}


@contextlib.contextmanager
def only_used_drivers():
    """Within the `with`, the programs that this thread starts see only the drivers in USED."""
    directory = _driver_directory()
    files = _used_files(directory) if directory else {}
    if not files or libc.mount(b"none", bytes(directory), b"tmpfs", 0, b"mode=755") != 0:
        yield
        return
    try:
        for path, contents in files.items():
            if isinstance(contents, Path):
                path.symlink_to(contents)
            else:
                path.write_bytes(contents)
                path.chmod(0o644)
        yield
    finally:
        libc.umount2(bytes(directory), MNT_DETACH)
