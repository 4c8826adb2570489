"""Programs that the tests unpack from Debian's packages."""

import pytest

from ddtlab.debian_package import Unavailable, unpack
from support.paths import BUILD


def unpacked_program(package, program):
    """Returns the program's path, or skips the test if the package cannot be downloaded."""
    try:
        return unpack(package, program, BUILD)
    except Unavailable as error:
        pytest.skip(f"cannot get the package {package}: {error}")
