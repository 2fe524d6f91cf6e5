"""The data behind the report of a run with tracks."""

import csv

import numpy as np
import pytest

from hps_ros.errors import InputError
from hps_ros.report.pages import write_report

FAR = [500_000, 5_000_000]


@pytest.fixture(scope="module")
def far_away(results):
    crowd = {"count": 2, "area": 20, "centre": FAR}
    return results("sim", "crowd", rounds=12, crowd=crowd, detectors=None, sensing_range=None)


def test_the_player_holds_each_agents_tracks_to_a_millimetre(far_away, figures):
    (player,) = figures(far_away, "crowd")
    with (far_away / "tracks.csv").open() as file:
        rows = [row for row in csv.reader(file) if row[:2] == ["12", "east_a"]]
    drawn = np.reshape(player["frames"][-1]["tracks"][player["agents"].index("east_a")], (-1, 3))
    assert len(rows) == 2
    assert [player["ids"][int(number)] for number in drawn[:, 0]] == [row[2] for row in rows]
    expected = np.array([row[3:5] for row in rows], float)
    np.testing.assert_allclose(drawn[:, 1:] + player["origin"], expected, rtol=0, atol=1e-3)
    counts, errors = figures(far_away, "lines")
    assert [series["y"][-1] for series in counts["series"]] == [2, 2]
    assert errors["series"][0]["y"][0] == 1  # two misses
    assert errors["series"][0]["y"][-1] < 0.5


def test_a_run_without_a_truth_or_any_track_has_a_report(results, figures, write):
    scans = write("scans.csv", "time,agent,x,y,variance\n0,west_a,1,2,1\n")
    folder = results("sim", "crowd", rounds=2, observations={"file": str(scans)})
    assert figures(folder, "crowd")[0]["ids"] == []
    assert "MOTA" not in (folder / "report.html").read_text()


def test_a_damaged_row_is_named(far_away):
    path = far_away / "tracks.csv"
    whole = path.read_text()
    path.write_text(whole + "12,east_c,7,abc,0,0,0\n")
    with pytest.raises(InputError, match=r"tracks\.csv: round 12 is damaged"):
        write_report(far_away)
    path.write_text(whole)
