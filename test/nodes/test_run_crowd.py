"""`hps run` with tracks, and with one target among several objects."""

import csv

import numpy as np
import pytest

from hps_ros.cli.main import main
from support.runs import complete_run, read_table, summary_of

pytestmark = pytest.mark.slow


def simulated(out, *words):
    assert main(["sim", *map(str, words), "--no-report", "--out", str(out)]) == 0
    return out


@pytest.mark.parametrize("scenario", ["crowd", "tags", "bearings"])
def test_lockstep_writes_the_simulators_tracks_and_scores(tmp_path, scenario):
    words = [scenario, "--set=rounds=30", "--every=4"]
    nodes = complete_run(tmp_path / "nodes", *words, "--lockstep", "--processes=1")
    expected = simulated(tmp_path / "sim", *words)
    for name in ("tracks.csv", "truth.csv"):
        assert (nodes / name).read_text() == (expected / name).read_text()
    assert (nodes / "tracks.csv").read_text().count("\n") > 20
    assert summary_of(nodes)["scores_by_agent"] == summary_of(expected)["scores_by_agent"]
    assert "MOTA" in (nodes / "report.html").read_text(encoding="utf-8")


def test_in_real_time_every_agent_shows_the_same_tracks(tmp_path):
    slow = ["--set=rate_hz=5", "--set=rounds=20", "--set=crowd={count: 3, area: 6, speed: 0.2}"]
    folder = complete_run(tmp_path, "crowd", *slow, "--set=detectors={}", "--processes=1")
    ids = {}
    with (folder / "tracks.csv").open() as file:
        for row in csv.DictReader(file):
            ids.setdefault(row["agent"], {}).setdefault(row["round"], set()).add(row["id"])
    last = [list(by_round.values())[-1] for by_round in ids.values()]
    assert len(last) == 6
    assert len(set.intersection(*last)) == 3
    assert summary_of(folder)["mota"] > 0.5


def test_push_sum_nodes_choose_from_lists_as_the_simulator_does(tmp_path, write, team_text):
    rows = [
        f"{n / 10},{name},{x + n / 50},1,0.01" for n in range(31) for name in "abd" for x in (-3, 3)
    ]
    lists = write("lists.csv", "\n".join(["time,agent,x,y,variance", *rows]))
    words = [write("team.yaml", team_text), f"--set=observations.file={lists}", "--set=rounds=30"]
    words += ["--set=target={model: constant_velocity_2d}", "--set=fusion_period=1"]
    nodes = complete_run(tmp_path / "nodes", *words, "--lockstep", "--processes=1", "--no-report")
    expected = simulated(tmp_path / "sim", *words)
    found, wanted = (read_table(folder / "estimates.csv")[1] for folder in (nodes, expected))
    for name in "abcd":
        np.testing.assert_allclose(found[30, name], wanted[30, name], rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(found[30, name][:2], [-2.4, 1], atol=0.05)
    assert "ambiguous_target,d,begins" in (expected / "events.csv").read_text()
