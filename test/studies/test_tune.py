"""`hps tune`, and what a run and a sweep say of the noise."""

import csv
import json
import re

import numpy as np
import pytest

from hps_ros import load_scenario, simulate
from support.noisy_recordings import AGENTS, Scene

FAR_OUT = {"density_factor": 0.01, "factors": (100, 0.01, 100, 0.01)}
BEARINGS = (1e-4, 4e-5, 2e-4, 1e-4)


@pytest.fixture
def tuned(hps, tmp_path):
    """Gives the tuned scenario's keys, and what was printed."""

    def run(path, *words):
        printed = hps("tune", path, "--out", tmp_path / "tuned" / "team.yaml", *words)
        return load_scenario(tmp_path / "tuned" / "team.yaml", read_data=False).document, printed

    return run


def assert_within(found, true, factor=1.5):
    ratios = np.divide(found, true)
    assert ((1 / factor < ratios) & (ratios < factor)).all(), ratios


def by_agent(document, key):
    return [document["observations"]["sensors"][agent].get(key, 0) for agent in AGENTS]


def accuracy(scenario, is_scored=lambda rounds: rounds > 20):
    """The RMSE, and the share of 95% ellipses that hold the truth."""
    result = simulate(scenario)
    kept = is_scored(result.rounds) & np.isfinite(result.truth[:, 0])
    errors = result.estimates[kept, :, :2] - result.truth[kept, None, :2]
    inverses = np.linalg.inv(result.covariances[kept, :, :2, :2])
    squares = np.einsum("tni,tnij,tnj->tn", errors, inverses, errors)
    return np.sqrt((errors**2).sum(axis=2).mean()), (squares < 5.991).mean()


@pytest.mark.parametrize(
    "scene",
    [
        Scene(density=0.2, outliers=0.04),
        pytest.param(Scene("bearing", variances=BEARINGS, rounds=1500), marks=pytest.mark.slow),
        pytest.param(Scene(targets=6, rounds=200), marks=pytest.mark.slow),
    ],
    ids=["positions with outliers", "bearings", "a crowd in clutter"],
)
def test_settings_that_are_100_times_out_are_recovered(scene, tuned, tmp_path):
    document, printed = tuned(scene.write(tmp_path, **FAR_OUT))
    assert_within(document["target"]["noise_density"], scene.density)
    assert_within(by_agent(document, "variance"), scene.variances)
    assert by_agent(document, "bias") == [0, 0, 0, 0]
    assert "fitting the biases" in printed
    assert "to within 2×" not in printed


def test_ranges_and_bearings_of_one_sensor_are_fitted_apart(tuned, tmp_path):
    scene = Scene("range_bearing", variances=[(0.01, 1e-4)] * 4, rounds=300)
    document, _ = tuned(scene.write(tmp_path, 1, [(100, 0.01)] * 4))
    for scales in by_agent(document, "variance_scale"):
        assert_within([scales["range"], scales["bearing"]], [0.01, 100])


def test_a_bags_inputs_get_the_key_that_takes_effect(tuned, tmp_path):
    scene = Scene(rounds=300)
    document, _ = tuned(scene.write_bag(tmp_path, **FAR_OUT))
    inputs = document["observations"]["inputs"]
    assert_within([e["variance"] * e.get("variance_scale", 1) for e in inputs], scene.variances)
    assert "variance_scale" in inputs[-1]


@pytest.mark.slow
def test_wandering_biases_are_recovered(tuned, tmp_path):
    scene = Scene(biases=(0.2, 0.1, 0.3, 0.15), rounds=1500)
    document, _ = tuned(scene.write(tmp_path, **FAR_OUT), "--set", "observations.bias=20")
    assert_within(by_agent(document, "bias"), scene.biases)
    assert_within(by_agent(document, "variance"), scene.variances)


def test_a_sensor_that_is_off_gets_the_bias_and_the_others_none(tuned, tmp_path):
    document, printed = tuned(Scene(offsets=(0, 0, 0.5, 0), rounds=300).write(tmp_path))
    assert by_agent(document, "bias") == [0, 0, pytest.approx(0.5, rel=0.1), 0]
    assert "cannot decide an error that all sensors share" in printed


@pytest.mark.slow
def test_under_push_sum_more_variance_stands_in_for_biases(tuned, tmp_path):
    scene = Scene(biases=(0.3, 0.3, 0.3, 0.3), density=0.2)
    path, truth = scene.write(tmp_path), scene.write_truth(tmp_path)
    document, printed = tuned(path, "--set", "profile=robust")
    assert "stand in for them" in printed
    before, after = (
        accuracy(load_scenario(s, [truth, "profile=robust"])) for s in (path, document)
    )
    assert before[1] < 0.5
    assert after[1] > 0.85
    assert after[0] < before[0]


