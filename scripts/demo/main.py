"""Starts the example tree of RFC 8111 section 9, and checks its five lookups.

Then the demo signs the tree, and checks the lookups again.
"""

from __future__ import annotations

import argparse
import os
import shlex
import sys
from pathlib import Path

from ddtlab.lab import (Lab, LabError, catch_signals, caught_signals, namespaces_available,
                        wait_for_signal)
from ddtlab.network import Network
from demo import signing, tree
from demo.lookups import LOOKUPS, Hop, Lookup, agrees, all_validated, observe

EXIT_SIGNAL_BASE = 128


def say(text: str = "") -> None:
    print(text, flush=True)


def show_hops(hops: list[Hop]) -> None:
    for hop in hops:
        rest = "-> " + ", ".join(hop.rlocs) if hop.rlocs else hop.remark
        say(f"  {' or '.join(hop.senders):<9} {hop.action:<18} {hop.prefix:<20} {rest}".rstrip())


def show_lookup(network: Network, lookup: Lookup) -> bool:
    """Runs and prints a lookup, and returns whether it matches the Internet-Draft."""
    say(f"\n{lookup.section}  {lookup.itr} asks {tree.RESOLVER_OF[lookup.itr]} "
        f"for {lookup.eid}, {lookup.title}")
    hops = observe(network, lookup)
    show_hops(hops)
    if agrees(hops, lookup.hops):
        return True
    say("MISMATCH. The draft has:")
    show_hops(lookup.hops)
    return False


def show_signed_lookup(network: Network, lookup: Lookup) -> bool:
    """Runs a lookup, and returns whether it matches with every referral validated."""
    hops = observe(network, lookup)
    if agrees(hops, lookup.hops) and all_validated(hops):
        signers = dict.fromkeys(hop.senders[0] for hop in hops if hop.validated)
        say(f"{lookup.section}  {lookup.eid:<22} validated: {', '.join(signers)}")
        return True
    say(f"{lookup.section}  {lookup.eid:<22} MISMATCH, or not validated:")
    show_hops(hops)
    return False


def show_chain(network: Network, lookup: Lookup) -> bool:
    """Prints a trace, and returns whether ddtdig validated the whole chain of trust."""
    words = [f"@{network.rloc('root1')}", lookup.eid, "--trace", "--anchor"]
    say(f"\n$ ddtdig {' '.join(words)} root1.pub")
    done = network.host(lookup.itr).run(
        network.lab.bin / "ddtdig", *words, network.lab.dir / "root1.pub", "--retries", "10",
        "--source", network.rloc(lookup.itr), check=False)
    say((done.stdout + done.stderr).rstrip())
    return done.returncode == 0


def write_wrapper(network: Network, program: str) -> str:
    """Returns a command that runs the program on itr1, from any terminal."""
    lab = network.lab
    command = shlex.join(["env", f"RUNTIME_DIRECTORY={lab.dir}", *network.host("itr1").prefix,
                          str(lab.bin / program)])
    wrapper = lab.write(program, f'#!/bin/sh\nexec {command} "$@"\n')
    wrapper.chmod(0o700)
    return f"sudo {wrapper}" if "SUDO_USER" in os.environ and os.getuid() == 0 else str(wrapper)


def keep_running(network: Network) -> None:
    dig, ctl = write_wrapper(network, "ddtdig"), write_wrapper(network, "ddtctl")
    say("\nFrom another terminal, try:")
    say(f"  {dig} @{network.rloc('resolver1')} 2001:db8:501:9::1")
    say(f"  {dig} @{network.rloc('root1')} 2001:db8:501:9::1 --trace "
        f"--anchor {network.lab.dir}/root1.pub")
    say(f"  {ctl} -n resolver1 cache")
    say(f"  {ctl} -n ms3 registrations")
    say("The configurations and logs are in that directory too. Ctrl-C stops the tree.")
    wait_for_signal()


def run(lab: Lab, loopback: bool, keep: bool) -> bool:
    say("Starting the example tree of RFC 8111 section 9")
    if loopback:
        say("on loopback sockets.")
    elif namespaces_available():
        say("on DPDK ports (net_af_packet), each machine in a network namespace.")
    else:
        loopback = True
        say("on loopback sockets: DPDK ports need root, network namespaces and /dev/net/tun.")
    network = Network(lab, "loopback" if loopback else "af_packet", names=tree.NUMBERS)
    say("\n" + "\n".join(tree.drawing(network)))
    tree.start(network)
    generators = signing.generate_keys(network)
    say("\nThe sites have registered. Under each lookup are the referrals in the resolver's\n"
        "history, then the reply that the ITR got.")

    matches = sum(show_lookup(network, lookup) for lookup in LOOKUPS)
    say(f"\n{matches} of {len(LOOKUPS)} lookups match the draft.")

    say("\nSigning the running tree: each node gets a key, each parent its children's public\n"
        "keys, and each resolver the roots' as trust anchors. The same lookups again:\n")
    signing.sign(network, generators)
    validated = sum(show_signed_lookup(network, lookup) for lookup in LOOKUPS)
    traced = show_chain(network, LOOKUPS[0])
    say(f"\n{validated} of {len(LOOKUPS)} signed lookups match the draft, "
        "with every referral validated.")
    if keep:
        keep_running(network)
    else:
        say("To leave the tree running and query it: make demo KEEP=1")
    return matches == validated == len(LOOKUPS) and traced


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, required=True, metavar="DIR",
                        help="the directory with ddtd and its tools")
    parser.add_argument("--keep", action="store_true", help="leave the tree running until Ctrl-C")
    parser.add_argument("--loopback", action="store_true",
                        help="use loopback sockets even where DPDK ports are to be had")
    arguments = parser.parse_args()
    if not (arguments.bin / "ddtd").is_file():
        parser.error(f"there is no ddtd in {arguments.bin}; run make first")

    catch_signals()
    try:
        with Lab(arguments.bin) as lab:
            try:
                return 0 if run(lab, arguments.loopback, arguments.keep) else 1
            finally:
                lab.terminate_all()
    except LabError as error:
        if caught_signals:
            return EXIT_SIGNAL_BASE + caught_signals[0]
        print(f"demo: {error}", file=sys.stderr)
        return 1
