"""Stops one thread of a daemon, as if it were stuck."""

import contextlib
import ctypes
import os
from pathlib import Path

import pytest

from ddtlab.lab import libc

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT = 17, 0x4206, 0x4207
WAIT_FOR_THREADS = 0x40000000


@contextlib.contextmanager
def frozen(thread):
    def ptrace(request):
        return libc.ptrace(ctypes.c_long(request), ctypes.c_long(thread), None, None)

    if ptrace(PTRACE_SEIZE) != 0:
        pytest.skip("ptrace, which stops one thread, is not allowed here")
    ptrace(PTRACE_INTERRUPT)
    os.waitpid(thread, WAIT_FOR_THREADS)
    try:
        yield
    finally:
        ptrace(PTRACE_DETACH)


def thread_of(daemon, name):
    """Returns the ID of the daemon's thread whose name ends with `name`."""
    return next(int(task.name) for task in Path(f"/proc/{daemon.process.pid}/task").iterdir()
                if (task / "comm").read_text().endswith(f"{name}\n"))
