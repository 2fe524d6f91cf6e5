"""The sparse form of an observation file."""

import numpy as np
import pytest

from benchmarks.grid import write_grid
from hps_ros import load_scenario, simulate
from hps_ros.core.models.sparse_rows import SparseObservations
from hps_ros.sensing import from_table

KEYS = "observations.file=o.csv", "target.dimension=3"
HEADER = "time,agent,y,variance,h\n"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "0,a,1,0.5,h0=1.5 h2=-2\n0,b,2,0.5,h1=1\n",
        HEADER + '0,a,1,0.5,"H2 = -2, h0=1.5"\n0,b,2,0.5,h1=1e0 h0=0\n',
        "time;agent;y;variance;h\n0;a;1;0,5;h0=1,5 h2=\u22122\n0;b;2;0,5;h1=1\n",
    ],
)
def test_terms_are_read_however_they_are_saved(write, load, text):
    write("o.csv", text)
    assert load(*KEYS).recording.rows.dense().h.tolist() == [[1.5, 0, -2], [0, 1, 0]]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("3:1.5", "as in h3=1.5"),
        ("", "h is empty"),
        ("h3=1", "it has no h3"),
        ("h1=1 h1=2", "h1 is given twice"),
        ("h1=1 2", "cannot read 'h1=1 2'"),
        ("h1=nan", "not a finite number"),
        ("h1=1e20", "h1 must"),
        ('"h1=1,234"', "ambiguous"),
    ],
)
def test_a_bad_cell_is_named_with_its_line(write, refusal, cell, cause):
    write("o.csv", f"{HEADER}0,a,1,0.5,h0=1\n0,b,2,0.5,{cell}\n")
    assert "o.csv:3: " in refusal(*KEYS)
    assert cause in refusal(*KEYS)


def test_repeats_and_unseen_components_are_found_as_in_columns(write, load):
    write("o.csv", HEADER + "0,a,1,1,h0=1 h1=1\n0,a,1,1,h1=1 h0=1\n0,a,1,1,h2=1\n")
    scenario = load(*KEYS)
    assert len(scenario.recording.rows) == 2
    assert "1 rejected as duplicate" in scenario.warnings[0]
    assert "1 combination of w0, w1" in scenario.warnings[1]


def test_a_grid_gives_the_same_run_in_every_form(tmp_path, monkeypatch):
    def run(sparse):
        scenario = load_scenario(write_grid(tmp_path, 30, 2, 3, sparse=sparse), ["rounds=20"])
        assert scenario.warnings == ()
        return isinstance(scenario.recording.rows, SparseObservations), simulate(scenario, 20)

    plain, terms = run(False), run(True)
    monkeypatch.setattr(from_table, "_MOST_DENSE_NUMBERS", 100)
    large = run(False)
    assert [is_sparse for is_sparse, _ in (plain, terms, large)] == [False, True, True]
    for _, result in (terms, large):
        np.testing.assert_array_equal(result.estimates, plain[1].estimates)
    assert plain[1].errors().max() < 0.02
