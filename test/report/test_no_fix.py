"""A run that never finds the target says so."""

import json

import pytest

SCENARIO = """
format: 1
algorithm: information
target: {model: constant_velocity_2d}
clusters: [{agents: [a]}]
observations: {file: seen.csv}
"""


@pytest.mark.parametrize(("second_h", "has_fix"), [("0,1", True), ("1,0", False)])
def test_the_terminal_the_summary_and_the_report_say_it(hps, tmp_path, second_h, has_fix):
    rows = [f"{n / 20},a,3,1,{h},0,0" for n, h in enumerate(["1,0", second_h] * 2, start=1)]
    (tmp_path / "seen.csv").write_text("\n".join(["time,agent,y,variance,h0,h1,h2,h3", *rows]))
    (tmp_path / "s.yaml").write_text(SCENARIO)
    printed, run = hps("sim", tmp_path / "s.yaml", "--out", tmp_path / "run"), tmp_path / "run"
    assert ("no fix" not in printed) == has_fix
    assert ("no_fix" not in json.loads((run / "summary.json").read_text())) == has_fix
    assert ("no fix" not in (run / "report.html").read_text(encoding="utf-8")) == has_fix
