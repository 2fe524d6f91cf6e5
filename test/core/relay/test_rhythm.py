"""How soon a silence counts, on steady links and on lossy ones."""

import numpy as np
import pytest

from hps_ros.core.relay.rhythm import Rhythm

LONGEST = 18


def patience_after(arrivals, period=1, longest=LONGEST):
    rhythm = Rhythm(period, longest)
    for round_ in arrivals:
        rhythm.follow(round_)
    last = arrivals[-1]
    return next(wait for wait in range(99) if rhythm.is_overdue(last, last + wait + 1))


def test_patience_follows_the_gaps_that_were_seen():
    assert patience_after(range(10)) == LONGEST
    assert patience_after(range(50)) == 3
    assert patience_after([*range(50), *range(53, 100)]) == 3
    assert patience_after([*range(50), 53, *range(57, 100)]) == 8
    assert patience_after([*range(50), 53, *range(57, 300)]) == 3
    assert patience_after([*range(50), 100, *range(150, 160)]) == 3  # an outage is no gap
    assert patience_after(range(0, 500, 10), period=10, longest=45) > 20  # one may be lost


@pytest.mark.parametrize("loss", [0.1, 0.3, 0.6])
def test_random_loss_seldom_passes_for_a_silence(loss):
    rhythm, heard_at, alarms = Rhythm(1, LONGEST), 0, 0
    for now, draw in enumerate(np.random.default_rng(0).random(20_000)):
        heard_at = now if draw > loss else heard_at
        rhythm.follow(heard_at)
        alarms += rhythm.is_overdue(heard_at, now)
    assert alarms < 20


def test_rounds_that_the_listener_skipped_are_no_silence():
    rhythm = Rhythm(1, LONGEST)
    for round_ in range(50):
        rhythm.follow(round_)
    rhythm.wake(58)
    assert [rhythm.is_overdue(49, now) for now in (58, 61, 62)] == [False, False, True]
