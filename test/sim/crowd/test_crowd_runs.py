"""Several targets through the commands, the Python API and the run folder."""

import csv
import json

import numpy as np
import pytest

from hps_ros import load_scenario, simulate
from hps_ros.cli.main import main

SMALL = ["rounds=24", "crowd.count=3"]
SETS = [f"--set={setting}" for setting in SMALL]


def read(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("crowd")
    assert main(["sim", "crowd", *SETS, "--every=5", "--mcap", "--out", str(out)]) == 0
    return out


@pytest.fixture(scope="module")
def result():
    return simulate(load_scenario("crowd", SMALL))


def test_the_folder_holds_what_simulate_gives_and_scores_every_round(folder, result):
    header, *rows = read(folder / "tracks.csv")
    assert header[:7] == ["round", "agent", "id", "w0", "w1", "w2", "w3"]
    assert [row[:7] for row in rows] == [
        [str(round_), agent, id_, *map(repr, state)]
        for round_ in (5, 10, 15, 20, 24)
        for agent, shown in result.tracks[round_ - 1].items()
        for id_, state in zip(shown.ids, shown.states.tolist(), strict=True)
    ]
    truth = result.true_targets[-1]
    assert [row[1] for row in read(folder / "truth.csv") if row[0] == "24"] == list(truth.ids)
    summary = json.loads((folder / "summary.json").read_text())
    assert {name: summary[name] for name in result.scores} == result.scores
    assert set(summary["scores_by_agent"]) == set(result.agents)
    assert min(result.scores["mota"], result.scores["idf1"]) > 0.6
    assert np.isnan(result.estimates).all()


def test_the_recording_holds_the_tracks(folder, result):
    highlevel = pytest.importorskip("rosbags.highlevel")
    with highlevel.AnyReader([folder / "recording"]) as reader:
        last = {c.topic: reader.deserialize(data, c.msgtype) for c, _, data in reader.messages()}
    shown, recorded = result.tracks[-1]["east_b"], last["/east_b/tracks"].tracks
    assert tuple(track.id for track in recorded) == shown.ids
    np.testing.assert_array_equal([track.state for track in recorded], shown.states)
    assert len(last["/true_targets"].targets) == 3


def test_the_recording_replays_to_the_same_tracks(folder, result):
    pytest.importorskip("rosbags")
    scenario = load_scenario(folder / "recording" / "replay.yaml")
    replayed, expected = simulate(scenario).tracks[-1]["west_a"], result.tracks[-1]["west_a"]
    assert len(replayed) == len(expected)
    np.testing.assert_allclose(
        np.sort(replayed.states, axis=0), np.sort(expected.states, axis=0), atol=1e-6
    )
    assert scenario.warnings == ()


def test_an_agent_that_is_down_shows_nothing_and_is_not_scored():
    down = "faults=[{agent_down: west_a}]"
    result = simulate(load_scenario("crowd", [*SMALL, "rounds=3", down]))
    assert [len(shown) for shown in result.tracks] == [5, 5, 5]


def test_ids_stay_text(hps, write, tmp_path):
    ids = ["=1+1", 'a,"b"', "007"]
    with (truth := write("truth.csv", "")).open("w", newline="") as file:
        rows = [(0, id_, 3 * place, 0) for place, id_ in enumerate(ids)]
        csv.writer(file).writerows([("time", "id", "x", "y"), *rows])
    settings = ["rounds=15", "crowd=null", f"truth.file={truth}", "detectors={ids: true}"]
    printed = hps("sim", "crowd", *(f"--set={one}" for one in settings), "--out", tmp_path / "run")
    assert "MOTA" in printed
    assert "tracks.csv" in printed
    written = {"'=1+1", 'a,"b"', "007"}
    assert {row[2] for row in read(tmp_path / "run" / "tracks.csv")[1:]} == written
    assert {row[1] for row in read(tmp_path / "run" / "truth.csv")[1:]} == written


def test_a_users_own_tracks_csv_is_never_overwritten(hps, tmp_path):
    hps("sim", "tracking", "--set=rounds=2", "--no-report", "--out", tmp_path)
    (tmp_path / "tracks.csv").write_text("mine")
    assert "in the way" in hps("sim", "crowd", "--overwrite", "--out", tmp_path, status=2)


@pytest.mark.slow
def test_a_sweep_scores_the_tracks(hps, tmp_path, result):
    words = ["--vary=tracks.min_agents=1,6", "--seeds=1", "--jobs=1", "--out", tmp_path]
    assert "GOSPA" in hps("sweep", "crowd", *SETS, *words)
    header, usual, strict = read(tmp_path / "results.csv")
    assert float(usual[header.index("mota")]) == result.scores["mota"]
    assert float(strict[header.index("rmse")]) > 2 * float(usual[header.index("rmse")])


def test_check_says_how_much_of_the_area_is_watched(hps):
    assert "8 targets at a time in 22 m by 9 m, of which 100% is in view" in hps("check", "crowd")
    assert " 0% is in view" in hps("check", "crowd", "--set=tracks.min_agents=5")


def test_commands_that_score_tracks_need_a_truth(hps, write, tmp_path):
    out = ["--out", tmp_path / "out"]
    scans = write("scans.csv", "time,agent,x,y,variance\n0,west_a,1,2,1\n")
    recorded = f"--set=observations.file={scans}"
    for command in ("sweep", "compare"):
        assert "Add truth.file" in hps(command, "crowd", recorded, *out, status=2)
    assert not out[1].exists()


@pytest.mark.slow
def test_real_people_are_scored_as_motmetrics_scores_the_folder(hps, cases, tmp_path):
    motmetrics = pytest.importorskip("motmetrics")
    case = cases / "people" / "three"
    hps("sim", case / "scenario.yaml", "--set=rounds=400", "--no-report", "--out", tmp_path)
    truth = np.loadtxt(case / "truth.csv", delimiter=",", skiprows=1)
    tracks = [row for row in read(tmp_path / "tracks.csv") if row[1] == "cam3"]
    tracks = np.array([(row[0], *row[2:5]) for row in tracks], float)
    accumulator = motmetrics.MOTAccumulator(auto_id=True)
    for round_ in range(5, 401, 5):
        true, shown = truth[truth[:, 0] == round_ / 20], tracks[tracks[:, 0] == round_]
        distances = np.linalg.norm(true[:, None, 2:] - shown[:, 2:], axis=2)
        accumulator.update(true[:, 1], shown[:, 1], np.where(distances <= 1, distances, np.nan))
    expected = motmetrics.metrics.create().compute(accumulator, metrics=["mota", "idf1"]).iloc[0]
    scores = json.loads((tmp_path / "summary.json").read_text())["scores_by_agent"]["cam3"]
    assert [scores["mota"], scores["idf1"]] == pytest.approx(expected.tolist())
