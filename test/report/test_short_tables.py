"""A folder whose tables were cut short never passes for a complete one."""

import json
import re
import shutil
from pathlib import Path

import pytest

from hps_ros.formats.runs.folder import read_summary

CUTS = {
    "between_lines": lambda data: data[: data.rindex(b"\n", 0, -1) + 1],
    "in_a_line": lambda data: data[:-3],
    "in_the_header": lambda data: data[:4],
    "emptied": lambda data: b"",
    "removed": lambda data: None,
}
TABLES = {
    "fleet": ("estimates", "truth", "central", "agents", "agent_paths", "links", "events"),
    "crowd": ("tracks", "truth", "agents"),
}


@pytest.fixture(scope="module")
def originals(results):
    faults = [{"server_down": True, "from": 2}]
    return {name: results("sim", name, rounds=12, faults=faults) for name in TABLES}


@pytest.fixture
def copy(originals, tmp_path):
    return lambda name: Path(shutil.copytree(originals[name], tmp_path / name))


def cut(path, how):
    left = how(path.read_bytes())
    path.unlink() if left is None else path.write_bytes(left)


def page_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def status_of(folder):
    return re.search(r'<ul class="facts"><li[^>]*>(.*?)<', page_of(folder))[1]


def forget_sizes(folder):
    summary = read_summary(folder)
    del summary["table_bytes"]
    (folder / "summary.json").write_text(json.dumps(summary))


@pytest.mark.parametrize("how", CUTS)
@pytest.mark.parametrize(("run", "table"), [(run, t) for run in TABLES for t in TABLES[run]])
def test_the_table_is_named(copy, hps, run, table, how):
    folder = copy(run)
    cut(folder / f"{table}.csv", CUTS[how])
    words = f"{table}.csv {'is missing' if how == 'removed' else 'was cut short'}"
    assert f"warning: {words}" in hps("report", folder)
    assert words in page_of(folder)
    assert status_of(folder) == "damaged"


@pytest.mark.parametrize(
    ("run", "table", "last"), [("fleet", "estimates", 9), ("crowd", "tracks", 8)]
)
def test_the_page_shows_the_rounds_that_it_says(copy, hps, figures, run, table, last):
    folder = copy(run)
    cut(folder / f"{table}.csv", lambda data: data[: data.index(b"\n10,") + 1])
    assert f"Rounds 1 to {last} of 12 are shown" in hps("report", folder)
    assert figures(folder, "lines")[0]["round"][-1] == last


@pytest.mark.parametrize("run", TABLES)
def test_a_whole_folder_is_complete_with_or_without_sizes(copy, hps, run):
    folder = copy(run)
    assert status_of(folder) == "complete"
    forget_sizes(folder)
    assert "warning" not in hps("report", folder)
    assert status_of(folder) == "complete"


@pytest.mark.parametrize(
    ("table", "how"),
    [("links", "in_a_line"), ("links", "removed"), ("events", "emptied")]
    + [(table, "between_lines") for table in ("central", "agents")],
)
def test_a_folder_from_before_sizes_were_kept(stored_run, hps, table, how):
    cut(stored_run / f"{table}.csv", CUTS[how])
    assert f"warning: {table}.csv" in hps("report", stored_run)


@pytest.mark.parametrize(
    ("words", "tables"),
    [
        (("compare",), ("curves.csv", "run/estimates.csv")),
        (("sweep", "--seeds", 2, "--jobs", 1), ("results.csv", "curves.csv")),
    ],
)
def test_a_comparison_and_a_sweep(results, hps, words, tables):
    folder = results(*words, "consensus", rounds=5)
    assert status_of(folder) == "complete"
    for table in tables:
        cut(folder / table, CUTS["between_lines"])
        assert f"{table} was cut short" in hps("report", folder)
