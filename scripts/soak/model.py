"""The model of which answers are right at which times. All times are from time.monotonic()."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

Rlocs = tuple[str, ...]  # empty for a prefix that is not registered
FORGET_AFTER_S = 300


@dataclass
class Period:
    """A set of RLOCs, and the period in which an answer may have it."""
    rlocs: Rlocs
    since: float
    until: float = math.inf


class RlocHistory:
    """The RLOCs that one prefix has had. A change takes time, so several may be right at once.

    The load's thread checks answers while the main thread makes changes.
    """

    def __init__(self, rlocs: Rlocs) -> None:
        self.lock = threading.Lock()
        self.current = Period(rlocs, -math.inf)
        self.older: list[Period] = []
        self.confirmed_at = -math.inf  # when the latest request that got `current` was sent

    def change(self, rlocs: Rlocs) -> None:
        """Records new RLOCs. Call it before changing them in the daemon."""
        now = time.monotonic()
        with self.lock:
            self.older = [period for period in [*self.older, self.current]
                          if period.until > now - FORGET_AFTER_S]
            self.current = Period(rlocs, now)

    def retire(self, within_s: float = 0) -> None:
        """Makes all but the current RLOCs wrong after `within_s` seconds."""
        self._set_ends(lambda until: min(until, time.monotonic() + within_s))

    def revive(self, lost_s: float) -> None:
        """Allows the RLOCs of the last `lost_s` seconds again, as a killed daemon may restore them.
        """
        self._set_ends(lambda until: math.inf if until > time.monotonic() - lost_s else until)

    def may_vanish(self) -> None:
        """Allows answers that say that the prefix is not registered."""
        with self.lock:
            self.older.append(Period((), time.monotonic()))

    def _set_ends(self, end: Callable[[float], float]) -> None:
        with self.lock:
            for period in self.older:
                period.until = end(period.until)

    def allows(self, rlocs: Rlocs, asked_at: float) -> bool:
        """Returns whether these RLOCs have been right at any time since `asked_at`."""
        with self.lock:
            return any(period.rlocs == rlocs and period.until >= asked_at
                       for period in [self.current, *self.older])

    def note(self, rlocs: Rlocs, asked_at: float) -> None:
        """Records an answer from the daemon that holds the prefix itself, not in a cache."""
        with self.lock:
            if rlocs == self.current.rlocs and asked_at > self.current.since:
                self.confirmed_at = max(self.confirmed_at, asked_at)
