"""Programs from Debian packages that would start a service if they were installed."""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path


class Unavailable(Exception):
    pass


def _run(*command: str, folder: str) -> None:
    try:
        subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True, timeout=300)
    except subprocess.CalledProcessError as error:
        raise Unavailable(f"'{' '.join(command)}' failed: {error.stderr.strip()}") from None
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Unavailable(str(error)) from None


def unpack(package: str, home: Path, *members: str) -> Path:
    """Returns `home`, which holds the package's files, or those named. Fetches it if need be."""
    if not home.exists():
        with tempfile.TemporaryDirectory(dir=home.parent) as scratch:
            try:
                _run("apt-get", "download", package, folder=scratch)
            except Unavailable:
                _run("apt-get", "-qq", "update", folder=scratch)
                _run("apt-get", "download", package, folder=scratch)
            _run("sh", "-c", 'mkdir root && dpkg-deb --fsys-tarfile ./*.deb | tar -xC root "$@"',
                 "sh", *(f"./{member}" for member in members), folder=scratch)
            os.rename(Path(scratch) / "root", home)
    return home
