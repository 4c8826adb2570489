"""Hosts in private network namespaces, and the programs that run on them.

No namespace has a route out, or a name that the rest of the machine can see. Each namespace and
process dies with the Python process that made it, however that ends.

Starting programs is most of what a test costs. So this module makes simple system calls itself,
instead of running unshare, nsenter or ethtool.
"""

from __future__ import annotations

import contextlib
import ctypes
import fcntl
import os
import shutil
import signal
import socket
import struct
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Callable, Iterator, TypeVar

T = TypeVar("T")

CLONE_NEWNET = 0x40000000
SIOCETHTOOL = 0x8946
ETHTOOL_STXCSUM = 0x17
SIOCGIFFLAGS, SIOCSIFFLAGS = 0x8913, 0x8914
IFF_UP = 1
IFREQ_SIZE = 40

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.002, 0.05
PATIENCE_S = 60.0  # how long a wait lasts before it fails
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

caught_signals: list[int] = []
libc = ctypes.CDLL(None, use_errno=True)


class LabError(Exception):
    pass


def catch_signals() -> None:
    """Makes Ctrl-C, SIGTERM and SIGHUP raise a LabError from the next command or wait.

    An exception from the handler itself could come between starting a process and recording it, or
    in the middle of cleaning up.
    """
    for number in STOP_SIGNALS:
        signal.signal(number, lambda caught, _: caught_signals.append(caught))


def wait_for_signal() -> None:
    """Sleeps until a signal has arrived since catch_signals()."""
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    if not caught_signals:
        caught_signals.append(signal.sigwait(STOP_SIGNALS))
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _check_signals() -> None:
    if caught_signals:
        raise LabError("interrupted")


def wait_for(condition: Callable[[], T | None], what: str, patience_s: float = PATIENCE_S) -> T:
    """Polls the condition, and returns its first true value."""
    deadline = time.monotonic() + patience_s
    pause_s = FIRST_PAUSE_S
    while not (value := condition()):
        _check_signals()
        if time.monotonic() > deadline:
            raise LabError(f"gave up waiting for {what}")
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
    return value


def namespaces_available() -> bool:
    """Returns whether this user may make a namespace with the links that ports need."""
    script = "ip link add type veth && ip link add type bridge && ip tuntap add mode tap"
    try:
        probe = subprocess.run(["unshare", "--net", "sh", "-c", script], capture_output=True,
                               env=tool_environment())
    except FileNotFoundError:
        return False
    _check_signals()
    return probe.returncode == 0


def tool_environment() -> dict[str, str]:
    return {**os.environ, "PATH": os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"}


class Process:
    """A program in the background, with its output in a file."""

    def __init__(self, command: list[str], log: Path, env: dict[str, str]) -> None:
        self.log_path = log
        with log.open("wb") as out:
            # In a session of its own the program gets no Ctrl-C, so the lab can stop it in order.
            self.popen = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=out, stderr=subprocess.STDOUT, env=env,
                start_new_session=True)
        self.pid = self.popen.pid

    def log(self) -> str:
        return self.log_path.read_text(errors="replace")

    def wait_for_log(self, text: str, times: int = 1) -> None:
        def logged() -> bool:
            ended = self.popen.poll() is not None
            if self.log().count(text) >= times:
                return True
            if ended:
                raise LabError(f"{self.log_path.stem} ended without '{text}':\n{self.log()}")
            return False

        wait_for(logged, f"'{text}' from {self.log_path.stem}")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self.popen.send_signal(how)
        try:
            self.popen.communicate(timeout=PATIENCE_S)
        except subprocess.TimeoutExpired:
            self.popen.kill()
        except ValueError:
            pass  # its input was closed by an earlier stop()
        return self.popen.wait()


