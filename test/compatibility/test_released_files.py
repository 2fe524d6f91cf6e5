"""What a release wrote opens whole, and gives the same numbers when it is run again."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from hps_ros import load_scenario

DATA = Path(__file__).parents[1] / "data"
RUNS = sorted(str(path.relative_to(DATA)) for path in DATA.glob("*/runs/*"))
SCENARIOS = sorted(str(path.relative_to(DATA)) for path in DATA.glob("*/scenarios/*"))
# 0.2.0 relayed sums of these. Sightings give other numbers, which must be about as good.
IMPROVED = {"0.2.0/runs/moving": "rmse", "0.2.0/runs/ranges": "rmse", "0.2.0/runs/tracks": "gospa"}


def cells_of(path):
    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    with path.open(newline="", encoding="utf-8") as file:
        return [{name: value(cell) for name, cell in row.items()} for row in csv.DictReader(file)]


def check_same_table(old_path, new_path, tolerance):
    """Later versions may add columns."""
    old, new = cells_of(old_path), cells_of(new_path)
    assert len(new) == len(old), old_path.name
    for was, now in zip(old, new, strict=True):
        kept = {name: now[name] for name in was}
        assert kept == pytest.approx(was, rel=tolerance, abs=tolerance), old_path.name


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def tolerance_of(folder):
    """An information filter's result depends on how it keeps its matrices invertible."""
    return 1e-6 if summary_of(folder)["algorithm"] == "information" else 1e-9


@pytest.mark.parametrize("name", [*RUNS, "0.1.0/comparison", "0.1.0/sweep"])
def test_a_folder_is_drawn_and_left_as_it_was(hps, tmp_path, name):
    folder = shutil.copytree(DATA / name, tmp_path / "results")
    hps("report", folder)
    assert 'data-kind="lines"' in (folder / "report.html").read_text(encoding="utf-8")
    for path in (DATA / name).rglob("*.*"):
        assert (folder / path.relative_to(DATA / name)).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", [run for run in RUNS if run not in IMPROVED])
def test_a_run_is_repeated_from_its_own_scenario(hps, tmp_path, name):
    old = DATA / name
    hps("sim", old / "scenario.yaml", "--out", tmp_path, "--no-report")
    for table in old.glob("*.csv"):
        check_same_table(table, tmp_path / table.name, tolerance_of(old))
    was, now = summary_of(old), summary_of(tmp_path)
    del was["hps_ros"]
    assert {key: now[key] for key in was} == pytest.approx(was, abs=tolerance_of(old))


@pytest.mark.parametrize("name", IMPROVED)
def test_a_run_of_a_moving_state_has_the_same_world_and_columns(hps, tmp_path, name):
    old = DATA / name
    hps("sim", old / "scenario.yaml", "--out", tmp_path, "--no-report")
    for table in old.glob("*.csv"):
        was, now = (path.read_text().partition("\n")[0] for path in (table, tmp_path / table.name))
        assert now.startswith(was)
        if table.stem in ("agents", "agent_paths", "truth"):
            check_same_table(table, tmp_path / table.name, 1e-9)
    was, now = summary_of(old), summary_of(tmp_path)
    assert was.keys() <= now.keys()
    assert now[IMPROVED[name]] < 1.1 * was[IMPROVED[name]]


def test_a_recording_gives_the_same_estimates(hps, tmp_path):
    old = DATA / "0.1.0" / "recorded"
    hps("sim", old / "scenario.yaml", "--out", tmp_path, "--no-report")
    check_same_table(old / "estimates.csv", tmp_path / "estimates.csv", 1e-6)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_to_start_from_still_loads(name):
    assert load_scenario(DATA / name).warnings == ()
