"""Named machines on one /24, each running ddtd or ddtetr."""

from __future__ import annotations

import json
import socket
from typing import Any

from ddtlab.lab import Daemon, Host, Lab, LabError, Process, Switch, wait_for
from ddtlab.libconfig import config_text


class Network:
    """Namespaces on 192.0.2.0/24 with ddtd on DPDK ports, or else sockets on loopback.

    `numbers` gives each machine's name and the last byte of its address.
    """

    def __init__(self, lab: Lab, numbers: dict[str, int], loopback: bool = False) -> None:
        self.lab = lab
        self.numbers = numbers
        self.switch = None if loopback else Switch(lab)
        self.subnet = self._claim_loopback_subnet() if loopback else "192.0.2"
        self.hosts: dict[str, Host] = {}
        self.links: dict[str, str] = {}  # the switch's end of each machine's link
        self.daemons: dict[str, Daemon] = {}

    def _claim_loopback_subnet(self) -> str:
        """Loopback is shared, so an abstract socket marks a subnet as ours while we live."""
        self._claim = socket.socket(socket.AF_UNIX)
        for subnet in (f"127.{number}.2" for number in range(256)):
            try:
                self._claim.bind(f"\0ddtd-lab-{subnet}")
                return subnet
            except OSError:
                continue
        raise LabError("no loopback subnet is free")

    def address(self, name: str) -> str:
        return f"{self.subnet}.{self.numbers[name]}"

    def addresses(self, *names: str) -> list[str]:
        return [self.address(name) for name in names]

    def name_of(self, address: str) -> str:
        return next((name for name in self.numbers if self.address(name) == address), address)

    def host(self, name: str, addressed: bool = True) -> Host:
        """The machine, which is made on first use."""
        if name not in self.hosts:
            host = self.hosts[name] = Host(self.lab, name, isolated=self.switch is not None)
            if self.switch is not None:
                addresses = [f"{self.address(name)}/24"] if addressed else []
                self.links[name] = self.switch.plug(host, *addresses)
        return self.hosts[name]

    def ddtd_config(self, name: str, **settings: Any) -> str:
        settings = {"listen": self.addresses(name), **settings}
        if self.switch is not None:
            settings["dataplane"] = {"ports": [{"device": "net_af_packet0,iface=eth0",
                                                "addresses": [f"{self.address(name)}/24"]}]}
        return config_text(settings)

    def start_ddtd(self, name: str, **settings: Any) -> None:
        self.daemons[name] = Daemon(self.host(name, addressed=False), name,
                                    self.ddtd_config(name, **settings))

    def wait_ready(self) -> None:
        for daemon in self.daemons.values():
            daemon.wait_ready()

    def start_etr(self, name: str, prefix: str, server: str, key: str, locator: str | None = None,
                  **options: Any) -> Process:
        """An ETR that registers its own address, or another machine's, as the prefix's locator."""
        config = self.lab.write(f"{name}.conf", config_text({
            "listen": self.addresses(name),
            "map_servers": [{"address": self.address(server), "key": key, **options}],
            "database": [{"prefix": prefix, "locators": self.addresses(locator or name)}]}))
        return self.host(name).start("etr", self.lab.bin / "ddtetr", "-c", config)

    def dig(self, client: str, server: str, eid: str, *options: str) -> Any:
        """The result of `ddtdig --json`, which has an "error" if no answer came."""
        done = self.host(client).run(
            self.lab.bin / "ddtdig", f"@{self.address(server)}", eid, "--json", "--timeout", "3000",
            "--source", self.address(client), *options, check=False)
        if not done.stdout:
            raise LabError(f"ddtdig failed on {client}:\n{done.stderr}")
        return json.loads(done.stdout)

    def history(self, resolver: str, eid: str) -> list[Any]:
        """The resolver's steps for an EID, once it has taken them all."""
        daemon = self.daemons[resolver]
        wait_for(lambda: not daemon.ctl("pending"), f"{resolver} to finish its lookups")
        return [step for step in daemon.ctl("history") if step["eid"].split("/")[0] == eid]
