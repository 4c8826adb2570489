"""Applies fixes, and keeps the journal from which `undo` takes them back."""

from __future__ import annotations

import argparse
import fcntl
import json
from typing import Any

from . import SetupError
from .finding import Finding
from .host import Host, Step, describe

JOURNAL = "/run/ddtd-setup/journal.json"


class Journal:
    """The undo steps of each change, oldest first. A lock admits one writer at a time."""

    def __init__(self, host: Host, dry_run: bool) -> None:
        self.path = host.path(JOURNAL)
        if not dry_run:
            if not host.is_root():
                raise SetupError("only root may change the host; --dry-run needs no root")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.lock = self.path.with_name("lock").open("w")
            fcntl.flock(self.lock, fcntl.LOCK_EX)
        try:
            self.entries: list[dict[str, Any]] = json.loads(host.read(JOURNAL) or "[]")
        except ValueError as error:
            raise SetupError(f"{JOURNAL} is damaged ({error}); a reboot undoes all") from None

    def save(self) -> None:
        self.path.with_suffix(".new").write_text(json.dumps(self.entries, indent=1))
        self.path.with_suffix(".new").replace(self.path)


def carry_out(host: Host, steps: list[Step], dry_run: bool) -> None:
    for step in steps:
        print(describe(step), flush=True)
        if not dry_run:
            host.perform(step)


def apply_fix(host: Host, journal: Journal, finding: Finding) -> None:
    if finding.undo:
        journal.entries.append({"steps": finding.undo, "device_file": finding.device_file})
        journal.save()
    try:
        carry_out(host, finding.steps, dry_run=False)
    except SetupError as error:
        raise SetupError(f"{error}; 'ddtd-setup undo' takes back what was done") from None


def undo(host: Host, options: argparse.Namespace) -> None:
    journal = Journal(host, options.dry_run)
    if not journal.entries:
        print("There is nothing to undo.")
    for name in {entry["device_file"] for entry in journal.entries} - {""}:
        # The kernel blocks the unbinding of a device while a process has its file open.
        if opener := host.opener(name):
            raise SetupError(f"{opener} is using {name}; stop it first")
    failures = []
    for index in reversed(range(len(journal.entries))):
        try:
            carry_out(host, journal.entries[index]["steps"], options.dry_run)
        except SetupError as error:
            failures.append(str(error))
            continue
        if not options.dry_run:
            del journal.entries[index]
            journal.save()
    if failures:
        raise SetupError("; ".join(failures) + "; another undo tries that again")
