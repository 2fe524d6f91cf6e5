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


def test_a_steady_link_is_missed_early_but_not_for_one_lost_message():
    assert 1 < patience_after(range(50)) < LONGEST / 2
    assert 20 < patience_after(range(0, 500, 10), period=10, longest=45) < 45


def test_a_new_link_gets_all_the_patience():
    assert patience_after(range(10)) == LONGEST


def test_patience_outlasts_gaps_that_recur_and_shrinks_once_they_stop():
    gap = 4
    with_gaps = [*range(50), 49 + gap, *range(49 + 2 * gap, 1000)]
    assert gap < patience_after(with_gaps[:100]) < LONGEST
    assert patience_after(with_gaps) == patience_after(range(50)) < patience_after(with_gaps[:100])


def test_neither_a_lone_gap_nor_an_outage_adds_patience():
    steady = patience_after(range(100))
    assert patience_after([*range(50), *range(53, 100)]) == steady
    assert patience_after([*range(50), 100, *range(150, 160)]) == steady


@pytest.mark.parametrize("loss", [0.1, 0.3, 0.6])
def test_random_loss_seldom_passes_for_a_silence(loss):
    rhythm, heard_at, alarms = Rhythm(1, LONGEST), 0, 0
    for now, draw in enumerate(np.random.default_rng(0).random(20_000)):
        heard_at = now if draw > loss else heard_at
        rhythm.follow(heard_at)
        alarms += rhythm.is_overdue(heard_at, now)
    assert alarms < 20


def test_rounds_that_the_listener_skipped_are_no_silence():
    rhythm, patience = Rhythm(1, LONGEST), patience_after(range(50))
    for round_ in range(50):
        rhythm.follow(round_)
    rhythm.wake(58)
    assert not rhythm.is_overdue(49, 58 + patience)
    assert rhythm.is_overdue(49, 58 + patience + 1)
