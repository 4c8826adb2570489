"""Signs the example tree while it runs, by the steps of docs/guide/security.md."""

from __future__ import annotations

from ddtlab.lab import Process
from ddtlab.network import Network
from ddtlab.signatures import wait_until_signed
from demo.tree import RESOLVER_OF, ROOT, resolver_settings


def generate_keys(network: Network) -> dict[str, Process]:
    """Starts generating each node's key in the background, since that is slow."""
    lab = network.lab
    return {node: lab.here.start(f"key-{node}", lab.bin / "ddtctl", "key", "generate",
                                 lab.dir / f"{node}.pem")
            for _, zone in ROOT.descend() for node in zone.nodes}


def sign(network: Network, generators: dict[str, Process]) -> None:
    """Signs from the leaves up, because a child must sign before its parent lists its key."""
    for _, zone in reversed(list(ROOT.descend())):
        children = [{"rloc": network.rloc(node), "public_keys": [f"{node}.pub"]}
                    for child in zone.children for node in child.nodes]
        for node in zone.nodes:
            daemon = network.daemons[node]
            generators[node].wait_for_log("END PUBLIC KEY")
            daemon.reload(signing={"keys": [{"file": f"{node}.pem"}],
                                   **({"children": children} if children else {})})
            wait_until_signed(daemon)
    for resolver in RESOLVER_OF.values():
        network.daemons[resolver].reload(resolver={
            **resolver_settings(network), "allow_unsigned": False,
            "trust_anchors": [f"{root}.pub" for root in ROOT.nodes]})
