"""`simulate`, the loss models, the schedules and constraint sets."""

from itertools import islice

import numpy as np
import pytest

from hps_ros import ConstraintSet, InputError, simulate
from hps_ros.core.push_sum.step_size import StepSize
from hps_ros.sim.loss import deliveries
from support.setups import TASKS, scenario_for, window


@pytest.mark.parametrize("task", TASKS)
def test_a_run_follows_from_its_seed(task):
    first, again, other = (simulate(scenario_for(task, seed=s, rounds=20)) for s in (4, 4, 5))
    np.testing.assert_array_equal(first.estimates, again.estimates)
    assert not np.allclose(first.estimates, other.estimates)


@pytest.mark.parametrize("task", TASKS)
def test_recording_fewer_rounds_changes_none(task):
    scenario = scenario_for(task, rounds=25)
    every, some = simulate(scenario), simulate(scenario, every=10)
    assert some.rounds.tolist() == [10, 20, 25]
    np.testing.assert_array_equal(some.estimates, every.estimates[some.rounds - 1])


def test_every_must_be_positive():
    with pytest.raises(InputError, match="every"):
        simulate(scenario_for("consensus"), every=0)


def delivered(loss):
    return np.array(list(islice(deliveries(scenario_for("consensus", loss=loss)), 2000)))


def test_bernoulli_loss_drops_its_share():
    assert delivered({"model": "bernoulli", "probability": 0.3}).mean() == pytest.approx(0.7, 0.02)


def test_bounded_geometric_gaps_have_the_papers_distribution():
    gaps = np.concatenate([np.diff(np.flatnonzero(link)) for link in delivered(window(5)).T])
    p = 1 / 7.5
    expected = [p * (1 - p) ** k for k in range(4)] + [(1 - p) ** 4]
    np.testing.assert_allclose(np.bincount(gaps)[1:] / len(gaps), expected, atol=0.02)


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [("constant", [2, 2, 2]), ("inverse_sqrt", [2, 2, 1]), ("inverse", [2, 2, 0.5])],
)
def test_schedules(schedule, expected):
    assert StepSize(schedule, 2.0).at(np.array([0, 1, 4]))[:, 0].tolist() == expected


@pytest.mark.parametrize("profile", ["paper", "robust"])
@pytest.mark.parametrize("task", ["dual_averaging", "projected_gradient"])
def test_estimates_stay_in_their_set(task, profile):
    ball, box = (
        simulate(scenario_for(task, profile=profile, rounds=50, constraint=constraint)).estimates
        for constraint in ({"ball": 0.1}, {"box": [-0.05, 0.02]})
    )
    assert np.linalg.norm(ball, axis=2).max() == pytest.approx(0.1)
    assert -0.05 <= box.min() <= box.max() <= 0.02
    assert np.isin(box[-1], [-0.05, 0.02]).all()


class Simplex(ConstraintSet):
    """With the entropy as its proximal function."""

    def project(self, points):
        return np.full_like(points, 1 / points.shape[1])  # asked for the origin alone

    def proximal(self, duals, steps):
        weights = np.exp(-steps * (duals - duals.min(axis=1, keepdims=True)))
        return weights / weights.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("profile", ["paper", "robust"])
def test_ones_own_set_and_proximal_function(profile):
    scenario = scenario_for(
        "dual_averaging",
        profile=profile,
        target={"dimension": 3, "initial": [0.6, 0.3, 0.1]},
        sensors={"generate": "identity", "variance": 0.01},
        loss={"model": "none"},
    )
    result = simulate(scenario.with_constraint(Simplex()))
    np.testing.assert_allclose(result.estimates.sum(axis=2), 1.0)
    assert result.errors()[-1].mean() < 0.1


@pytest.mark.parametrize("profile", ["paper", "robust"])
def test_dual_averaging_offers_its_running_mean(profile):
    result = simulate(scenario_for("dual_averaging", profile=profile, rounds=40))
    np.testing.assert_allclose(result.running_means[-1], result.estimates.mean(axis=0), atol=1e-12)
