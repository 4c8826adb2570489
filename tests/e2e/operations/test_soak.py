"""`make soak`, in short, and the checks that so short a run does not reach."""

import time

from soak.main import MOST_GROWTH, growth, soak
from soak.model import RlocHistory


def test_each_kind_of_event_once(lab):
    assert soak(lab, seconds=1, seed=1)


def test_an_old_value_is_right_only_until_it_is_retired_or_after_a_loss():
    history = RlocHistory(("old",))
    history.change(("new",))
    assert history.allows(("old",), time.monotonic()) and not history.allows((), 0)
    asked_at = time.monotonic()
    history.retire()
    assert history.allows(("old",), asked_at) and not history.allows(("old",), time.monotonic() + 1)
    history.revive(lost_s=3600)
    assert history.allows(("old",), time.monotonic() + 1)


def test_memory_may_grow_only_early_in_a_life():
    def life(size_at, seconds=90):
        return growth([(second, size_at(second)) for second in range(seconds + 1)])

    assert life(lambda second: min(second, 30) << 20) == 0
    assert life(lambda second: second * 10_000) > MOST_GROWTH
    assert life(lambda second: second << 20, seconds=10) is None
