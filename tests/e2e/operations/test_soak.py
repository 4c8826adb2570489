"""A short run of `make soak`, and tests of the checks that so short a run does not reach."""

import time

from soak.main import MOST_GROWTH, growth, soak
from soak.model import RlocHistory


def test_a_short_soak_with_each_kind_of_event_passes(lab):
    assert soak(lab, seconds=1, seed=1)


def test_old_rlocs_are_allowed_until_retired_and_again_after_a_lost_save():
    history = RlocHistory(("old",))
    history.change(("new",))
    assert history.allows(("old",), time.monotonic()) and not history.allows((), 0)
    asked_at = time.monotonic()
    history.retire()
    assert history.allows(("old",), asked_at) and not history.allows(("old",), time.monotonic() + 1)
    history.revive(lost_s=3600)
    assert history.allows(("old",), time.monotonic() + 1)


def test_memory_may_grow_only_in_the_first_third_of_a_run():
    def growth_of(size_at, seconds=90):
        return growth([(second, size_at(second)) for second in range(seconds + 1)])

    assert growth_of(lambda second: min(second, 30) << 20) == 0
    assert growth_of(lambda second: second * 10_000) > MOST_GROWTH
    assert growth_of(lambda second: second << 20, seconds=10) is None
