"""The demo, run as a user runs it."""

import os
import re
import shlex
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from ddtlab.lab import PATIENCE_S, namespaces_available, wait_for
from demo.lookups import LOOKUPS, agrees
from support.paths import CHECKOUT

DEMO = CHECKOUT / "scripts/demo"
MARK = "DDTD_DEMO_TEST"


class Demo:
    """A run of the demo. Its processes inherit an environment variable that identifies them."""

    def __init__(self, lab, *options, bin_dir=None):
        self.mark = f"{MARK}={lab.dir}"
        self.process = lab.here.start("demo", "env", "-u", "SUDO_USER", self.mark, sys.executable,
                                      DEMO, "--bin", bin_dir or lab.bin, *options)

    def commands(self):
        """Returns the command line of each process of this run that is still alive."""
        found = []
        for directory in Path("/proc").glob("[0-9]*"):
            try:
                if self.mark.encode() in (directory / "environ").read_bytes().split(b"\0"):
                    found.append((directory / "cmdline").read_text().split("\0"))
            except OSError:
                continue  # the process has ended, or is another user's
        return found

    def scratch_directory(self):
        """Waits for the first daemon, and returns the directory of its configuration file."""
        def find():
            assert self.process.popen.poll() is None, self.process.log()
            return [Path(words[2]).parent for words in self.commands()
                    if words[0].endswith("/ddtd")]

        return wait_for(find, "the demo's first daemon")[0]

    def finish(self):
        return self.process.popen.wait(3 * PATIENCE_S)

    def signal(self, number):
        """Sends the signal to the whole process group, as a terminal does."""
        os.killpg(self.process.pid, number)


@pytest.fixture(params=["ports", "loopback"])
def mode(request):
    if request.param == "ports" and not namespaces_available():
        pytest.skip("DPDK ports need root and network namespaces")
    return ["--loopback"] if request.param == "loopback" else []


@pytest.mark.all_drivers
def test_the_lookups_match_the_example_in_the_specification(bare_lab, mode):
    run = Demo(bare_lab, *mode)
    directory = run.scratch_directory()

    assert run.finish() == 0, run.process.log()
    assert ("on loopback sockets" if mode else "on DPDK ports") in run.process.log()
    assert "5 of 5 lookups match" in run.process.log()
    assert "5 of 5 signed lookups match" in run.process.log()
    assert re.search(r"9\.2 .* validated: root\d, .*node3, ms3\n", run.process.log())
    assert re.findall(r"validated with key \d+, (.*)", run.process.log()) == [
        "a trust anchor", "which the parent gave", "which the parent gave"]
    assert re.search(r"ms2 +DELEGATION-HOLE +2001:db8:500::/64 +\(rechecked", run.process.log())
    assert run.commands() == [] and not directory.exists()


def test_kept_tree_answers_the_printed_commands(bare_lab, mode):
    run = Demo(bare_lab, "--keep", *mode)
    run.process.wait_for_log("Ctrl-C stops")
    directory = run.scratch_directory()
    commands = re.findall(rf"^  ({directory}/.*)", run.process.log(), re.MULTILINE)

    def paste(command):
        return subprocess.run(shlex.split(command), check=True, stdout=subprocess.PIPE,
                              text=True).stdout

    dig, trace, cache, registrations = map(paste, commands)
    assert "Map-Reply" in dig and "2001:db8:501:9::/64" in dig
    assert re.findall(r"[A-Z]+-[A-Z]{3,}", trace) == ["NODE-REFERRAL", "NODE-REFERRAL",
                                                      "MS-REFERRAL", "MS-ACK"]
    assert trace.count("validated with key") == 4
    assert re.search(r"2001:db8:501::/48 +MS-REFERRAL", cache)
    assert "site5" in registrations and "site6" in registrations
    frames = re.search(r"rx_frames\W+(\d+)", paste(f"{directory}/ddtctl -n root1 --json stats"))
    assert (int(frames[1]) == 0) == bool(mode)

    run.signal(signal.SIGINT)
    assert run.finish() == 0
    assert run.commands() == [] and not directory.exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_signals_during_start_up_leave_nothing(bare_lab, mode, number):
    # An ETR that never registers keeps the demo in its start-up, however slow this test is.
    stalling = bare_lab.dir / "bin"
    stalling.mkdir()
    (stalling / "ddtd").symlink_to(bare_lab.bin / "ddtd")
    bare_lab.write("bin/ddtetr", "#!/bin/sh\nexec cat\n").chmod(0o700)
    run = Demo(bare_lab, *mode, bin_dir=stalling)
    directory = run.scratch_directory()

    def ended_under_more_signals():
        run.signal(number)
        return run.process.popen.poll() is not None

    wait_for(ended_under_more_signals, "the demo to stop")
    # The last signal may find Python already shutting down.
    assert run.finish() in (128 + number, -number)
    assert "Traceback" not in run.process.log()
    assert run.commands() == [] and not directory.exists()


def altered_programs(lab, **preludes):
    """Returns a directory of wrappers for the programs. Each runs its shell prelude first, if any.
    """
    (lab.dir / "bin").mkdir()
    for program in ("ddtd", "ddtetr", "ddtdig", "ddtctl"):
        lab.write(f"bin/{program}", f'#!/bin/sh\n{preludes.get(program, "")}\n'
                  f'exec {shlex.quote(str(lab.bin / program))} "$@"\n').chmod(0o700)
    return lab.dir / "bin"


def test_a_wrong_tree_fails_the_demo(bare_lab):
    # Move site 3, which widens the hole that the lookup of RFC 8111 section 9.5 finds.
    move = 'sed -i s/500:1::/500:3::/ "$2"'
    run = Demo(bare_lab, "--loopback",
               bin_dir=altered_programs(bare_lab, ddtd=move, ddtetr=move))

    assert run.finish() == 1
    assert re.search(r"2001:db8:500::/63\nMISMATCH", run.process.log()), run.process.log()
    assert "4 of 5 lookups match" in run.process.log()


def test_a_resolver_that_does_not_validate_fails_the_demo(bare_lab):
    # Replace resolver1's reload with a flush. The resolver then empties its cache, as it would on
    # the reload, but never gets its trust anchors.
    skip_reload = '[ "$2 $4" != "resolver1 reload" ] || set -- --name resolver1 --json flush'
    run = Demo(bare_lab, "--loopback", bin_dir=altered_programs(bare_lab, ddtctl=skip_reload))

    assert run.finish() == 1
    assert "5 of 5 lookups match" in run.process.log()
    assert "3 of 5 signed lookups match" in run.process.log()


def test_the_comparison_of_hops_ignores_only_repeats():
    expected = LOOKUPS[0].hops
    root, node, server, reply = (replace(hop, senders=hop.senders[:1]) for hop in expected)

    assert agrees([root, node, server, reply], expected)
    assert agrees([root, node, replace(root, senders=["root2"]), server, server, reply], expected)
    assert not agrees([node, server, reply], expected)
    assert not agrees([root, node, server], expected)
    assert not agrees([root, replace(node, senders=["node3"]), server, reply], expected)
    assert not agrees([replace(root, rlocs=["node1"]), node, server, reply], expected)
    assert not agrees([root, replace(node, action="NODE-REFERRAL"), server, reply], expected)
