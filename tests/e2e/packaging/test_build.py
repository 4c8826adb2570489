"""The build's options, the commit that it records, and what a test run says when it skips tests."""

import os
import shutil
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


def make_object(build, name, *variables, tree=CHECKOUT):
    """Compiles one file in `build`, without the variables of any make that runs the tests."""
    return subprocess.run(["make", "-C", tree, "-f", "scripts/build/build.mk", f"BUILD={build}",
                           *variables, build / name], env={"PATH": os.environ["PATH"]},
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_a_warning_fails_the_build_unless_werror_is_0(tmp_path):
    (tmp_path / "warning.h").write_text("#warning from a newer compiler\n")
    arguments = tmp_path, "obj/lib/base/error.o", f"CFLAGS=-include {tmp_path}/warning.h"

    lenient, strict = make_object(*arguments, "WERROR=0"), make_object(*arguments)

    assert lenient.returncode == 0 and "from a newer compiler" in lenient.stdout
    assert strict.returncode != 0 and "from a newer compiler" in strict.stdout


@pytest.mark.skipif(shutil.which("git") is None, reason="git is not installed")
def test_the_commit_is_known_in_a_clone_and_in_an_archive(tmp_path):
    def git(*words):
        return subprocess.check_output(["git", "-C", clone, "-c", "user.name=Test", "-c",
                                        "user.email=test@example.org", *words])

    def commit_of(tree):
        make_object(tmp_path, "include/commit.h", tree=tree)
        return (tmp_path / "include/commit.h").read_text().split('"')[1]

    clone = tmp_path / "clone"
    shutil.copytree(CHECKOUT / "scripts/build", clone / "scripts/build")
    shutil.copy(CHECKOUT / ".gitattributes", clone)
    (clone / "scripts/build/commit").write_text("$Format:%h$\n")
    assert commit_of(clone) == "unknown"

    git("init", "-q")
    git("add", ".")
    git("commit", "-qm", "First")
    commit = git("rev-parse", "--short", "HEAD").decode().strip()
    assert commit_of(clone) == commit

    subprocess.run(["tar", "-xC", clone], input=git("archive", "--prefix=copy/", "HEAD"),
                   check=True)
    (clone / ".gitattributes").write_text("")
    assert commit_of(clone) == f"{commit}-dirty"
    assert commit_of(clone / "copy") == commit