def test_what_a_short_recording_of_one_sensor_leaves_open_is_said_and_kept(tuned, tmp_path):
    path = Scene(rounds=25).write(tmp_path)
    lines = (tmp_path / "readings.csv").read_text().splitlines(keepends=True)
    (tmp_path / "readings.csv").write_text(
        "".join(x for x in lines if not re.search(",r[123],", x))
    )
    document, printed = tuned(path, "--set", "observations.bias=0.3")
    assert "cannot decide target.noise_density" in printed
    assert "cannot decide the bias of r0" in printed
    assert "Nothing was fitted for r1, r2, r3" in printed
    assert document["observations"]["bias"] == 0.3
    assert "bias" not in document["observations"]["sensors"]["r0"]
    assert document["target"]["noise_density"] >= Scene.density


def test_comments_stay_and_a_second_tuning_changes_little(hps, tmp_path):
    path = Scene(rounds=200).write(tmp_path, **FAR_OUT)
    lines = [f"{line}  # note {n}" for n, line in enumerate(path.read_text().splitlines())]
    path.write_text("# Größe\n" + "\n".join(lines) + "\ngate:  # none yet\n", encoding="utf-8")
    found = []
    for _ in range(2):
        hps("tune", path, "--out", path, "--overwrite")
        found.append(by_agent(load_scenario(path).document, "variance"))
    comments = re.findall("# (.*)", path.read_text(encoding="utf-8"))
    assert comments == ["Größe", *(f"note {n}" for n in range(len(lines))), "none yet"]
    assert "file: readings.csv" in path.read_text(encoding="utf-8")
    assert_within(*found, 1.05)


def test_what_cannot_be_tuned_or_written_is_refused(hps, tmp_path):
    path, out = Scene(rounds=2).write(tmp_path), tmp_path / "out.yaml"
    assert "no recording to fit" in hps("tune", "tracking", "--out", out, status=2)
    assert "a fit needs 30" in hps("tune", path, "--out", out, status=2)
    assert "is a folder" in hps("tune", path, "--out", tmp_path, status=2)
    assert "--overwrite" in hps("tune", path, "--out", path, status=2)
    assert not out.exists()


@pytest.mark.parametrize(
    ("stated", "doubted"),
    [
        ({}, []),
        ({"density_factor": 0.01}, ["the target's motion"]),
        ({"factors": (1, 1, 1, 0.1)}, ["r3"]),
    ],
)
def test_a_run_says_whether_the_stated_noise_fits(stated, doubted, hps, tmp_path):
    path = Scene(density=0.2, rounds=200).write(tmp_path, **stated)
    printed = hps("sim", path, "--out", tmp_path / "run")
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary.get("doubts", {}).get("noise_understated", [])[:1] == doubted
    assert ("hps tune" in printed) == bool(doubted)
    assert [each.get("sensor") for each in summary["innovations"]] == [None, *AGENTS]
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "Does the stated noise fit?" in page
    assert ("noisier than stated" in page) == bool(doubted)


@pytest.mark.parametrize("targets", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_a_sweep_with_no_truth_ranks_the_true_setting_first(targets, hps, tmp_path):
    path = Scene(density=0.2, rounds=100, targets=targets).write(tmp_path)
    words = "--vary", "target.noise_density=0.002,0.2,20", "--seeds", "1", "--jobs", "1"
    printed = hps("sweep", path, "--out", tmp_path / "sweep", *words)
    assert "log_likelihood 0.2 " in printed
    with (tmp_path / "sweep" / "results.csv").open() as file:
        best = max(csv.DictReader(file), key=lambda row: float(row["log_likelihood"]))
    assert best["target.noise_density"] == "0.2"
    page = (tmp_path / "sweep" / "report.html").read_text(encoding="utf-8")
    assert re.search(r"Ranking.*?<td[^>]*>1</td><td[^>]*>0\.2</td>", page, re.DOTALL)


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.parametrize("case", ["ranges", "mrclam/tracking"])
def test_real_recordings_stay_accurate_and_become_honest(case, tuned, cases):
    path = cases / case / "scenario.yaml"
    reference = json.loads(path.with_name("reference.json").read_text())

    def is_scored(rounds):
        if "scored_rounds" in reference:
            return np.isin(rounds, reference["scored_rounds"])
        return rounds >= reference["first_scored_round"]

    own, fitted = (accuracy(load_scenario(each), is_scored) for each in (path, tuned(path)[0]))
    print(f"{case}: RMSE and coverage {own} as given, {fitted} tuned")
    assert fitted[0] <= 1.1 * own[0]
    assert fitted[1] >= 0.85
