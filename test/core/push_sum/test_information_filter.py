"""`algorithm: information` on simulated targets: dynamics, covariance and gating."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from hps_ros import simulate
from hps_ros.core.models.motion import KINEMATIC_MODELS
from hps_ros.scenario.model import Sensors, Truth
from support.setups import LARGE_NETWORK, kalman_states, rms, scenario_for, window
from support.slow import slow_cases

SPIN = [[np.cos(0.1), -np.sin(0.1)], [np.sin(0.1), np.cos(0.1)]]
TARGETS = {
    **{model: {"model": model, "noise_density": 0.5} for model in KINEMATIC_MODELS},
    "contracting": {"dynamics": [0.9, 0.5], "process_noise": 0.01},
    "rotating": {"dynamics": SPIN, "process_noise": 0.001},
    "singular": {"dynamics": [[0.9, 0.5], [0, 0]], "process_noise": 0.01},
}


def coverage(scenarios, every):
    """The share of agent-rounds whose 95% ellipsoid holds the truth."""
    inside = []
    for result in (simulate(scenario, every) for scenario in scenarios):
        errors = (result.estimates - result.truth[:, None])[..., None]
        distances = (errors * np.linalg.solve(result.covariances, errors)).sum(axis=(2, 3))
        inside.append(distances <= chi2.ppf(0.95, errors.shape[2]))
    print(f"coverage {np.mean(inside):.1%}")
    return np.mean(inside)


def tracking(name, **keys):
    target = {**TARGETS[name], "prior_variance": 1}
    return scenario_for("tracking", **{"target": target, "sensors": {"variance": 0.25}, **keys})


@pytest.mark.parametrize("name", TARGETS)
def test_a_lone_agent_is_a_kalman_filter(name):
    scenario = tracking(name, clusters=[{"agents": ["a"]}], rounds=60)
    np.testing.assert_allclose(
        simulate(scenario).estimates[:, 0], kalman_states(scenario), atol=1e-6
    )


@pytest.mark.parametrize("longest_gap", [*slow_cases(1), 5])
@pytest.mark.parametrize("name", TARGETS)
def test_the_covariance_of_a_moving_target_is_honest(name, longest_gap):
    runs = [tracking(name, seed=seed, loss=window(longest_gap), rounds=600) for seed in range(2)]
    assert 0.9 <= coverage(runs, every=3) <= 0.995


@pytest.mark.parametrize("longest_gap", [*slow_cases(1), 5])
def test_the_covariance_is_honest_when_each_large_cluster_senses_one_axis(longest_gap):
    sensors = {"generate": "one_axis", "variance": 1}
    keys = {"clusters": LARGE_NETWORK, "sensors": sensors, "rounds": 1000, "fusion_period": 1}
    runs = [scenario_for("tracking", loss=window(longest_gap), **keys)]
    assert 0.9 <= coverage(runs, every=4) <= 0.995


@pytest.mark.parametrize("longest_gap", [*slow_cases(1), 5])
def test_the_covariance_of_a_static_state_is_honest(longest_gap):
    # One run's errors hardly change from round to round, so it takes many runs.
    keys = {"loss": window(longest_gap), "rounds": 60}
    runs = [scenario_for("estimation", seed=seed, **keys) for seed in range(60)]
    assert 0.9 <= coverage(runs, every=5) <= 0.995


@pytest.mark.parametrize("prior", [{}, *slow_cases({"prior_variance": 1e4})])
@pytest.mark.parametrize(
    "target",
    [{"dimension": 2}, {"model": "constant_position_2d"}, {"model": "constant_acceleration_2d"}],
)
def test_an_unseen_direction_has_a_large_variance_and_spoils_no_other(target, prior):
    scenario = scenario_for("tracking", target={**target, **prior}, sensors={}, rounds=1500)
    seen, unseen = np.zeros((2, scenario.design.dimension))
    seen[:2], unseen[:2] = (0.6, 0.8), (-0.8, 0.6)
    sensors = Sensors(np.arange(12), np.tile(seen, (12, 1)), np.full(12, 0.01))
    result = simulate(replace(scenario, sensors=sensors), every=50)
    assert np.isfinite(result.estimates).all()
    assert (result.covariances @ unseen @ unseen > 1e3).all()
    assert rms((result.estimates - result.truth[:, None]) @ seen) < 0.4


def test_a_contracting_target_without_noise_does_not_overflow():
    target = {"dynamics": 0.5, "dimension": 2, "initial": [5, 5]}
    result = simulate(scenario_for("tracking", target=target, sensors={}, rounds=3000), every=100)
    assert result.errors().max() < 1e-4
    assert np.isfinite(result.covariances).all()


@pytest.mark.parametrize("size", [5, *slow_cases(50, 5000)])
def test_the_gate_keeps_outliers_from_the_estimate(size):
    outliers = {"probability": 0.05, "size": size}
    clean, gated, open_ = (
        rms(simulate(scenario_for("tracking", rounds=600, **keys)).errors(2)[50:])
        for keys in ({}, {"outliers": outliers, "gate": 4}, {"outliers": outliers})
    )
    print(f"gated {gated / clean:.3f} times the clean RMSE; ungated {open_ / clean:.1f}")
    assert gated <= 1.2 * clean < open_


@pytest.mark.parametrize("size", [5, *slow_cases(50, 5000)])
def test_the_gate_keeps_even_first_outliers_from_a_static_state(size):
    def error(**keys):
        runs = [scenario_for("estimation", seed=seed, rounds=100, **keys) for seed in range(8)]
        return rms([simulate(run, every=25).errors() for run in runs])

    ratio = error(gate=4, outliers={"probability": 0.05, "size": size}) / error()
    print(f"gated {ratio:.3f} times the clean RMSE")
    assert ratio <= 1.2


@pytest.mark.parametrize("leap", [5, 1000])
def test_the_gate_lets_in_a_target_that_really_moved(leap):
    path = Truth(
        np.array([0, 5, 5.05, 15]), np.array([[0, 0], [0, 0], [leap, 0], [leap, 0]], float)
    )
    gated, open_ = (
        simulate(replace(scenario_for("tracking", **keys), truth=path)).errors(2)
        for keys in ({"gate": 4}, {})
    )
    assert gated[101].mean() > leap / 2
    assert rms(gated[220:]) < 1.2 * rms(open_[220:])
