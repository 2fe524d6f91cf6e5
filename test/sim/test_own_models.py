"""The coordinated turn, and motion and sensor models from Python."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hps_ros import InputError, MotionModel, SensorModel, load_scenario, simulate
from hps_ros.scenario.model import Truth
from hps_ros.sim.scoring import Central
from support.geometry import UTM, outcome

TURNING = {"model": "coordinated_turn_2d", "noise_density": 0.02, "initial": [0, -8, 5, 0, 0.8]}


def team(target=TURNING, **keys):
    document = {
        "format": 1,
        "algorithm": "information",
        "profile": "relay",
        "rounds": 120,
        "target": target,
        "clusters": {"generate": "ring", "count": 2, "size": 2},
        "sensors": {"variance": 0.25},
        "loss": {"model": "bernoulli", "probability": 0.3},
    }
    return load_scenario(document | keys)


def late_error(scenario):
    return np.sqrt(np.mean(simulate(scenario).errors(components=2)[60:] ** 2))


class Spring(MotionModel):
    def step(self, state, seconds):
        velocity = state[2:] - 4 * seconds * np.sin(state[:2])
        return np.concatenate([state[:2] + seconds * velocity, velocity])


class Heading(SensorModel):
    def expected(self, state):
        return math.atan2(state[3], state[2])

    def residual(self, measured, expected):
        return (measured - expected + math.pi) % math.tau - math.pi


@pytest.mark.slow
def test_a_turn_is_followed_better_than_by_any_constant_velocity():
    result = simulate(turning := team())
    assert np.abs(result.estimates[-1, :, 4] - result.truth[-1, 4]).max() < 0.2
    truth = Truth(result.rounds / 20, result.truth[:, :2])
    straight = [
        late_error(
            replace(team({"model": "constant_velocity_2d", "noise_density": q}), truth=truth)
        )
        for q in (2, 10)
    ]
    assert late_error(turning) < 0.85 * min(straight)


def test_far_from_the_origin_the_central_filter_and_the_team_both_hold_a_turn():
    scenario = team(TURNING | {"initial": [*UTM[:2].tolist(), 5, 0, 0.8]}, rounds=80)
    scores, sigmas = outcome(scenario)
    central = Central(scenario)
    errors = [central.step() - central.states()[0] for _ in range(80)]
    assert scores[5:].max() < 4.5
    assert sigmas[-1].max() < 0.25
    assert np.abs(errors[-1][[0, 1, 4]]).max() < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"sensors": {"variance": 1e-6}}, {"rate_hz": 1}])
def test_the_covariance_holds_where_a_round_changes_more_than_the_sensors_err(keys):
    assert outcome(team(**keys))[0].max() < 5


def test_a_target_that_stands_still_has_no_wild_rate_of_turn():
    still = Truth(np.zeros(1), np.array([[3.0, 4.0]]))
    result = simulate(replace(team(TURNING | {"turn_noise_density": 1}), truth=still))
    assert result.covariances[10:, :, 4, 4].max() < 3
    assert result.errors(components=2)[-1].max() < 0.3


@pytest.mark.slow
def test_ones_own_motion_moves_the_target_and_helps_the_filter():
    linear = team({"model": "constant_velocity_2d", "noise_density": 0.01, "initial": [2, 0, 0, 2]})
    result = simulate(own := linear.with_motion(Spring()))
    assert np.abs(result.truth[:, :2]).max() < 3
    unaware = replace(linear, truth=Truth(result.rounds / 20, result.truth[:, :2]))
    assert late_error(own) < 0.3 * late_error(unaware)


@pytest.mark.parametrize("profile", ["relay", "robust"])
def test_ones_own_sensor_adds_what_it_sees_across_the_wrap(profile):
    target = {"model": "constant_velocity_2d", "noise_density": 0.01, "initial": [0, 0, -5, 0]}
    plain = team(target, rounds=50, profile=profile)
    without, added = simulate(plain), simulate(plain.with_sensor("a0", Heading(), 1e-5))
    assert added.covariances[-1, 0, 3, 3] < 0.2 * without.covariances[-1, 0, 3, 3]
    assert abs(added.estimates[-1, 0, 3] - added.truth[-1, 3]) < 0.1


def test_what_cannot_work_is_refused_by_name():
    class Short(MotionModel):
        def step(self, state, seconds):
            return state[:2]

    with pytest.raises(InputError, match=r"target.model: .*needs profile: relay"):
        team(profile="robust")
    with pytest.raises(InputError, match=r"with_motion: .*needs profile: relay"):
        load_scenario("tracking").with_motion(Spring())
    with pytest.raises(InputError, match=r"Short.\w+ returned the shape"):
        simulate(team().with_motion(Short()))
    with pytest.raises(InputError, match="unknown agent 'b0'"):
        team().with_sensor("b0", Heading(), 1)
    with pytest.raises(InputError, match="give a variance"):
        team().with_sensor("a0", Heading(), 0)
