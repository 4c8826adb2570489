"""Checks that hugetlbfs is mounted, and that each NIC's NUMA node has enough hugepages."""

from __future__ import annotations

import fnmatch
import math
import stat
from typing import Iterator

from .finding import OK, WRONG, Finding
from .host import Host, User

HUGE_MOUNT, HUGE_KB = "/dev/hugepages", 2048


def survey_hugepages(host: Host, user: User | None, daemon_name: str,
                     megabytes_by_node: dict[int, int]) -> Iterator[Finding]:
    mount = host.huge_mount()
    directory, page_kb = mount or (HUGE_MOUNT, HUGE_KB)
    if mount is None:
        access = f",mode=1775,gid={user.gid}" if user else ""
        yield Finding(WRONG, "no hugetlbfs is mounted", undo=[["umount", directory]], steps=[
            ["mkdir", "-p", directory],
            ["mount", "-t", "hugetlbfs", "-o", f"pagesize={page_kb}K{access}", "none", directory]])
    elif user is not None:
        yield mount_access(host, directory, user)
    # The pages that the daemon holds now, or left when it was killed, are free for its next start.
    pattern = f"{daemon_name}map_*"
    ours = len(fnmatch.filter(host.names(directory), pattern))
    for node, megabytes in sorted(megabytes_by_node.items()):
        finding = pages(host, node, page_kb, math.ceil(megabytes * 1024 / page_kb), ours)
        if finding.undo:
            finding.undo.append(["find", directory, "-maxdepth", "1", "-name", pattern, "-delete"])
        yield finding


def mount_access(host: Host, directory: str, user: User) -> Finding:
    status = host.path(directory).stat()
    if user.may_write(status):
        return Finding(OK, f"{user.name} may use {directory}")
    text = f"{user.name} may not use {directory}"
    if status.st_gid != 0 and status.st_mode & stat.S_IWGRP:  # other users rely on the group
        return Finding(WRONG, text, f"usermod -aG {status.st_gid} {user.name}")
    return Finding(WRONG, text,
                   steps=[["chgrp", str(user.gid), directory], ["chmod", "1775", directory]],
                   undo=[["chmod", f"{stat.S_IMODE(status.st_mode):o}", directory],
                         ["chgrp", str(status.st_gid), directory]])


def pages(host: Host, node: int, page_kb: int, wanted: int, ours: int) -> Finding:
    nodes = "/sys/devices/system/node"
    home = f"{nodes}/node{node}" if host.exists(nodes) else "/sys/kernel/mm"
    directory = f"{home}/hugepages/hugepages-{page_kb}kB"
    if not host.exists(directory):
        return Finding(WRONG, f"NUMA node {node} offers no hugepages of {page_kb} KiB",
                       "fit memory to the NIC's node, and use a kernel with hugetlbfs")
    path = f"{directory}/nr_hugepages"
    total = int(host.read(path))
    usable = min(total, int(host.read(f"{directory}/free_hugepages")) + ours)
    text = (f"NUMA node {node} has {usable * page_kb // 1024} MiB of hugepages for ddtd, "
            f"which needs {wanted * page_kb // 1024}")
    if usable >= wanted:
        return Finding(OK, text)
    return Finding(WRONG, text, "memory is short or fragmented: free some, or reboot",
                   [["write", path, str(total + wanted - usable)]],
                   [["write", path, str(total)]])
