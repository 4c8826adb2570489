"""A finding is one thing that a survey reports about the host."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Iterable

from .host import Step

OK, ADVICE, WRONG = "ok", "advice", "wrong"


@dataclass
class Finding:
    level: str
    text: str
    fix: str = ""  # what the operator should do, if there are no steps or they did not help
    steps: list[Step] = field(default_factory=list)
    undo: list[Step] = field(default_factory=list)
    device_file: str = ""  # a file that no process may have open during the undo


def listed(items: Iterable[object]) -> str:
    return ",".join(map(str, items))


def kernel_advice(words: str) -> str:
    return f"add '{words}' to GRUB_CMDLINE_LINUX in /etc/default/grub, run update-grub and reboot"


def show(findings: Iterable[Finding], already_applied: bool = False) -> None:
    for finding in findings:
        print(f"{finding.level:7}{finding.text}")
        if fix := "ddtd-setup apply" if finding.steps and not already_applied else finding.fix:
            print(f"{'':7}fix: {fix}")
