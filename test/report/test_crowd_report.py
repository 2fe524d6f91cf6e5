"""The data behind the report of a run with tracks."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

from hps_ros import load_scenario
from hps_ros.core.association.short_labels import short_label
from hps_ros.errors import InputError
from hps_ros.report.mcap_tracks import track_records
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


def copy_with(folder, tmp_path, name, change):
    copy = Path(shutil.copytree(folder, tmp_path / "copy"))
    (copy / name).write_text("\n".join(change((copy / name).read_text().splitlines())) + "\n")
    return copy


def test_tracks_that_share_a_label_on_the_screen_are_told_apart(far_away, figures, tmp_path):
    one, twin = "123456742", "123492842"

    def with_twins(lines):
        _, _, _, rest = lines[-1].split(",", 3)
        return [*lines, f"12,east_c,{one},{rest}", f"12,east_c,{twin},{rest}"]

    copy = copy_with(far_away, tmp_path, "tracks.csv", with_twins)
    write_report(copy)
    (player,) = figures(copy, "crowd")
    labels = dict(zip(player["ids"], player["labels"], strict=True))
    assert (labels[one], labels[twin]) == (
        f"{short_label(one)}-{one}",
        f"{short_label(one)}-{twin}",
    )


def test_columns_that_a_later_version_adds_are_passed_over(far_away, figures, tmp_path):
    def widened(lines):
        return [f"{lines[0]},weather,new_0", *(f"{line},fine,7" for line in lines[1:])]

    copy = copy_with(far_away, tmp_path, "tracks.csv", widened)
    write_report(copy)
    assert figures(copy, "crowd") == figures(far_away, "crowd")
    scenario = load_scenario(copy / "scenario.yaml")
    *_, last = track_records(copy, scenario)
    assert {len(track.state) for track in last[3]["tracks"]} == {4}


def test_a_huge_crowd_keeps_to_the_limit_of_points(far_away, figures, tmp_path):
    def crowded(lines):
        more = (f"12,n{n},{FAR[0] + 100 + n},{FAR[1]},0,0" for n in range(70_000))
        return [*lines, *more]

    copy = copy_with(far_away, tmp_path, "truth.csv", crowded)
    write_report(copy)
    (player,) = figures(copy, "crowd")
    lists = [one for frame in player["frames"] for one in (frame["truth"], *frame["tracks"])]
    assert sum(map(len, lists)) == 3 * 60_000
    assert "n69999" not in player["ids"]
    assert all(len(tracks) == 3 * 2 for tracks in player["frames"][-1]["tracks"])
    assert figures(copy, "lines")[0]["series"][1]["y"][-1] == 70_002
    assert "Only 60,000 of" in (copy / "report.html").read_text()
