"""The example tree of RFC 8111 section 9."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Iterator

from ddtlab.network import Network

# The last byte of each machine's address. The Internet-Draft gives none for the last three rows.
NUMBERS = {
    "root1": 1, "root2": 2, "node1": 11, "node2": 12, "node3": 201,
    "ms1": 101, "ms2": 211, "ms3": 221,
    "resolver1": 51, "resolver2": 52,
    "itr1": 61, "itr2": 62,
    "site1": 71, "site2": 72, "site3": 73, "site4": 74, "site5": 75, "site6": 76,
}
RESOLVER_OF = {"itr1": "resolver1", "itr2": "resolver2"}


@dataclass(frozen=True)
class Zone:
    """A prefix and its authoritative nodes. If the zone has sites, the nodes are Map-Servers."""

    prefix: str
    nodes: list[str]
    children: list[Zone] = field(default_factory=list)
    sites: dict[str, str] = field(default_factory=dict)

    def descend(self, depth: int = 0) -> Iterator[tuple[int, Zone]]:
        yield depth, self
        for child in self.children:
            yield from child.descend(depth + 1)


ROOT = Zone("::/0", ["root1", "root2"], [
    Zone("2001:db8::/32", ["node1", "node2"], [
        Zone("2001:db8:100::/40", ["ms1"],
             sites={"site1": "2001:db8:103::/48", "site2": "2001:db8:104::/48"}),
        Zone("2001:db8:500::/40", ["node3"], [
            Zone("2001:db8:500::/48", ["ms2"],
                 sites={"site3": "2001:db8:500:1::/64", "site4": "2001:db8:500:2::/64"}),
            Zone("2001:db8:501::/48", ["ms3"],
                 sites={"site5": "2001:db8:501:8::/64", "site6": "2001:db8:501:9::/64"}),
        ]),
    ]),
])


def key_of(site: str) -> str:
    return f"secret of {site}"


def settings_of(network: Network, zone: Zone) -> dict[str, Any]:
    if zone.sites:
        return {"sites": [{"name": site, "key": key_of(site), "prefixes": [prefix]}
                          for site, prefix in zone.sites.items()],
                "map_server": {"peers_complete": True}}
    return {"delegations": [
        {"prefix": child.prefix,
         "map_servers" if child.sites else "nodes": network.rlocs_of(*child.nodes)}
        for child in zone.children]}


def resolver_settings(network: Network) -> dict[str, Any]:
    # The retries let a lookup succeed on a busy machine.
    return {"roots": network.rlocs_of(*ROOT.nodes), "retries": 10}


def start(network: Network) -> None:
    """Returns once every daemon answers and every site is registered."""
    zones = [zone for _, zone in ROOT.descend()]
    for zone in zones:
        for node in zone.nodes:
            network.start(node, authoritative=[zone.prefix], **settings_of(network, zone))
    for resolver in RESOLVER_OF.values():
        network.start(resolver, resolver=resolver_settings(network))
    network.wait_ready()

    etrs = [network.start_site(site, prefix, zone.nodes[0], key_of(site))
            for zone in zones for site, prefix in zone.sites.items()]
    for etr in etrs:
        etr.wait_for_log("registered with")


def drawing(network: Network) -> Iterator[str]:
    def line(depth: int, names: list[str], prefix: str) -> str:
        label = "  " * depth + ", ".join(names)
        return f"  {label:<21}{prefix:<21}{', '.join(network.rlocs_of(*names))}"

    for depth, zone in ROOT.descend():
        yield line(depth, zone.nodes, zone.prefix)
        for site, prefix in zone.sites.items():
            yield line(depth + 1, [site], prefix)
    yield line(0, list(RESOLVER_OF.values()), "")
