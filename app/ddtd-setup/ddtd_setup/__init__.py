"""Checks a host against a ddtd configuration, and prepares it for the configuration's ports.

A survey only reads, and gives findings. A finding that this script can mend carries the steps that
do so and the steps that take them back. Apply writes the latter to a journal before it runs the
former. No change outlasts a reboot, and so the journal is under /run.
"""

from pathlib import Path

_PARENT = Path(__file__).resolve().parents[1]  # the checkout's app/ddtd-setup, or PREFIX/share/ddtd
if _PARENT.name == "ddtd-setup":
    _CHECKOUT = _PARENT.parents[1]
    PROFILE_FOLDER, PROGRAM_FOLDER = _CHECKOUT / "drivers-config", _CHECKOUT / "build/bin"
else:
    PROFILE_FOLDER, PROGRAM_FOLDER = _PARENT / "drivers-config", _PARENT.parents[1] / "bin"


class SetupError(Exception):
    pass
