"""The information filter on the reference cases, against its peers and the best possible."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.stats import chi2

from hps_ros import load_scenario, simulate
from hps_ros.sim.baselines.bound import DelayLimitedBound
from hps_ros.sim.baselines.hybrid_consensus import tuned_factor
from hps_ros.sim.baselines.information_consensus import InformationConsensus
from hps_ros.sim.scoring import PushSum
from support.setups import kalman_states, rms


def open_case(folder, *overrides):
    reference = json.loads((folder / "reference.json").read_text())
    return load_scenario(folder / "scenario.yaml", overrides), reference


@cache
def manoeuvre_errors(folder, method, window, *overrides):
    """By round and agent."""
    scenario = open_case(folder, f"loss.window={window}", *overrides)[0]
    running, errors = method(scenario), []
    for _ in range(scenario.rounds):
        truth = running.step()
        errors.append(np.linalg.norm(running.states()[:, :2] - truth[:2], axis=1))
    return np.array(errors)


def manoeuvre_rmse(*run):
    return rms(manoeuvre_errors(*run)[100:])


def manoeuvre_reference(folder):
    return json.loads((folder / "reference.json").read_text())


def hybrid_consensus(scenario):
    factor = tuned_factor(scenario)
    print(f"hybrid consensus is tuned to {factor:.3g}")
    return InformationConsensus(scenario, factor)


def test_a_manoeuvring_target_is_tracked_nearly_as_by_a_central_filter(manoeuvre):
    central = manoeuvre_reference(manoeuvre)["central_rmse_m"]
    assert manoeuvre_rmse(manoeuvre, PushSum, 1) <= 1.8 * central


@pytest.mark.slow
def test_under_heavy_loss_tracking_beats_consensus_on_information(manoeuvre):
    theirs = manoeuvre_reference(manoeuvre)["consensus_on_information_rmse_m_window_5"]
    assert manoeuvre_rmse(manoeuvre, PushSum, 5) < theirs


@pytest.mark.slow
@pytest.mark.parametrize("window", [1, 5])
def test_the_bound_agrees_with_the_reference_figures(manoeuvre, window):
    expected = manoeuvre_reference(manoeuvre)[f"bound_rmse_m_window_{window}"]
    errors = manoeuvre_errors(manoeuvre, DelayLimitedBound, window)
    assert rms(errors[99:]) == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize(
    ("conditions", "most_of_the_peers"),
    [((1,), 0.8), ((5,), 1.0), ((5, "fusion_period=10"), 1.25), ((5, "server_loss=0.74"), 2.5)],
    ids=["lossless", "lossy links", "rare fusion", "lossy server"],
)
@pytest.mark.slow
def test_tracking_beside_the_bound_and_a_tuned_peer(manoeuvre, conditions, most_of_the_peers):
    ours, bound = (manoeuvre_rmse(manoeuvre, m, *conditions) for m in (PushSum, DelayLimitedBound))
    peer = manoeuvre_rmse(manoeuvre, hybrid_consensus, conditions[0])  # it has no server
    print(f"{conditions}: RMSE {ours:.4f} m; bound {bound:.4f} m; hybrid consensus {peer:.4f} m")
    assert bound < ours < most_of_the_peers * peer


def test_every_robot_maps_the_landmarks_as_well_as_a_central_fit(cases):
    scenario, reference = open_case(cases / "mrclam" / "landmarks")
    errors = simulate(scenario, every=scenario.rounds).errors()[-1]
    per_landmark = errors / np.sqrt(scenario.design.dimension / 2)
    print(f"worst robot {per_landmark.max():.4f} m, beside {reference}")
    assert per_landmark.max() <= 1.05 * reference["central_rmse_m"]


@pytest.mark.slow
def test_the_landmarks_ellipses_are_as_overconfident_as_the_docs_say(cases):
    scenario = open_case(cases / "mrclam" / "landmarks")[0]
    result, inside = simulate(scenario, every=20), []
    for first in range(0, scenario.design.dimension, 2):
        pair = slice(first, first + 2)
        errors = (result.estimates - result.truth[:, None])[..., pair, None]
        scaled = np.linalg.solve(result.covariances[..., pair, pair], errors)
        inside.append((errors * scaled).sum(axis=(2, 3)) <= chi2.ppf(0.95, 2))
    by_round = np.mean(inside, axis=(0, 2))
    print(f"95% ellipses hold the truth: {by_round.mean():.0%}; at the end, {by_round[-1]:.0%}")
    assert by_round.mean() == pytest.approx(0.2, abs=0.05)


def test_a_robot_is_tracked_and_found_again_after_each_gap(cases):
    scenario, reference = open_case(cases / "mrclam" / "tracking")
    result, scored = simulate(scenario), np.array(reference["scored_rounds"]) - 1
    errors = result.errors(components=2)
    print(f"RMSE {rms(errors[scored]):.4f} m; central {reference['central_rmse_m']} m")
    print(f"{len(scored)} of {len(errors)} rounds are scored; over all, {rms(errors):.2f} m")
    assert rms(errors[scored]) <= 1.1 * reference["central_rmse_m"]

    central = np.linalg.norm(kalman_states(scenario)[:, :2] - result.truth[:, :2], axis=1)
    assert rms(central[scored]) == pytest.approx(reference["central_rmse_m"], rel=0.01)
    returns = scored[1:][np.diff(scored) > 50]
    assert len(returns) >= 10
    assert rms(errors[returns - 20]) > 5 * rms(errors[returns]), "it had been lost"
    assert (errors[returns].max(axis=1) < central[returns] + 0.3).all()
