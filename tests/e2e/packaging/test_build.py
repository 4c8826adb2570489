"""The Makefile's DEPS=0, and what a test run reports when it skips tests."""

import os
import subprocess
import sys

import pytest

from ddtlab.debian_package import Unavailable, unpack
from support.paths import CHECKOUT


@pytest.fixture
def apt_log(tmp_path, monkeypatch):
    """Makes every package seem missing, and returns the log of an apt-get that does nothing."""
    log = tmp_path / "apt.log"
    log.touch()
    for name, script in {"apt-get": f'echo "$@" >>"{log}"', "dpkg-query": "exit 1",
                         "sudo": 'exec "$@"'}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for name in ("DEPS", "MAKEFLAGS"):
        monkeypatch.delenv(name, raising=False)
    return log


def make_e2e(tmp_path, *variables):
    """Runs `make e2e` without compiling, and returns the DEPS that pytest would have seen."""
    python = tmp_path / "python"
    python.write_text('#!/bin/sh\necho "$DEPS"\n')
    python.chmod(0o755)
    return subprocess.check_output(["make", "-s", "-C", CHECKOUT, "e2e", "COMPILE=true",
                                    f"PYTHON={python}", *variables], text=True).splitlines()[-1]


def test_make_installs_missing_packages_unless_deps_is_0(tmp_path, apt_log):
    assert make_e2e(tmp_path, "DEPS=0") == "0"
    assert apt_log.read_text() == ""

    make_e2e(tmp_path)
    assert "libdpdk-dev" in apt_log.read_text() and "python3-pytest" in apt_log.read_text()


def test_with_deps_0_a_program_is_used_only_if_it_was_unpacked_before(tmp_path, apt_log,
                                                                      monkeypatch):
    monkeypatch.setenv("DEPS", "0")
    with pytest.raises(Unavailable, match="DEPS=0"):
        unpack("bird2", "usr/sbin/bird", tmp_path)

    (tmp_path / "unpacked/bird").touch()
    assert unpack("bird2", "usr/sbin/bird", tmp_path) == tmp_path / "unpacked/bird"
    assert apt_log.read_text() == ""


@pytest.mark.parametrize("skips, options, status, last_line", [
    (0, ["--no-skips"], 0, "20 passed, 1 skipped"),
    (1, ["--no-skips", "-n1"], 1, "FAILED: 1 of 21 tests were skipped"),
    (2, [], 0, "18 passed, 3 skipped"),
    (15, ["-n1"], 0, "WARNING: 16 of 21 tests were skipped"),
], ids=["ci-optional-skip", "ci-other-skip", "few-skips", "many-skips"])
def test_skips_fail_ci_and_many_skips_end_a_run_with_a_warning(tmp_path, skips, options, status,
                                                               last_line):
    (tmp_path / "test_sample.py").write_text(f"""import pytest

@pytest.mark.parametrize("number", range(20))
def test_required(number):
    if number < {skips}:
        pytest.skip("no root")

@pytest.mark.optional
@pytest.mark.skip
def test_pktgen():
    pass
""")
    environment = {"PYTHONPATH": CHECKOUT / "tests/e2e"}
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", "-p", "support.skips", "-o",
                           "markers=optional", f"--basetemp={tmp_path / 'temp'}", *options],
                          cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    assert done.returncode == status
    assert done.stdout.splitlines()[-1].startswith(last_line), done.stdout
