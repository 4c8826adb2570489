"""The soak's machines, and the actions on them. Each action updates the model of right answers.

    client --+-- root       a node, which signs
             +-- server     a Map-Server, which signs
             +-- resolver   which validates
             +-- udp, tcp   two ETRs, each with half of the site
"""

from __future__ import annotations

import itertools
import random
import signal
import time
from ipaddress import IPv4Network
from typing import Any

from ddtlab.daemons import Ddtetr
from ddtlab.lab import Lab, LabError, wait_for
from ddtlab.network import Network
from soak.model import RlocHistory, Rlocs

DAEMONS, ETRS = ("root", "server", "resolver"), ("udp", "tcp")
NUMBERS = {"root": 1, "resolver": 51, "server": 101, "client": 200, "udp": 201, "tcp": 202}
SITE = IPv4Network("10.1.0.0/16")
HOLES = [IPv4Network(f"10.2.{2 * number + 1}.0/24") for number in range(64)]
KEY = "soak"
NEVER_LIVE = "198.51.100.1"  # an RLOC that appears only in invalid configurations
FAULTS = ["}", "no_such_setting = 1;", 'hints = ( { prefix = "10.0.0.1/8"; } );']

LIFETIME_S = 15  # of a registration
MOST_LOST_S = 5  # a killed daemon may lose the changes of this many seconds
SLACK_S = 3
PATIENCE_S = 30


class Tree:
    def __init__(self, lab: Lab, rng: random.Random) -> None:
        self.lab = lab
        self.rng = rng
        self.network = Network(lab, "af_packet", names=NUMBERS)
        self.fresh = itertools.cycle(range(1, 255))
        self.delegated = [IPv4Network(f"10.2.{2 * number}.0/24") for number in range(64)]
        self.nodes = RlocHistory(self._fresh_rlocs())  # the child nodes of every delegated prefix
        self.owned = {etr: [IPv4Network(f"10.1.{32 * half + number}.0/24") for number in range(32)]
                      for half, etr in enumerate(ETRS)}
        self.mappings = {prefix: RlocHistory(self._fresh_rlocs())
                         for prefixes in self.owned.values() for prefix in prefixes}
        self.etrs: dict[str, Ddtetr] = {}
        self.reloads = 0

    def start(self) -> None:
        for name in ("root", "server"):
            self.lab.here.run(self.lab.bin / "ddtctl", "key", "generate",
                              self.lab.dir / f"{name}.pem")
        for name in DAEMONS:
            self.network.start(name, **self._settings(name))
        self.network.wait_ready()
        for name in ETRS:
            self.etrs[name] = self.network.ddtetr(
                name, register_interval_s=1, database=self._database(name),
                map_servers=[{"address": self.network.rloc("server"), "key": KEY,
                              "transport": name, "proxy_reply": True}])
        server = self.network.daemons["server"]
        wait_for(lambda: bool(server.ctl("status")["registrations"] == len(self.mappings)),
                 "the ETRs")
        # A kill may also lose these first registrations, until they have been saved.
        for history in self.mappings.values():
            history.may_vanish()
            history.retire()

    def _fresh_rlocs(self) -> Rlocs:
        return (f"203.0.113.{next(self.fresh)}",)

    def _settings(self, name: str) -> dict[str, Any]:
        """Returns a daemon's settings. The resolver's cache is small so that it keeps walking."""
        server = self.network.rloc("server")
        roles: dict[str, dict[str, Any]] = {
            "root": {
                "authoritative": ["10.0.0.0/8"],
                "delegations": [{"prefix": str(SITE), "map_servers": [server]},
                                *({"prefix": str(prefix), "nodes": list(self.nodes.current.rlocs)}
                                  for prefix in self.delegated)],
                "signing": {"keys": [{"file": "root.pem"}],
                            "children": [{"rloc": server, "public_keys": ["server.pub"]}]}},
            "server": {
                "authoritative": [str(SITE)],
                "sites": [{"name": "site", "key": KEY, "prefixes": [str(SITE)],
                           "more_specifics": True, "max_registrations": 1000 + self.reloads}],
                "map_server": {"peers_complete": True, "registration_timeout_s": LIFETIME_S},
                "signing": {"keys": [{"file": "server.pem"}]}},
            "resolver": {
                "resolver": {"roots": self.network.rlocs_of("root"), "trust_anchors": ["root.pub"],
                             "allow_unsigned": False, "cache_size": 64 + self.reloads % 32,
                             "max_pending": 2000, "timeout_ms": 200}}}
        return {**roles[name], "state_dir": f"{name}.state"}

    def _database(self, etr: str) -> list[dict[str, object]]:
        return [{"prefix": str(prefix), "locators": list(rlocs)} for prefix in self.owned[etr]
                if (rlocs := self.mappings[prefix].current.rlocs)]

    def churn(self, etr: str) -> None:
        """Moves, adds and removes an ETR's prefixes.

        Half of the prefixes are never removed, so a negative reply for one of those is always
        wrong.
        """
        for prefix in self.rng.sample(self.owned[etr], 8):
            goes = self.owned[etr].index(prefix) >= 16 and self.rng.random() < 0.5
            self.mappings[prefix].change(() if goes else self._fresh_rlocs())
        self.etrs[etr].reload(database=self._database(etr))

    def reload(self, name: str) -> None:
        self.reloads += 1
        if name == "root":
            self.nodes.change(self._fresh_rlocs())
        self.network.daemons[name].reload(**self._settings(name))
        self.nodes.retire()

    def reload_badly(self, name: str) -> None:
        path = self.network.daemons[name].config_path
        good = path.read_text()
        path.write_text(good.replace(self.nodes.current.rlocs[0], NEVER_LIVE)
                        + self.rng.choice(FAULTS) + "\n")
        done = self.network.daemons[name].ctl_text("reload")
        path.write_text(good)
        if done.returncode != 1:
            raise LabError(f"the reload of a bad file on {name} ended with {done.returncode}")

    def flap(self, name: str) -> None:
        self.network.set_link(self.network.host(name), "down")
        time.sleep(self.rng.uniform(0.05, 0.5))
        self.network.set_link(self.network.host(name), "up")

    def restart(self, name: str, how: signal.Signals) -> None:
        daemon = self.etrs[name] if name in ETRS else self.network.daemons[name]
        process = daemon.process
        if name == "server":
            for history in self.mappings.values():
                history.revive(MOST_LOST_S + SLACK_S if how == signal.SIGKILL else 0)
        if (status := process.stop(how)) != (-how if how == signal.SIGKILL else 0):
            raise LabError(f"{name} ended with status {status}:\n{process.log()}")
        if name in DAEMONS:
            daemon.rewrite(**self._settings(name))
        daemon.start_again()

    def settle(self) -> None:
        """Waits until the load has seen every change except removals, which take up to LIFETIME_S.
        """
        start = time.monotonic()
        histories = [self.nodes, *self.mappings.values()]
        wait_for(lambda: all(history.confirmed_at > start for history in histories
                             if history.current.rlocs),
                 "the answers to catch up with the changes", PATIENCE_S)
        for history in histories:
            history.retire(0 if history.confirmed_at > start else LIFETIME_S + SLACK_S)
