"""Signs the example tree while it runs, by the steps of docs/guide/security.md."""

from __future__ import annotations

from typing import Any

from ddtlab.lab import Daemon, Process, wait_for
from ddtlab.libconfig import config_text
from ddtlab.subnet import Network
from demo.tree import RESOLVER_OF, ROOT, resolver_settings


def generate_keys(network: Network) -> dict[str, Process]:
    """Starts making each node's key, which is slow enough to be worth doing in the background."""
    lab = network.lab
    return {node: lab.here.start(f"key-{node}", lab.bin / "ddtctl", "key", "generate",
                                 lab.folder / f"{node}.pem")
            for _, zone in ROOT.descend() for node in zone.nodes}


def reload_with(daemon: Daemon, name: str, value: Any) -> None:
    """Adds or replaces one top-level setting."""
    others = [line for line in daemon.config_path.read_text().splitlines(keepends=True)
              if not line.startswith(f"{name} =")]
    daemon.config_path.write_text("".join(others) + config_text({name: value}))
    daemon.ctl("reload")


def has_signed_all(daemon: Daemon) -> bool:
    progress = daemon.ctl("status")["signing"]
    return bool(progress["referrals_signed"] == progress["referrals"])


def sign(network: Network, generators: dict[str, Process]) -> None:
    """From the leaves up, since a child must sign before its parent lists its key."""
    for _, zone in reversed(list(ROOT.descend())):
        children = [{"rloc": network.address(node), "public_keys": [f"{node}.pub"]}
                    for child in zone.children for node in child.nodes]
        for node in zone.nodes:
            daemon = network.daemons[node]
            generators[node].wait_for_log("END PUBLIC KEY")
            reload_with(daemon, "signing", {"keys": [{"file": f"{node}.pem"}],
                                            **({"children": children} if children else {})})
            wait_for(lambda: has_signed_all(daemon), f"{node} to sign its referrals")
    for resolver in RESOLVER_OF.values():
        reload_with(network.daemons[resolver], "resolver", {
            **resolver_settings(network), "allow_unsigned": False,
            "trust_anchors": [f"{root}.pub" for root in ROOT.nodes]})