class Host:
    """A place to run programs: a network namespace of its own, or ours if not `isolated`."""

    def __init__(self, lab: Lab, name: str, isolated: bool = True) -> None:
        self.lab = lab
        self.name = name
        self.holder: Process | None = None
        self.prefix: list[str] = []  # lets a command from outside the lab run in this host
        if isolated:
            with _returning_to_our_namespace():
                _check_call(libc.unshare(CLONE_NEWNET), "unshare")
                # This process keeps the namespace alive. It ends when Python closes its input.
                self.holder = self._spawn("netns", ["cat"])
            self.prefix = ["nsenter", f"--net=/proc/{self.holder.pid}/ns/net"]
            self.bring_up("lo")

    @property
    def namespace_pid(self) -> int:
        """A process in the host's namespace, by which `ip` can name that namespace."""
        assert self.holder is not None
        return self.holder.pid

    @contextlib.contextmanager
    def _entered(self) -> Iterator[None]:
        """Puts the sockets and processes that this thread makes in the host's namespace."""
        if self.holder is None:
            yield
            return
        with _returning_to_our_namespace(), open(f"/proc/{self.holder.pid}/ns/net") as theirs:
            _check_call(libc.setns(theirs.fileno(), CLONE_NEWNET), "setns")
            yield

    def _spawn(self, label: str, command: list[str]) -> Process:
        log = self.lab.dir / f"{self.name}-{label}-{len(self.lab.processes)}.log"
        self.lab.processes.append(Process(command, log, self.lab.env))
        return self.lab.processes[-1]

    def _ioctl(self, request: int, interface: str, argument: bytes = b"") -> bytes:
        """Passes a struct ifreq to the kernel, and returns the bytes that follow its name."""
        name = struct.pack("16s", interface.encode())
        with self.socket(socket.AF_INET, socket.SOCK_DGRAM) as opened:
            answer = fcntl.ioctl(opened, request, (name + argument).ljust(IFREQ_SIZE, b"\0"))
        return answer[len(name):]

    def bring_up(self, interface: str) -> None:
        flags, = struct.unpack_from("H", self._ioctl(SIOCGIFFLAGS, interface))
        self._ioctl(SIOCSIFFLAGS, interface, struct.pack("H", flags | IFF_UP))

    def disable_checksum_offload(self, interface: str) -> None:
        """Does what `ethtool -K INTERFACE tx off` does."""
        setting = (ctypes.c_uint32 * 2)(ETHTOOL_STXCSUM, 0)
        self._ioctl(SIOCETHTOOL, interface, struct.pack("P", ctypes.addressof(setting)))

    def run(self, *command: str | Path, check: bool = True,
            stdin: str = "") -> subprocess.CompletedProcess[str]:
        with self._entered():
            done = subprocess.run(
                [str(word) for word in command], input=stdin, capture_output=True, text=True,
                errors="replace", env=self.lab.env, timeout=5 * PATIENCE_S)
        _check_signals()
        if check and done.returncode != 0:
            raise LabError(f"{command} failed on {self.name}:\n{done.stdout}{done.stderr}")
        return done

    def ip(self, *commands: str) -> None:
        self.run("ip", "-batch", "-", stdin="\n".join(commands) + "\n")

    def add_addresses(self, interface: str, *addresses: str) -> None:
        self.ip(*(f"address add {address} dev {interface}" + (" nodad" if ":" in address else "")
                  for address in addresses))

    def start(self, label: str, *command: str | Path) -> Process:
        with self._entered():
            return self._spawn(label, ["setpriv", "--pdeathsig", "KILL", *map(str, command)])

    def socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        """Returns a socket in this host's namespace."""
        with self._entered():
            return socket.socket(family, kind, protocol)


def _check_call(status: int, name: str) -> None:
    if status != 0:
        raise LabError(f"{name} failed: {os.strerror(ctypes.get_errno())}")


@contextlib.contextmanager
def _returning_to_our_namespace() -> Iterator[None]:
    with open("/proc/thread-self/ns/net") as ours:
        try:
            yield
        finally:
            _check_call(libc.setns(ours.fileno(), CLONE_NEWNET), "setns")


class Lab:
    """Owns a scratch directory and every process. Use it in a `with`."""

    def __init__(self, bin_dir: Path) -> None:
        self.bin = bin_dir.resolve()
        # TMPDIR is not used, because its path may be too long for the telemetry sockets.
        self.dir = Path(tempfile.mkdtemp(prefix="ddtd-", dir="/tmp"))
        self.env = {**tool_environment(), "RUNTIME_DIRECTORY": str(self.dir)}
        self.processes: list[Process] = []
        self.here = Host(self, "here", isolated=False)

    def write(self, name: str, text: str) -> Path:
        path = self.dir / name
        path.write_text(text)
        return path

    def terminate_all(self) -> None:
        """Signals all processes at once, so that close() need not wait for each in turn."""
        for process in self.processes:
            process.popen.terminate()

    def close(self) -> None:
        for process in reversed(self.processes):
            process.stop()
        shutil.rmtree(self.dir, ignore_errors=True)

    def __enter__(self) -> Lab:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
