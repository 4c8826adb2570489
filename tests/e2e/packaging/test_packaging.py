"""Runs an install and the Debian package from temporary directories, outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from ddtlab.lab import Host
from ddtlab.libconfig import config_text
from ddtlab.network import DEVICES, interface_addresses
from support.paths import BUILD, CHECKOUT

SCRIPTS = CHECKOUT / "scripts/package"
PROGRAMS = [main.parent.name for main in CHECKOUT.glob("app/*/main.c")]
NOBODY = 65534

pytestmark = pytest.mark.all_drivers


def output(*command):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE).stdout


def install(destdir):
    output(SCRIPTS / "install.sh", BUILD, destdir, "/opt/lisp", "/opt/lisp/etc")


@pytest.fixture(scope="module")
def prefix():
    with tempfile.TemporaryDirectory(prefix="ddtd stage ", dir="/tmp") as destdir:
        os.chmod(destdir, 0o755)
        install(destdir)
        yield Path(destdir) / "opt/lisp"


def unit_setting(prefix, name, af_xdp=False):
    unit = (prefix / "lib/systemd/system/ddtd.service").read_text()
    if af_xdp:
        unit += (prefix / "share/ddtd/af_xdp.conf").read_text()
    return " ".join(re.findall(rf"^{name}=(.*)", unit, re.M))


def assert_answers(host, programs, server="127.0.0.1"):
    done = host.run(programs / "ddtdig", f"@{server}", "--ddt", "--json", "--retries", "30",
                    "2001:db8:100::1")
    assert json.loads(done.stdout)["referrals"][0]["records"][0]["action"] == "NODE-REFERRAL"


def test_an_install_answers_with_the_example_configuration(lab, prefix, monkeypatch):
    monkeypatch.chdir("/")
    host = Host(lab, "host")
    command = unit_setting(prefix, "ExecStart").split()
    daemon = host.start("ddtd", *(word.replace("/opt/lisp", str(prefix)) for word in command))
    daemon.wait_for_log("ready on 127.0.0.1 (")

    assert_answers(host, prefix / "bin")
    assert "warning" not in daemon.log()


def test_the_examples_comments_are_valid_too(bare_lab):
    text = re.sub(r"^#(?=\S|  [^ ]| {14})", "", (SCRIPTS / "ddtd.conf").read_text(), flags=re.M)
    bare_lab.write("site1.key", "secret\n")
    path = bare_lab.write("all.conf", text.replace("127.0.0.1", "192.0.2.10"))

    assert "\ndataplane" in text
    assert bare_lab.here.run(bare_lab.bin / "ddtd", "--check", "-c", path).stderr == ""


def test_ddtd_setup_finds_its_modules_ddtd_and_the_profiles(bare_lab, prefix):
    program = prefix / "bin/ddtd-setup"
    done = bare_lab.here.run(program, "check", "-c", prefix / "etc/ddtd/ddtd.conf")

    assert "there are no ports" in done.stdout
    assert bare_lab.here.run(program, check=False).returncode == 2
    assert not list(prefix.rglob("__pycache__"))


def test_installing_again_keeps_the_configuration(tmp_path):
    config = tmp_path / "opt/lisp/etc/ddtd/ddtd.conf"
    config.parent.mkdir(parents=True)
    config.write_text("mine")
    install(tmp_path)

    assert config.read_text() == "mine"


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_a_port_works_with_the_units_capabilities_and_root_finds_the_daemon(lab, net, prefix):
    """setpriv stands in for systemd, and the daemon gets a /run of its own."""
    if os.stat("/dev/net/tun").st_mode & 0o006 != 0o006:
        pytest.skip("only root may open /dev/net/tun here, unlike on a machine with udev")
    granted, environment = (unit_setting(prefix, name, net.driver == "af_xdp").split()
                            for name in ("AmbientCapabilities", "Environment"))
    capabilities = "".join(f",+{name[4:].lower()}" for name in granted)
    directory = "/run/" + unit_setting(prefix, "RuntimeDirectory")
    config = prefix / "etc/ddtd/port.conf"
    config.write_text((SCRIPTS / "ddtd.conf").read_text().replace("127.0.0.1", net.rloc(1))
                      + config_text({"dataplane": {"ports": [
                          {"device": DEVICES[net.driver], "addresses": interface_addresses(1)}]}}))
    config.chmod(0o644)
    lab.dir.chmod(0o755)  # for the leak sanitizer's suppressions
    daemon = net.plug(Host(lab, "server")).start(
        "ddtd", "unshare", "--mount", "sh", "-ec",
        f'mount -t tmpfs none /run; install -d -m 750 -o {NOBODY} {directory}; exec "$@"', "-",
        "env", f"RUNTIME_DIRECTORY={directory}", *environment, "setpriv", f"--reuid={NOBODY}",
        f"--regid={NOBODY}", "--clear-groups", "--no-new-privs", "--pdeathsig=KILL",
        *(f"--{kind}=-all{capabilities}" for kind in ("bounding-set", "inh-caps", "ambient-caps")),
        prefix / "bin/ddtd", "-c", config)
    daemon.wait_for_log("ddtd: ready")

    assert_answers(net.host(2), prefix / "bin", net.rloc(1))
    stats = lab.here.run("nsenter", f"--mount=/proc/{daemon.pid}/ns/mnt", "env", "-u",
                         "RUNTIME_DIRECTORY", prefix / "bin/ddtctl", "--json", "stats")
    assert json.loads(stats.stdout)["rx_frames"] > 0
    assert "warning" not in daemon.log()


def test_man_pages_have_every_option_and_setting(prefix):
    def page(name):
        path, = prefix.glob(f"share/man/man?/{name}.?")
        return path.read_text().replace("\\-", "-")

    for program in PROGRAMS:
        for option in re.findall(r"^ .{5}(--[a-z-]+)", output(BUILD / "bin" / program, "-h"), re.M):
            assert re.search(rf"^\.TP\n.*{option}", page(program), re.M), (program, option)
    reference = (CHECKOUT / "docs/reference/configuration.md").read_text()
    for setting in re.findall(r"^\| `(\w+)`", reference, re.M):
        assert f".TP\n\\&\\fB{setting}\\fR" in page("ddtd.conf")
    assert "<!--" not in page("ddtd.conf")
    assert "/opt/lisp/etc/ddtd/ddtd.conf" in page("ddtd")


@pytest.mark.parametrize("line, offers", [
    ("ddtctl re", ["reload", "registrations"]),
    ("ddtctl --name x --json imp", ["import"]),
    ("ddtctl --name st", []),
    ("ddtctl key ", ["generate", "show"]),
    ("ddtctl status ", []),
    ("ddtdig --so", ["--source", "--source-port"]),
    ("ddtperf --workload ho", ["holes"]),
])
def test_completion(prefix, line, offers):
    script = """source "$0/share/bash-completion/completions/$1"; PATH=$0/bin:$PATH
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _ddtd "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """

    assert output("bash", "-c", script, prefix, *line.split(" ")).split() == offers


def test_the_package_has_its_plugins_and_answers(lab, tmp_path):
    if shutil.which("dpkg-shlibdeps") is None:
        pytest.skip("this is not a Debian system")
    (tmp_path / "bin").symlink_to(BUILD / "bin")
    output(SCRIPTS / "deb.sh", tmp_path)
    package, = tmp_path.glob("ddtd_*_*.deb")
    root = tmp_path / "root"
    output("dpkg-deb", "--raw-extract", package, root)
    host = Host(lab, "host")
    host.start("ddtd", root / "usr/bin/ddtd", "-c",
               root / "etc/ddtd/ddtd.conf").wait_for_log("ddtd: ready")

    assert_answers(host, root / "usr/bin")
    depends = output("dpkg-deb", "--field", package, "Depends")
    for name in "libsystemd0", "librte-eal", "librte-mempool-ring", "librte-net-ice":
        assert name in depends
    assert (root / "DEBIAN/conffiles").read_text() == "/etc/ddtd/ddtd.conf\n"
    assert not list(root.rglob("*.wants"))
