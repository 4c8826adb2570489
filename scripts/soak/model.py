"""What may be answered, and when. Times are of time.monotonic()."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

Rlocs = tuple[str, ...]  # none for a prefix that is not registered
FORGET_AFTER_S = 300


@dataclass
class Claim:
    rlocs: Rlocs
    since: float
    until: float = math.inf


class Fact:
    """The RLOCs of one prefix. A change takes time to arrive, so several claims can hold at once.

    The load's thread judges answers while the main one makes changes.
    """

    def __init__(self, rlocs: Rlocs) -> None:
        self.lock = threading.Lock()
        self.current = Claim(rlocs, -math.inf)
        self.older: list[Claim] = []
        self.confirmed_at = -math.inf  # when the latest request that got `current` was sent

    def change(self, rlocs: Rlocs) -> None:
        """Before the change is made."""
        now = time.monotonic()
        with self.lock:
            self.older = [claim for claim in [*self.older, self.current]
                          if claim.until > now - FORGET_AFTER_S]
            self.current = Claim(rlocs, now)

    def retire(self, within_s: float = 0) -> None:
        """Only the current claim holds after that long."""
        self._set_ends(lambda until: min(until, time.monotonic() + within_s))

    def revive(self, lost_s: float) -> None:
        """The changes of the last so many seconds may have been lost."""
        self._set_ends(lambda until: math.inf if until > time.monotonic() - lost_s else until)

    def may_vanish(self) -> None:
        with self.lock:
            self.older.append(Claim((), time.monotonic()))

    def _set_ends(self, end: Callable[[float], float]) -> None:
        with self.lock:
            for claim in self.older:
                claim.until = end(claim.until)

    def allows(self, rlocs: Rlocs, asked_at: float) -> bool:
        """Whether that has held at some time since."""
        with self.lock:
            return any(claim.rlocs == rlocs and claim.until >= asked_at
                       for claim in [self.current, *self.older])

    def note(self, rlocs: Rlocs, asked_at: float) -> None:
        """An answer from the daemon that has the fact at first hand."""
        with self.lock:
            if rlocs == self.current.rlocs and asked_at > self.current.since:
                self.confirmed_at = max(self.confirmed_at, asked_at)
