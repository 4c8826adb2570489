"""What a survey says about the host."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Iterable

from .host import Step

OK, ADVICE, WRONG = "ok", "advice", "wrong"


@dataclass
class Finding:
    level: str
    text: str
    fix: str = ""  # for the operator, where there are no steps
    steps: list[Step] = field(default_factory=list)
    undo: list[Step] = field(default_factory=list)
    device_file: str = ""  # the undo must wait until nobody has this open


def listed(items: Iterable[object]) -> str:
    return ",".join(map(str, items))


def kernel_advice(words: str) -> str:
    return f"add '{words}' to GRUB_CMDLINE_LINUX in /etc/default/grub, run update-grub and reboot"


def show(findings: Iterable[Finding], tried: bool = False) -> None:
    for finding in findings:
        print(f"{finding.level:7}{finding.text}")
        if fix := "ddtd-setup apply" if finding.steps and not tried else finding.fix:
            print(f"{'':7}fix: {fix}")
