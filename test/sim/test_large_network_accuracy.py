"""The default profile on the paper's large network: 8 random clusters of 8."""

from dataclasses import replace

import numpy as np
import pytest

from hps_ros import simulate
from hps_ros.sim.baselines.flat import flat_scenario
from support.setups import LARGE_NETWORK, least_squares, rms, scenario_for, window

PAPER_NOISE = {"uniform": [0, 0.4]}


def large(task, longest_gap, **keys):
    usual = {"clusters": LARGE_NETWORK, "fusion_period": 10, "loss": window(longest_gap)}
    return scenario_for(task, **{**usual, **keys})


def rounds_to_converge(scenario):
    unconverged = simulate(scenario).errors().mean(axis=1) >= 1e-6
    assert not unconverged[-1]
    return np.flatnonzero(unconverged)[-1] + 2


@pytest.mark.slow
def test_consensus_needs_under_half_the_rounds_of_the_papers_flat_baseline():
    graphs = [large("consensus", 5, seed=seed, rounds=900) for seed in range(5)]
    flat = [flat_scenario(scenario) for scenario in graphs]
    papers_flat = [replace(s, design=replace(s.design, profile="paper")) for s in flat]
    ours, robust_flat, theirs = (
        np.median([rounds_to_converge(scenario) for scenario in runs])
        for runs in (graphs, flat, papers_flat)
    )
    print(f"rounds to 1e-6: {ours}; flat: {theirs}, or {robust_flat} with the robust profile")
    assert 2 * ours <= theirs


@pytest.mark.slow
def test_estimation_comes_close_to_central_least_squares():
    sensors = {"generate": "random", "variance": PAPER_NOISE}
    ours, central = [], []
    for seed in range(8):
        scenario = large("estimation", 5, seed=seed, target={"dimension": 25}, sensors=sensors)
        result = simulate(scenario, every=300)
        ours.append(result.errors()[-1].mean())
        central.append(np.linalg.norm(least_squares(scenario) - result.truth[-1]))
    print(f"{np.mean(ours) / np.mean(central):.3f} times central")
    assert np.mean(ours) <= 1.15 * np.mean(central)


def paper_tracking_error(longest_gap):
    keys = {
        "target": {"dimension": 2, "dynamics": 0.99},
        "sensors": {"generate": "identity", "variance": PAPER_NOISE},
        "step_size": {"schedule": "inverse", "initial": 0.1},
    }
    runs = [large("projected_gradient", longest_gap, seed=seed, **keys) for seed in range(3)]
    results = [simulate(scenario, every=10) for scenario in runs]
    error = rms([result.errors()[15:] for result in results])
    # The target shrinks to zero, so a team that ignored its sensors would be as good at any B.
    assert error < 0.8 * rms([np.linalg.norm(result.truth[15:], axis=1) for result in results])
    return error


@pytest.mark.parametrize("longest_gap", [5, 10])
def test_loss_at_most_doubles_the_error_of_the_papers_tracking(longest_gap):
    ratio = paper_tracking_error(longest_gap) / paper_tracking_error(1)
    print(f"{ratio:.3f} times the error at B = 1")
    assert ratio <= 2
