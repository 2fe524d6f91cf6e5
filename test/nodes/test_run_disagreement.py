"""A run on nodes whose sightings do not fit their stated noise says so in its events."""

import numpy as np
import pytest

from support.runs import complete_run

pytestmark = pytest.mark.slow

SCENARIO = """
format: 1
algorithm: information
profile: relay
rate_hz: 10
target: {model: constant_velocity_2d}
clusters: [{agents: [a]}]
observations: {file: sightings.csv}
"""


def test_the_recorder_logs_it(tmp_path, write):
    places = np.random.default_rng(0).normal(0, 30, (40, 2))
    rows = [f"{n / 10},a,{x},{y},1" for n, (x, y) in enumerate(places)]
    write("sightings.csv", "\n".join(["time,agent,x,y,variance", *rows]))
    path, out = write("team.yaml", SCENARIO), tmp_path / "run"
    complete_run(out, path, "--lockstep", "--processes=1", "--no-report")
    assert "sightings_disagree,a,begins" in (out / "events.csv").read_text()
