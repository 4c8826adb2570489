"""Signed referrals beside a reflector, and validation beside OpenSSL's own benchmark."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from bench import tables
from bench.common import Options, Report, alternate
from bench.memif import REFLECTOR, Memif
from ddtlab.lab import Lab, wait_for
from ddtlab.libconfig import config_text

SIGNED, VALIDATED = 10_000, 1024  # delegations; each takes a third of a millisecond to sign
CHILDREN = [f"{subnet}.{host}" for subnet in ("198.51.100", "203.0.113") for host in range(1, 255)]
# Ethernet, IPv4, UDP, the header, the record, two locators with a key each, and a signature.
FRAME_SIZE = 14 + 20 + 8 + 12 + 16 + 2 * 320 + 276


def signing(children: list[str]) -> dict[str, object]:
    return {"keys": [{"file": "root.pem"}],
            "children": [{"rloc": rloc, "public_keys": ["child.pub"]} for rloc in children]}


def run_signed(lab: Lab, options: Options, report: Report) -> None:
    size = min(SIGNED, options.size)
    memif = Memif(lab, options, size, signing=signing(CHILDREN))

    @contextmanager
    def signed_node() -> Iterator[list[str]]:
        with memif.daemon() as daemon:
            wait_for(lambda: bool(daemon.ctl("status")["signing"]["referrals_signed"] == size),
                     "the signatures")
            yield ["referrals"]

    runs = alternate(options, {REFLECTOR: partial(memif.reflector, "--pad", str(FRAME_SIZE)),
                               "ddtd": signed_node}, memif.generate)
    section = report.section(f"Signed referrals of {FRAME_SIZE} bytes over net_memif, "
                             f"{size:,} delegations", "answers/s")
    section.add_runs(REFLECTOR, runs[REFLECTOR])
    section.add_runs("ddtd", runs["ddtd"], against=REFLECTOR, least=0.9)


def run_validation(lab: Lab, options: Options, report: Report) -> None:
    lines = options.table(tables.ipv4, VALIDATED).read_text().splitlines()
    prefixes = [line.split()[0] for line in lines]
    children = ["192.0.2.11", "192.0.2.12"]
    lab.write("root.conf", config_text({
        "listen": ["192.0.2.1"], "authoritative": ["*"], "signing": signing(children),
        "delegations": [{"prefix": prefix, "nodes": children} for prefix in prefixes]}))
    lab.write("child.conf", config_text({
        "listen": children, "authoritative": prefixes,
        "signing": {"keys": [{"file": "child.pem"}]}}))
    lab.write("validator.conf", config_text({
        "listen": ["192.0.2.51"],
        "resolver": {"roots": ["192.0.2.1"], "trust_anchors": ["root.pub"]}}))
    pinned = ("env", "-C", str(lab.dir), "taskset", "-c", str(options.server_cpu))
    verifies, validations = [], []
    for _ in range(options.rounds):
        speed = lab.here.run(*pinned, "openssl", "speed", "-mr", "-seconds", "1", "rsa2048").stdout
        verifies.append(float(speed.split("+F2:")[1].split(":")[3].split()[0]))
        done = lab.here.run(*pinned, options.program, "validation", str(options.seconds))
        validations.append(json.loads(done.stdout)["rate"])
    section = report.section("Validation on one core, in process", "a second")
    section.add("openssl speed rsa2048 verifies", verifies)
    section.add("Validated referrals", validations, against="openssl speed rsa2048 verifies",
                least=0.6)


def run(lab: Lab, options: Options, report: Report) -> None:
    for name in ("root", "child"):
        lab.here.run(lab.bin / "ddtctl", "key", "generate", lab.dir / f"{name}.pem")
    run_signed(lab, options, report)
    run_validation(lab, options, report)
