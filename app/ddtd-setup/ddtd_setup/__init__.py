"""Checks a host against a ddtd configuration, and prepares it for the configuration's ports.

A survey reads the host without changing it, and produces findings. If ddtd-setup can fix a finding,
the finding holds the steps that fix it and the steps that undo the fix. `apply` writes the undo
steps to a journal before it changes anything. No change outlasts a reboot, so the journal is under
/run.
"""

from pathlib import Path

_PARENT = Path(__file__).resolve().parents[1]  # the checkout's app/ddtd-setup, or PREFIX/share/ddtd
if _PARENT.name == "ddtd-setup":
    _CHECKOUT = _PARENT.parents[1]
    PROFILE_DIRECTORY, PROGRAM_DIRECTORY = _CHECKOUT / "drivers-config", _CHECKOUT / "build/bin"
else:
    PROFILE_DIRECTORY, PROGRAM_DIRECTORY = _PARENT / "drivers-config", _PARENT.parents[1] / "bin"


class SetupError(Exception):
    pass
