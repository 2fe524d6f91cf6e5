"""`hps compare`, its baselines, and `hps sweep`."""

import csv
import json
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from hps_ros import load_scenario, simulate
from hps_ros.sim.baselines.flat import flat_scenario
from hps_ros.sim.baselines.hybrid_consensus import tuned_factor
from hps_ros.sim.baselines.information_consensus import InformationConsensus
from hps_ros.sim.baselines.no_running_sums import WithoutRunningSums
from hps_ros.sim.scoring import Central, PushSum, score
from hps_ros.studies.compare import contenders
from support.processes import hps_command, wait_until
from support.runs import summary_of
from support.setups import rms, scenario_for

METHODS = [
    "hierarchical",
    "flat",
    "no_running_sums",
    "information_consensus",
    "hybrid_consensus",
    "bound",
    "central",
]


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def compared(hps, folder, *words):
    hps("compare", *words, "--out", folder)
    return {method["name"]: method for method in summary_of(folder)["methods"]}


@pytest.mark.parametrize("name", ["estimation", "tracking", "tracking_paper", "reference"])
def test_every_method_runs_on_every_kind_of_scenario(hps, tmp_path, name):
    methods = compared(hps, tmp_path, name, "--set=rounds=40")
    relay = [] if name == "tracking_paper" else ["relay"]
    assert list(methods) == [METHODS[0], *relay, *METHODS[1:]]
    assert all(0 < method["rmse"] < 10 for method in methods.values())
    assert methods["hierarchical"]["rmse"] == pytest.approx(summary_of(tmp_path / "run")["rmse"])
    assert (tmp_path / "report.html").exists()


def test_the_hybrid_filter_is_tuned_as_well_as_by_a_full_search():
    scenario = scenario_for("tracking", rounds=200)

    def rmse(factor):
        return score(InformationConsensus(scenario, factor), scenario, 1).rmse

    tuned = rmse(tuned_factor(scenario))
    assert tuned < 0.95 * rmse(1)
    assert tuned < 1.01 * min(map(rmse, range(1, 25, 2)))


def test_a_comparison_states_its_conditions_and_its_tuning(hps, tmp_path):
    keys = ["--set=rounds=40", "--set=fusion_period=3", "--set=server_loss=0.25"]
    factor = compared(hps, tmp_path, "tracking", *keys)["hybrid_consensus"]["factor"]
    page = (tmp_path / "report.html").read_text()
    assert factor > 1
    assert f"tuned to \N{MULTIPLICATION SIGN}{factor:.3g}" in page
    assert "Γ = 3, and server_loss drops 25% each way" in page


def test_a_bound_that_is_too_large_is_left_out_with_a_warning():
    methods, warnings = contenders(scenario_for("tracking", rounds=10**8))
    assert [method.name for method in methods] == [name for name in METHODS if name != "bound"]
    assert "relay is left out" in warnings[0]
    assert "delay-limited bound is left out" in warnings[1]


def test_only_running_sums_reach_the_true_mean_under_loss(hps, tmp_path):
    methods = compared(hps, tmp_path, "consensus", "--link-cost=3", "--server-cost=10")
    assert max(methods[name]["final_error"] for name in ("hierarchical", "flat")) < 1e-6
    assert methods["no_running_sums"]["final_error"] > 1e-3
    last = {row["method"]: float(row["delay"]) for row in rows_of(tmp_path / "curves.csv")}
    assert (last["hierarchical"], last["flat"]) == (300 * 3 + 60 * 10, 300 * 10)


@pytest.mark.parametrize("profile", ["paper", "robust"])
def test_without_loss_running_sums_change_nothing(profile):
    scenario = scenario_for("dual_averaging", profile=profile, loss={"model": "none"}, rounds=270)
    plain, ours = (score(m(scenario), scenario, 50).errors for m in (WithoutRunningSums, PushSum))
    np.testing.assert_allclose(plain, ours, atol=1e-8)


