"""A run that went wrong, or left detections out, says so wherever its results are read."""

import numpy as np
import pytest
import yaml

from support.runs import complete_run, summary_of


def recording(folder, profile, variance, noise_density=0.1, true_scale=1):
    """Three agents see a target at (3, 4), with errors of 0.5 m."""
    random = np.random.default_rng(0)
    rows = [
        f"{round_ / 20},{agent},{random.normal(3, 0.5)},{random.normal(4, 0.5)}\n"
        for round_ in range(60)
        for agent in "abc"
    ]
    (folder / "seen.csv").write_text("time,agent,x,y\n" + "".join(rows))
    (folder / "truth.csv").write_text(f"time,x,y\n0,{3 * true_scale},{4 * true_scale}\n")
    keys = {
        "format": 1,
        "algorithm": "information",
        "profile": profile,
        "target": {"model": "constant_position_2d", "noise_density": noise_density},
        "clusters": [{"agents": list("abc"), "links": [["a", "b"], ["b", "c"], ["c", "a"]]}],
        "observations": {"file": "seen.csv", "variance": variance},
        "truth": {"file": "truth.csv"},
    }
    (folder / "s.yaml").write_text(yaml.safe_dump(keys))
    return folder / "s.yaml"


@pytest.mark.parametrize(
    ("profile", "density"), [("relay", 0.001), ("relay", 0), ("robust", 0.001)]
)
@pytest.mark.parametrize("variance", [0.25, 0.005])
def test_a_run_is_trusted_only_if_its_noise_is_as_stated(hps, tmp_path, profile, density, variance):
    out, is_right = tmp_path / "out", variance == 0.25
    printed = hps("sim", recording(tmp_path, profile, variance, density), "--out", out)
    page, summary = (out / "report.html").read_text(), summary_of(out)
    assert summary["trusted"] == is_right
    assert ("sightings_disagree" not in summary.get("doubts", {})) == is_right
    assert ("NOT TO BE TRUSTED" not in printed) == is_right
    assert ("not to be trusted" not in page) == is_right
    for cause in ("a standard deviation given as a variance", "units", "noise_density"):
        assert is_right or (cause in printed and cause in page)


def test_check_names_the_likely_causes_of_errors_beyond_the_stated_noise(hps, tmp_path):
    assert "given as a variance" in hps("check", recording(tmp_path, "relay", 0.005))
    assert "given as a variance" not in hps("check", recording(tmp_path, "relay", 0.25))


def test_a_warning_about_units_spoils_the_run(hps, tmp_path):
    out = tmp_path / "out"
    printed = hps("sim", recording(tmp_path, "robust", 0.25, true_scale=1000), "--out", out)
    assert "NOT TO BE TRUSTED" in printed
    assert "millimetres" in summary_of(out)["doubts"]["units"][0]


@pytest.mark.parametrize("profile", ["relay", "robust"])
def test_a_run_of_the_nodes_has_the_same_doubts(tmp_path, profile):
    pytest.importorskip("rclpy")
    scenario = recording(tmp_path, profile, 0.005, 0.001, true_scale=1000)
    summary = summary_of(complete_run(tmp_path / "out", scenario, "--processes=1", "--no-report"))
    assert not summary["trusted"]
    assert {"sightings_disagree", "units"} <= summary["doubts"].keys()


@pytest.mark.parametrize("limit", ["detections", "tracks"])
def test_a_limit_that_is_reached_is_counted_and_named(hps, tmp_path, limit):
    keys = "--set=rounds=20", f"--set=tracks.max_{limit}=2"
    printed = hps("sim", "crowd", *keys, "--out", tmp_path)
    count = summary_of(tmp_path)["dropped"][f"too_many_{limit}"]
    assert f"warning: {count:,} detections" in printed
    assert f"tracks.max_{limit}" in printed
    assert f"{count:,} detections" in (tmp_path / "report.html").read_text()
