"""Past a limit, detections are dropped and counted, and confirmed tracks stay."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from hps_ros.core.association.assignment import best_pairs
from hps_ros.core.association.settings import MOST_SCANS
from support.scenes import Watchers


def row(time):
    return [(time, 3.0 * lane) for lane in range(5)]


def test_a_flood_evicts_nothing_and_stops_no_other_sensor():
    def more(time):
        return [*row(time), (time, -5)]

    team = Watchers(["ab"], max_tracks=40, max_detections=100)
    team.watch(10, row)
    ids = team.ids_on(row)
    for _ in range(20):
        flood = team.random.uniform(-30, 30, (600, 2))
        team.step(a=team.scan([*flood, *row(team.seconds)]), b=team.scan(more(team.seconds)))
        assert all(len(entry.labels) <= 40 for entry in team["a"].broadcast().news.entries)
        assert len(team["a"].tracker.keys) <= 41
    assert team.ids_on(more)[:5] == ids
    dropped = team["a"].tracker.dropped
    assert dropped["too_many_detections"] == 20 * 505
    assert dropped["too_many_tracks"] > 0
    assert not team["b"].tracker.dropped


@pytest.mark.slow
def test_a_flood_within_the_limits_confirms_nothing():
    team = Watchers(["ab"])
    team.watch(10, row)
    ids = team.ids_on(row)
    team.watch(25, lambda time: [*row(time), *team.random.uniform(-15, 15, (300, 2))])
    assert team.ids_on(row) == ids


def test_no_track_is_started_past_the_limit():
    team = Watchers(["ab"], max_tracks=3)
    team.watch(10, lambda time: row(time)[2:])
    ids = team.ids_on(lambda time: row(time)[2:])
    team.watch(10, row)
    assert team.ids_on(lambda time: row(time)[2:]) == ids
    assert team["a"].tracker.dropped == {"too_many_tracks": 20}


def test_a_round_takes_only_so_many_scans():
    team = Watchers(["a"])
    team.step(a=[team.scan([0, 0], stamp_ns=n)[0] for n in range(MOST_SCANS + 3)])
    assert team["a"].tracker.dropped == {"too_many_scans": 3}


def test_two_hundred_targets_that_all_appear_at_once():
    def grid(time):
        return np.mgrid[:20, :10].reshape(2, -1).T * 2.0 + time

    team = Watchers(["ab", "c"])
    team.watch(8, grid)
    assert len(set(team.ids_on(grid))) == 200


def test_assignment_by_components_is_the_best_assignment():
    random = np.random.default_rng(0)
    table = random.random((300, 280)) * (random.random((300, 280)) < 0.005)
    rows, columns = table.nonzero()
    chosen = best_pairs(rows, columns, table[rows, columns])
    assert len(set(rows[chosen])) == len(set(columns[chosen])) == len(chosen)
    best = table[linear_sum_assignment(table, maximize=True)].sum()
    assert abs(table[rows[chosen], columns[chosen]].sum() - best) < 1e-9
