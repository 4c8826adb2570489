"""The command line of ddtd-setup: its verbs and options."""

from __future__ import annotations

import argparse
import json
import shutil
import subprocess
import sys
from typing import Callable

from . import PROGRAM_DIRECTORY, SetupError
from .finding import WRONG, Finding, listed, show
from .host import PCI, TOOL_PATH, Host
from .journal import Journal, apply_fix, carry_out, undo
from .profiles import load_profiles, profile_of
from .survey import Survey


def run_ddtd(options: argparse.Namespace, *arguments: str) -> str:
    program = options.ddtd or shutil.which("ddtd", path=f"{PROGRAM_DIRECTORY}:{TOOL_PATH}")
    if program is None:
        raise SetupError("cannot find ddtd; run make, or name it with --ddtd")
    done = subprocess.run([program, *arguments], capture_output=True, text=True)
    if done.returncode != 0:
        raise SetupError(done.stderr.strip().removeprefix("ddtd: error: "))
    return done.stdout


def survey(host: Host, options: argparse.Namespace) -> list[Finding]:
    needs = json.loads(run_ddtd(options, "-c", options.config, "--needs"))
    return Survey(host, needs, options).findings()


def check(host: Host, options: argparse.Namespace, already_applied: bool = False) -> None:
    findings = survey(host, options)
    show(findings, already_applied)
    if any(finding.level == WRONG for finding in findings):
        raise SetupError(f"this host is not ready for {options.config}")
    print(f"This host is ready for {options.config}.")


def apply(host: Host, options: argparse.Namespace) -> None:
    journal = Journal(host, options.dry_run)
    findings = survey(host, options)
    if obstacles := [each for each in findings if each.level == WRONG and not each.steps]:
        show(obstacles)
        raise SetupError("nothing was changed, as the above is for you to mend")
    if options.dry_run:
        carry_out(host, [step for each in findings for step in each.steps], dry_run=True)
        return
    for finding in findings:
        apply_fix(host, journal, finding)
    # Loading a module or binding a NIC may have created device files that the first survey missed.
    for finding in survey(host, options):
        if finding.steps and finding.steps[0][0] == "chown":
            apply_fix(host, journal, finding)
    check(host, options, already_applied=True)


def list_nics(host: Host, options: argparse.Namespace) -> None:
    profiles = load_profiles()
    rows = [["DEVICE", "INTERFACE", "DRIVER", "PROFILE", "NODE", "CORES", ""]]
    for address in filter(host.is_nic, host.names(PCI)):
        interfaces = host.interfaces(address)
        rows.append([address, listed(interfaces) or "-", host.driver(address) or "-",
                     profile_of(host, profiles, address).name, str(host.node(address)),
                     host.read(f"{PCI}/{address}/local_cpulist"), host.routing_role(interfaces)])
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


VERBS: dict[str, Callable[[Host, argparse.Namespace], None]] = {
    "list": list_nics, "check": check, "apply": apply, "undo": undo}


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="ddtd-setup", formatter_class=argparse.RawDescriptionHelpFormatter, description=(
            "Prepares a host for the ports of a ddtd configuration.\n\n"
            "  list   show the PCI NICs\n"
            "  check  say what is wrong, and how to fix it\n"
            "  apply  load modules, bind NICs and reserve hugepages, until the next boot\n"
            "  undo   take back every apply since the boot; modules stay loaded"))
    add = parser.add_argument
    add("verb", nargs="?", choices=VERBS, metavar="VERB", help="one of those above")
    add("-c", "--config", metavar="FILE", default="/etc/ddtd/ddtd.conf",
        help="the configuration (default %(default)s)")
    add("-u", "--user", help="whom ddtd runs as, if not root")
    add("-n", "--name", default="ddtd", help="the daemon's --name (default %(default)s)")
    add("--hugepages", metavar="MIB", type=int,
        help="how much to have on each NIC's NUMA node, in place of the profiles' figure")
    add("--dry-run", action="store_true", help="print the commands, and change nothing")
    add("--force", action="store_true", help="take a NIC even if it carries the host's routes")
    add("--ddtd", metavar="PROGRAM", help="the ddtd that reads the configuration")
    add("-V", "--version", action="store_true", help="show the version")
    options = parser.parse_args(arguments)
    if options.verb is None and not options.version:
        parser.error(f"name one of {', '.join(VERBS)}")
    if options.hugepages is not None and options.hugepages < 1:
        parser.error("--hugepages takes a number of MiB above 0")
    return options


def main(arguments: list[str], host: Host) -> int:
    options = parse(arguments)
    try:
        if options.version:
            print("ddtd-setup", run_ddtd(options, "--version").strip().split(" ", 1)[1])
        else:
            VERBS[options.verb](host, options)
    except (SetupError, OSError) as error:
        sys.stdout.flush()
        print(f"ddtd-setup: error: {error}", file=sys.stderr)
        return 1
    return 0
