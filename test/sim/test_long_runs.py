"""Precision after very many rounds, and far from the origin."""

import numpy as np
import pytest

from benchmarks import long_run
from hps_ros import simulate
from hps_ros.sim.engine import Simulation
from support.setups import LARGE_NETWORK, scenario_for, window

AGE = 10**8  # eight weeks at 20 Hz


@pytest.mark.slow
def test_consensus_stays_exact_for_100000_rounds_of_heavy_loss():
    keys = {"clusters": LARGE_NETWORK, "loss": window(50), "fusion_period": 10}
    errors = simulate(scenario_for("consensus", rounds=100_000, **keys), every=10_000).errors()
    print(f"error {errors[-1].max():.1e}")
    # Even rounding errors that grew in step with the rounds would stay below 1e-9 at AGE.
    assert errors[-1].max() < 1e-9 * 100_000 / AGE


def aged(task, value_per_mass=None, **keys):
    """A team at round AGE, whose z is what that many rounds would have left."""
    simulation = Simulation(scenario_for(task, loss=window(20), **keys), start_round=AGE)
    simulation.agents.origins[:] = 0
    if value_per_mass is not None:
        simulation.agents.x[:, :-1] = value_per_mass(simulation)
    return simulation


def play(simulation, rounds):
    for _ in range(rounds):
        simulation.step()
    return simulation.agents.estimates().state


@pytest.mark.parametrize("task", ["consensus", "projected_gradient", "tracking"])
def test_age_leaves_no_trace_in_a_short_memory(task):
    young, old = Simulation(scenario_for(task, loss=window(20))), aged(task)
    np.testing.assert_allclose(play(old, 1000), play(young, 1000), rtol=0, atol=1e-10)

    # That state is truly aged only if the running sums do not grow.
    largest = []
    for _ in range(3 * 256):
        old.step()
        largest.append(old.agents.offered[:, -1].max())
    assert max(largest[-256:]) < 1.2 * max(largest[:256]) < 256


@pytest.mark.slow
def test_an_aged_information_filter_still_feels_new_observations():
    def information(simulation):
        observations = simulation.observations
        exact = type(observations)(
            observations.agent,
            observations.h,
            observations.h @ simulation.truth,
            observations.variance,
        )
        return AGE * simulation.agents.payload.layout.observed(exact, 1) / 12

    simulation = aged("estimation", information)
    observations, truth = simulation.observations, simulation.truth
    weighted, pull = observations.h.T / observations.variance, np.zeros(len(truth))
    for _ in range(5000):
        simulation.step()
        pull += weighted @ (simulation.observations.y - observations.h @ truth)
    expected = np.linalg.solve(AGE * weighted @ observations.h, pull)
    moved = simulation.agents.estimates().state - truth
    assert np.linalg.norm(expected) < 1e-6
    assert np.linalg.norm(moved - expected, axis=1).mean() < 0.3 * np.linalg.norm(expected)


@pytest.mark.slow
def test_aged_dual_averaging_still_descends():
    offset, step = 0.01, 1 / np.sqrt(AGE)
    sensors = {"generate": "identity", "variance": 1e-12}
    simulation = aged("dual_averaging", lambda s: -(s.truth + offset) / step, sensors=sensors)
    play(simulation, 5000)
    # Gradient flow, and the drift from the step that still shrinks.
    decay = np.exp(-step * 5000)
    expected = offset * decay - simulation.truth / (2 * AGE * step) * (1 - decay)
    errors = simulation.agents.estimates().state - simulation.truth
    assert np.abs(errors - expected).max() < 0.02 * offset


@pytest.mark.slow
def test_utm_coordinates_cost_no_accuracy_in_a_long_run():
    """The benchmark of that name runs a million rounds."""
    assert [figure.missed for figure in long_run.measure(60_000)] == [False, False]
