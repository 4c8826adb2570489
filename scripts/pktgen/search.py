"""The search for the highest loss-free rate (RFC 2544 section 26.1), and its table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum

LEAST_PACE = 0.98  # a trial fails if it sends less than this fraction of the rate asked for


class Limit(Enum):
    SERVER = "server"
    SENDING = "generator: sent too slowly"
    RECEIVING = "generator: dropped answers"
    CEILING = "highest rate allowed"


@dataclass(frozen=True)
class Trial:
    asked: int  # requests a second
    achieved: float
    sent: int
    received: int
    missed: int = 0  # frames that reached the generator's port, which had no room for them

    @property
    def lost(self) -> int:
        return max(self.sent - self.received, 0)

    @property
    def strays(self) -> int:
        """The least number of received frames that cannot have been answers."""
        return max(self.received + self.missed - self.sent, 0)

    @property
    def fault(self) -> Limit | None:
        if self.lost > self.missed:
            return Limit.SERVER
        if self.lost > 0:
            return Limit.RECEIVING
        return Limit.SENDING if self.achieved < LEAST_PACE * self.asked else None

    def __str__(self) -> str:
        return (f"asked for {self.asked:,}/s, sent {self.sent:,} at {self.achieved:,.0f}/s, "
                f"lost {self.lost:,}: {f'failed ({self.fault.value})' if self.fault else 'passed'}")


@dataclass(frozen=True)
class Result:
    trials: list[Trial]

    @property
    def best(self) -> Trial | None:
        passed = [trial for trial in self.trials if trial.fault is None]
        return max(passed, key=lambda trial: trial.asked) if passed else None

    @property
    def limit(self) -> Limit:
        """The reason for the failure at the lowest rate that failed."""
        faults = {trial.asked: fault for trial in self.trials if (fault := trial.fault)}
        return faults[min(faults)] if faults else Limit.CEILING


def search(run_trial: Callable[[int], Trial], floor: int, ceiling: int, precision: float) -> Result:
    """Bisects until a rate passes within `precision` of one that failed, or `floor` fails."""
    trials = []
    passed, failed, rate = 0, ceiling, ceiling
    while True:
        trials.append(run_trial(rate))
        if trials[-1].fault is None:
            passed = rate
        else:
            failed = rate
        rate = max((passed + failed) // 2, floor)
        if failed - passed <= precision * failed or not passed < rate < failed:
            return Result(trials)


def table(results: Mapping[str, Result]) -> str:
    lines = [f"{'Workload':10} {'Loss-free/s':>13} {'Trials':>7}  Limited by"]
    notes = ["Every frame that Pktgen's port received was counted as an answer."]
    for name, result in results.items():
        best = result.best
        rate = f"{min(best.asked, best.achieved):,.0f}" if best else "none"
        lines.append(f"{name:10} {rate:>13} {len(result.trials):7}  {result.limit.value}")
        if result.limit is not Limit.SERVER:
            notes.append(f"{name}: the server was not the limit, and may be faster.")
        if strays := max(trial.strays for trial in result.trials):
            notes.append(f"{name}: a trial received {strays:,} more than it sent. "
                         "Such frames can hide as many losses.")
    return "\n".join([*lines, "", *notes])
