"""`hps run` on the single-threaded executor, which is all that Humble has."""

import numpy as np
import pytest

from hps_ros import InputError, load_scenario, simulate
from hps_ros.nodes.shared.executors import make_executor
from support.runs import complete_run, errors_of


def test_lockstep_gives_the_simulators_numbers(tmp_path, monkeypatch):
    monkeypatch.setenv("HPS_EXECUTOR", "single_threaded")
    words = ["--set=rounds=30", "--set=clusters.size=2", "--processes=1", "--no-report"]
    run = complete_run(tmp_path, "tracking", "--lockstep", *words)
    expected = simulate(load_scenario(run / "scenario.yaml")).errors(2).ravel()
    np.testing.assert_allclose(errors_of(run, 2)[1], expected, rtol=0, atol=1e-9)


def test_an_unknown_executor_is_refused(monkeypatch):
    monkeypatch.setenv("HPS_EXECUTOR", "single")
    with pytest.raises(InputError, match="HPS_EXECUTOR is 'single'"):
        make_executor()
