"""A team finds a target by ranges or bearings from no guess, or says that it cannot."""

import json

import numpy as np
import pytest

from hps_ros import InputError, load_scenario, simulate
from hps_ros.sim.scoring import Central
from support.geometry import UTM, outcome, random_layout, watched

TRIANGLE = np.array([[0, 0], [8, 0], [3, 7]])
UNKNOWN = 1e3  # metres of sigma
PROFILES = pytest.mark.parametrize("profile", ["relay", "robust"])


@PROFILES
@pytest.mark.parametrize("measures", ["range", "bearing", ["range", "bearing", "range"]])
def test_a_target_outside_the_sensors_and_far_from_the_origin_is_found(profile, measures):
    start = [*(UTM[:2] - np.array([9, 12])), 1, 0]
    scores, sigmas = outcome(watched(TRIANGLE + UTM[:2], start, measures, profile=profile))
    assert sigmas[-1].max() < 1
    assert scores.max() < 5


@PROFILES
@pytest.mark.parametrize(
    ("places", "measures"),
    [
        ([[0, 0], [8, 0]], "range"),
        ([[0, 0], [3, 3], [8, 8]], "range"),
        ([[0, 0, 3], [8, 0, 3], [0, 8, 3], [8, 8, 3]], "range"),
        ([[0, 0]], "bearing"),
    ],
)
def test_sensors_that_cannot_fix_the_target_give_no_estimate(profile, places, measures):
    start = [5, 2, 0.3, 0] if len(places[0]) == 2 else [5, 2, 0, 0.3, 0, 0]
    _, sigmas = outcome(watched(places, start, measures, profile=profile, rounds=14))
    assert sigmas.min() > UNKNOWN


def test_a_poor_position_tells_two_ranges_which_side():
    scenario = watched([[0, 0], [8, 0], [0, 0]], [4, 6, 0, 0], ["range", "range", "gps"])
    scores, sigmas = outcome(scenario)
    assert sigmas[-1].max() < 0.2
    assert scores.max() < 5


def test_a_bearing_straight_up_is_ordinary():
    places = [[0, 0, 0], [9, 0, 0], [0, 9, 0]]
    scores, sigmas = outcome(watched(places, [0, 0, 10], "bearing", static=True))
    assert sigmas[-1].max() < 0.2
    assert scores.max() < 5


@PROFILES
def test_single_readings_of_a_static_target_wait_until_it_is_found(profile, write):
    distances = np.linalg.norm(TRIANGLE - [2, 3], axis=1)
    rows = "".join(f"{n + 0.1},a{n},{distance}\n" for n, distance in enumerate(distances))
    recorded = {"file": str(write("r.csv", f"time,agent,range\n{rows}")), "variance": 1e-4}
    keys = {"observations": recorded, "rounds": 110, "profile": profile}
    result = simulate(watched(TRIANGLE, [0, 0], static=True, **keys), every=40)
    assert result.covariances[0, :, 0, 0].min() > UNKNOWN**2
    np.testing.assert_allclose(result.estimates[-1], [[2, 3]] * 3, atol=1e-3)
    lines = (TRIANGLE - [2, 3]) / distances[:, None]
    np.testing.assert_allclose(
        result.covariances[-1, 0], 1e-4 * np.linalg.inv(lines.T @ lines), atol=2e-5
    )


def test_cues_cross_the_server_when_no_cluster_could_fix_it_alone():
    clusters = {"generate": "ring", "count": 2, "size": 2}
    scenario = watched([[0, 0], [8, 0], [0, 6], [8, 6]], [3, 2, 0, 0], clusters=clusters)
    assert outcome(scenario)[1][-1].max() < 0.3


def test_an_algorithm_without_a_covariance_refuses_them():
    keys = {"algorithm": "projected_gradient", "profile": "robust"}
    keys["step_size"] = {"schedule": "constant", "initial": 0.1}
    with pytest.raises(InputError, match="Use algorithm: information"):
        watched(TRIANGLE, [0, 0, 0, 0], **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "axes", "flatness", "measures"),
    [(3, 2, 1, "range"), (4, 2, 0.05, "range"), (4, 2, 0, "range"), (2, 2, 1, "bearing")],
)
def test_no_layout_ends_in_a_confident_wrong_estimate(count, axes, flatness, measures):
    found = 0
    for seed in range(8):
        places, start = random_layout(seed, count, axes, flatness)
        profile = "relay" if seed < 5 else "robust"
        scores, sigmas = outcome(watched(places, start, measures, seed=seed, profile=profile))
        assert scores.max() < 6, seed
        found += sigmas[-1].max() < UNKNOWN
    assert found >= 6 if flatness == 1 else flatness or not found


@pytest.mark.slow
@pytest.mark.parametrize("measures", ["range", "bearing"])
def test_the_covariance_grows_when_one_sensor_is_left(measures):
    faults = [{"agent_down": name, "from": 30} for name in ("a1", "a2")]
    scenario = watched(TRIANGLE, [-9, -12, 1, 0], measures, rounds=250, faults=faults)
    scores, sigmas = outcome(scenario)
    assert scores[:, 0].max() < 5
    assert sigmas[-1, 0] > 3


@pytest.mark.slow
def test_real_ranges_match_the_central_filter(cases):
    reference = json.loads((cases / "ranges" / "reference.json").read_text())
    scenario = load_scenario(cases / "ranges" / "scenario.yaml", {"rounds": 250})
    team, central = simulate(scenario).errors(components=2), Central(scenario)
    alone = np.array([central.step() - central.states()[0, :2] for _ in range(250)])
    scored = slice(reference["first_scored_round"] - 1, None)
    assert np.mean(team[scored] ** 2) < 1.1**2 * np.mean((alone[scored] ** 2).sum(axis=1))
    assert np.mean(team[scored] ** 2) < 0.13**2


def test_a_prior_on_the_height_tells_ceiling_anchors_which_side():
    ceiling, start = [[0, 0, 3], [8, 0, 3], [0, 8, 3], [8, 8, 3]], [3, 4, 0, 0.3, 0, 0]
    target = {"model": "constant_velocity_3d", "noise_density": 0.05, "initial": start}
    target["prior_variance"] = [1e4, 1e4, 0.5, 4, 4, 0.1]
    scores, sigmas = outcome(watched(ceiling, start, target=target, rounds=15))
    assert sigmas[-1].max() < 0.3
    assert scores.max() < 5


def test_absurd_readings_neither_stop_nor_mislead_the_search():
    keys = {"outliers": {"probability": 0.1, "size": 1e14}, "gate": 4, "rounds": 20}
    scores, sigmas = outcome(watched([*TRIANGLE, [9, 8]], [3, 4, 0, 0], **keys))
    assert sigmas[-1].max() < 0.3
    assert scores.max() < 5
