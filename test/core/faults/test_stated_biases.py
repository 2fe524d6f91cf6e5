"""A stated bias lowers a sensor's weight, and stays in every agent's covariance."""

import numpy as np
import pytest

from hps_ros import simulate
from hps_ros.core.faults.linearised import Linearised
from hps_ros.core.models.detection import Detection, Linear
from support.setups import scenario_for

MOVING = {"model": "constant_velocity_2d", "noise_density": 0.05}
STATIC = {"dimension": 2}
targets = pytest.mark.parametrize("target", [MOVING, STATIC])


def team(target, biases, **keys):
    """A cluster for each, so that the biases have to pass through the server."""
    h = np.eye(2, target.get("dimension", 4)).tolist()
    return scenario_for(
        "tracking",
        **{
            "profile": "relay",
            "rounds": 60,
            "target": target,
            "fusion_period": 1,
            "sensors": {},
            "clusters": [{"agents": [f"a{n}"]} for n in range(len(biases))],
            "agents": {
                f"a{n}": {"sensor": {"h": h, "variance": 0.01, "bias": bias}}
                for n, bias in enumerate(biases)
            },
            **keys,
        },
    )


@targets
@pytest.mark.parametrize("count", [1, 4])
def test_it_does_not_average_out_over_time_but_does_over_robots(target, count):
    variances = simulate(team(target, [0.5] * count)).covariances[-1, :, 0, 0]
    np.testing.assert_allclose(variances, 0.25 / count, rtol=0.05)


@targets
def test_a_sensor_without_one_outweighs_it(target):
    result = simulate(team(target, [2.0, 0.0]))
    assert result.errors(2)[30:].max() < 0.2
    assert result.covariances[-1, :, 0, 0].max() < 0.005


@pytest.mark.slow
@targets
def test_the_ellipse_holds_the_truth_while_poses_drift(target):
    inside = []
    for seed in range(60):
        clusters = {"generate": "complete", "count": 2, "size": 2}
        result = simulate(
            team(target, [0.5, 0.5, 0.2, 1], seed=seed, clusters=clusters, rounds=20), 20
        )
        errors = result.estimates[0, :, :2] - result.truth[0, :2]
        weights = np.linalg.inv(result.covariances[0, :, :2, :2])
        inside += list(np.einsum("ai,aij,aj->a", errors, weights, errors) < 5.991)
    assert np.mean(inside) >= 0.9


def test_the_same_error_has_the_same_effect_however_the_rows_turn():
    motion, covariance = team(MOVING, [0]).design.motion, np.array([[4.0, 1.0], [1.0, 1.0]])
    effects = []
    for angle in (0.0, 1.0):
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        seen = Detection("camera", 0, np.zeros(2), np.ones(2), Linear(turn @ np.eye(2, 4)))
        seen.bias = turn @ covariance @ turn.T
        effects.append(turn.T @ Linearised.of(seen, motion, None).effect)
    np.testing.assert_allclose(*effects, atol=1e-12)
    np.testing.assert_allclose(effects[0] @ effects[0].T, covariance)
