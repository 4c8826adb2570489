"""Unpacks programs from Debian packages that would start a service if they were installed."""

from __future__ import annotations

import fcntl
import os
import subprocess
import tempfile
from pathlib import Path


class Unavailable(Exception):
    pass


def check_may_download() -> None:
    """Raises Unavailable under `make DEPS=0`, which make passes on in the environment."""
    if os.environ.get("DEPS") == "0":
        raise Unavailable("DEPS=0 forbids downloading it")


def _run(*command: str, directory: str) -> None:
    try:
        subprocess.run(command, cwd=directory, check=True, capture_output=True, text=True,
                       timeout=300)
    except subprocess.CalledProcessError as error:
        raise Unavailable(f"'{' '.join(command)}' failed: {error.stderr.strip()}") from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Unavailable(str(error)) from None


def _download(package: str, program: str, target: Path) -> None:
    check_may_download()
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        try:
            _run("apt-get", "download", package, directory=scratch)
        except Unavailable:
            _run("apt-get", "-qq", "update", directory=scratch)
            _run("apt-get", "download", package, directory=scratch)
        _run("sh", "-c", 'dpkg-deb --fsys-tarfile ./*.deb | tar -x "./$0"', program,
             directory=scratch)
        os.rename(Path(scratch) / program, target)


def unpack(package: str, program: str, build: Path) -> Path:
    """Returns the path of one file of the package, which the first call puts in BUILD/unpacked."""
    target = build / "unpacked" / Path(program).name
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        # Several test workers may want the program at once, and only one should download it.
        with target.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not target.exists():
                _download(package, program, target)
    return target
