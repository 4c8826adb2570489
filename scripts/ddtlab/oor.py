"""Runs Open Overlay Router (OOR). Installing it would start a service, so it is only unpacked."""

from __future__ import annotations

import ipaddress
from pathlib import Path

from ddtlab import debian_package
from ddtlab.lab import Process
from ddtlab.network import Network

PACKAGE = "openoverlayrouter"
PROGRAM = "usr/sbin/oor"
KEY = "password"

# OOR replaces /tmp/oor-ipc and keeps its xTR-ID beside its configuration, so each gets a /tmp of
# its own. The new /tmp may hide the program and the configuration, so both are opened first.
WITH_PRIVATE_TMP = ('exec 3<"$0" <"$1" && mount -t tmpfs none /tmp && cat >/tmp/oor.conf && '
                    "exec stdbuf -oL /proc/self/fd/3 -d 0 -f /tmp/oor.conf")


def unpack(build: Path) -> Path:
    """Returns the program's path. The first call downloads Debian's package."""
    return debian_package.unpack(PACKAGE, PROGRAM, build)


def _block(name: str, **settings: object) -> str:
    lines = (f"  {key.replace('_', '-')} = {value}\n" for key, value in settings.items())
    return f"{name} {{\n{''.join(lines)}}}\n"


def _set(addresses: list[str]) -> str:
    return "{ " + ", ".join(addresses) + " }"


class Oor:
    """Starts OOR's roles on the machines of a Network."""

    def __init__(self, program: Path, network: Network) -> None:
        self.program = program
        self.network = network

    def start(self, name: str, mode: str, config: str) -> Process:
        path = self.network.lab.write(f"{name}.conf", f"operating-mode = {mode}\n{config}")
        process = self.network.host(name).start("oor", "unshare", "--mount", "sh", "-c",
                                                WITH_PRIVATE_TMP, self.program, path)
        process.wait_for_log("started...")
        return process

    def _start_server(self, name: str, mode: str, config: str) -> Process:
        return self.start(name, mode, "control-iface = eth0\n" + config)

    def start_node(self, name: str, authority: str, prefix: str, child: str,
                   map_server: bool = False) -> Process:
        kind = "map-server" if map_server else "node"
        return self.start_node_with(name, authority,
                                    [f"{prefix} {kind} {self.network.rloc(child)}"])

    def start_node_with(self, name: str, authority: str, delegations: list[str]) -> Process:
        """Starts a DDT node. Each delegation is a line in the format of ddtd's delegation files."""
        kinds = {"map-server": "MAP_SERVER_DDT_NODE", "node": "CHILD_DDT_NODE"}
        return self._start_server(
            name, "DDT", _block("ddt-auth-site", eid_prefix=authority, iid=0) + "".join(
                _block("ddt-deleg-site", eid_prefix=prefix, iid=0, delegation_type=kinds[kind],
                       deleg_nodes=_set(rlocs))
                for prefix, kind, *rlocs in map(str.split, delegations)))

    def start_resolver(self, name: str, root: str) -> Process:
        return self._start_server(
            name, "DDT-MR", f"ddt-root-addresses = {_set(self.network.rlocs_of(root))}\n")

    def start_map_server(self, name: str, prefixes: list[str],
                         more_specifics: bool = False) -> Process:
        return self._start_server(name, "MS", "".join(
            _block("lisp-site", eid_prefix=prefix, iid=0, key_type=1, key=KEY,
                   accept_more_specifics=str(more_specifics).lower())
            for prefix in prefixes))

    def start_xtr(self, name: str, prefix: str, iid: int, resolver: str, map_server: str,
                  gateway: str) -> str:
        """Starts an xTR, and returns its own EID, which is the first address in its prefix."""
        network = self.network
        eid = str(ipaddress.ip_network(prefix)[1])
        host = network.host(name)
        host.add_addresses("lo", eid)
        # OOR needs a gateway. Without the rule, OOR sends even on-link traffic to the gateway.
        host.ip(f"route add default via {network.rloc(gateway)}",
                f"rule add pref 1 to {network.rloc(0)}/24 lookup main")
        self.start(name, "xTR", f"""
            encapsulation = LISP
            rloc-probing {{
              rloc-probe-interval = 0
            }}
            map-resolver = {_set(network.rlocs_of(resolver))}
            map-server {{
              address = {network.rloc(map_server)}
              key-type = 1
              key = {KEY}
              proxy-reply = off
            }}
            database-mapping {{
              eid-prefix = {prefix}
              iid = {iid}
              rloc-iface {{
                interface = eth0
                ip_version = 4
                priority = 1
                weight = 100
              }}
            }}
            """)
        return eid
