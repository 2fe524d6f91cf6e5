"""`hps sim` against the reference traces of the paper's three algorithms."""

import json

import numpy as np
import pytest

from hps_ros.cli.main import main
from support.cases import DATA


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


@pytest.mark.parametrize("algorithm", ["consensus", "dual_averaging", "projected_gradient"])
def test_the_simulator_matches_the_trace(tmp_path, algorithm):
    case = DATA / "traces" / algorithm
    assert main(["sim", str(case / "scenario.yaml"), "--out", str(tmp_path), "--no-report"]) == 0
    expected, actual = read(case / "expected.csv"), read(tmp_path / "estimates.csv")
    assert actual.dtype.names[: len(expected.dtype.names)] == expected.dtype.names
    assert actual[["round", "agent"]].tolist() == expected[["round", "agent"]].tolist()
    for column in expected.dtype.names[2:]:
        np.testing.assert_allclose(actual[column], expected[column], rtol=0, atol=1e-9)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format"], summary["rounds"]) == (1, expected["round"].max())