def test_the_flat_baseline_joins_every_pair_of_clusters_both_ways():
    scenario = scenario_for("consensus")
    network, flat = scenario.design.network, flat_scenario(scenario).design.network
    added = set(zip(flat.senders.tolist(), flat.receivers.tolist(), strict=True))
    added -= set(zip(network.senders.tolist(), network.receivers.tolist(), strict=True))
    assert added == {(receiver, sender) for sender, receiver in added}
    pairs = sorted(tuple(network.cluster_of[list(link)]) for link in added)
    assert pairs == [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)]


@pytest.mark.parametrize(
    ("method", "window", "key", "tolerance"),
    [
        (Central, 1, "central_rmse_m", 0.005),
        # The reference drew its own links between clusters, and its own losses.
        (InformationConsensus, 1, "consensus_on_information_rmse_m_window_1", 0.15),
        (InformationConsensus, 5, "consensus_on_information_rmse_m_window_5", 0.15),
    ],
)
@pytest.mark.slow
def test_the_baselines_agree_with_the_reference_figures(manoeuvre, method, window, key, tolerance):
    scenario = load_scenario(manoeuvre / "scenario.yaml", {"loss.window": window})
    reference = json.loads((manoeuvre / "reference.json").read_text())
    running, errors = method(scenario), []
    for _ in range(scenario.rounds):
        truth = running.step()
        errors.append(np.linalg.norm(running.states()[:, :2] - truth[:2], axis=1))
    scored = errors[reference["first_scored_round"] - 1 :]
    assert rms(scored) == pytest.approx(reference[key], rel=tolerance)


def test_a_sweep_runs_every_combination_with_every_seed(hps, tmp_path):
    vary = [
        "--vary=fusion_period=1,8",
        "--vary=loss={model: none},{model: bernoulli, probability: 0.5}",
    ]
    hps("sweep", "tracking", "--set=rounds=30", *vary, "--seeds=2", "--jobs=2", "--out", tmp_path)
    results = rows_of(tmp_path / "results.csv")
    assert [(row["fusion_period"], row["seed"]) for row in results] == [
        (period, seed) for period in "1188" for seed in "01"
    ]
    last = {"rounds": 30, "fusion_period": 8, "loss.probability": 0.5, "seed": 1}
    errors = simulate(load_scenario("tracking", last)).errors(2)
    assert float(results[-1]["rmse"]) == pytest.approx(rms(errors[15:]))
    assert "--overwrite" in hps("sweep", "tracking", "--out", tmp_path, status=2)


@pytest.mark.parametrize(
    ("variation", "cause"),
    [
        ("loss.probability=0.1,2", "loss.probability=2"),
        ("fusion_perod=1,2", "fusion_period"),
        ("fusion_period", "expected KEY=A,B,C"),
        ("seed=1,2", "--seeds"),
    ],
)
def test_a_bad_variant_is_refused_before_any_run(hps, tmp_path, variation, cause):
    assert cause in hps("sweep", "tracking", "--vary", variation, "--out", tmp_path / "o", status=2)
    assert not (tmp_path / "o").exists()


def test_a_swept_text_is_no_spreadsheet_formula(hps, tmp_path):
    hps("sweep", "consensus", "--vary", 'name="=1+1"', "--seeds=1", "--out", tmp_path)
    assert rows_of(tmp_path / "results.csv")[0]["name"] == "'=1+1"


def test_an_interrupted_sweep_keeps_its_results_and_leaves_no_worker(tmp_path):
    words = ["sweep", "consensus", "--vary=rounds=10,100000000", "--seeds=2", "--jobs=2"]
    command = hps_command(*words, "--out", tmp_path)
    results = tmp_path / "results.csv"
    with subprocess.Popen(command, start_new_session=True) as sweep:
        try:
            wait_until(lambda: results.exists() and len(rows_of(results)) == 2, "the short runs")
            workers = Path(f"/proc/{sweep.pid}/task/{sweep.pid}/children").read_text().split()
        finally:
            os.killpg(sweep.pid, signal.SIGINT)
    assert (sweep.returncode, summary_of(tmp_path)["status"]) == (130, "interrupted")
    assert len(workers) >= 2
    wait_until(
        lambda: not any(Path(f"/proc/{pid}/exe").exists() for pid in workers), "the workers to end"
    )
