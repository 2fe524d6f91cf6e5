"""MOTA and IDF1 against motmetrics, GOSPA against Stone Soup, and agreement on ids."""

from datetime import datetime

import numpy as np
import pytest

from hps_ros.sim.crowd.scores import Points, TeamScore, TrackScore

SEEDS = range(6)


def points(**places):
    return Points(list(places), np.array(list(places.values()), float).reshape(-1, 2))


def untidy_frames(seed):
    """A tight crowd, and tracks that miss, swap, start anew and see ghosts."""
    random = np.random.default_rng(seed)
    places, names = random.uniform(0, 4, (7, 2)), np.arange(7)
    for frame in range(40):
        places = places + random.normal(0, 0.2, places.shape)
        if random.random() < 0.2:
            pair = random.choice(7, 2, replace=False)
            names[pair] = names[pair[::-1]]
        if random.random() < 0.2:
            names[random.integers(7)] = 10 + frame
        present = random.random(7) < 0.9 * (frame != 20)
        shown = random.random(7) < 0.8 * (frame != 10)
        ghosts = random.poisson(0.7) * (frame != 10)
        found = places[shown] + random.normal(0, 0.45, (shown.sum(), 2))
        yield (
            Points(np.flatnonzero(present).tolist(), places[present]),
            Points(
                [*names[shown].tolist(), *range(100, 100 + ghosts)],
                np.vstack([found, random.uniform(0, 4, (ghosts, 2))]),
            ),
        )


def scored(frames):
    score = TrackScore()
    for truth, tracks in frames:
        score.add(truth, tracks)
    return score


@pytest.mark.parametrize("seed", SEEDS)
def test_mota_and_idf1_are_those_of_motmetrics(seed):
    motmetrics = pytest.importorskip("motmetrics")
    accumulator = motmetrics.MOTAccumulator(auto_id=True)
    for truth, tracks in untidy_frames(seed):
        distances = np.linalg.norm(truth.positions[:, None] - tracks.positions, axis=2)
        accumulator.update(truth.ids, tracks.ids, np.where(distances <= 1, distances, np.nan))
    names = ["mota", "idf1", "num_switches"]
    expected = motmetrics.metrics.create().compute(accumulator, metrics=names).iloc[0]
    score = scored(untidy_frames(seed))
    assert score.switches > 3
    assert [score.mota, score.idf1, score.switches] == pytest.approx(expected[names].tolist())


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_gospa_is_that_of_stone_soup(seed):
    pytest.importorskip("stonesoup")
    from stonesoup.metricgenerator.ospametric import GOSPAMetric
    from stonesoup.types.state import State

    def states(some):
        return [State(place, timestamp=datetime(2026, 1, 1)) for place in some.positions]

    metric = GOSPAMetric(p=2, c=1)
    expected = [
        metric.compute_gospa_metric(states(tracks), states(truth))[0].value["distance"]
        for truth, tracks in untidy_frames(seed)
    ]
    assert scored(untidy_frames(seed)).gospa == pytest.approx(np.mean(expected))


def test_a_track_that_is_renamed_half_way_costs_one_switch_and_half_of_idf1():
    target = points(a=(0, 0))
    score = scored([(target, points(x=(0.3, 0)))] * 5 + [(target, points(y=(0, 0.3)))] * 5)
    assert (score.mota, score.idf1, score.gospa) == pytest.approx((0.9, 0.5, 0.3))


def test_a_track_that_is_not_finite_is_a_miss_and_a_false_track():
    score = scored([(points(a=(0, 0)), points(x=(np.nan, 0)))])
    assert (score.mota, score.idf1, score.gospa) == (-1, 0, 1)


def test_the_teams_scores_are_means_over_agents_in_the_rounds_with_a_truth():
    team = TeamScore()
    team.add(points(a=(0, 0)), {"good": points(x=(0, 0)), "blind": points()})
    team.add(None, {"good": points(), "blind": points()})
    assert team.figures() == pytest.approx(
        {"mota": 0.5, "idf1": 0.5, "gospa": 0.5**0.5 / 2, "switches": 0, "track_rmse": 0}
    )


def test_ids_disagree_only_where_one_place_has_two_names():
    both = points(x=(0, 0), y=(5, 0))
    team = TeamScore()
    team.add(None, {"a": both, "b": points(y=(5.2, 0), x=(0.1, 0))})
    team.add(None, {"a": both, "b": points(x=(0, 0)), "c": points()})  # y is yet to arrive
    team.add(None, {"a": both, "b": both, "c": points(x=(0, 0), z=(5, 0))})
    team.add(None, {"a": both, "b": points(y=(0, 0), x=(5, 0))})
    assert team.figures() == {"id_agreement": 4 / 7, "id_agreement_rounds": 2 / 4}
