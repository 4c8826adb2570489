"""Libraries that a test preloads into the programs, to simulate a device or a kernel."""

import subprocess


def build_library(source, directory, *flags):
    library = directory / f"{source.stem}.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-D_GNU_SOURCE", "-o", library, source, *flags],
                   check=True)
    return library


def with_preloaded(environment, library):
    """Returns a copy of the environment, in which programs load the library."""
    # By default AddressSanitizer refuses to run unless its own library is loaded first.
    sanitizer = environment.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0"
    return {**environment, "LD_PRELOAD": str(library), "ASAN_OPTIONS": sanitizer}
