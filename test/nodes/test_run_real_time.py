"""`hps run` on the wall clock, at 30% loss."""

import csv

import numpy as np
import pytest

from hps_ros import load_scenario, simulate
from support.runs import DIVERGING, errors_of, read_table, summary_of, with_run
from support.setups import rms

pytestmark = pytest.mark.slow

OPTIONS = ["--no-report"]
RUNS = {
    "tracking": ["tracking"],
    "consensus": ["consensus", "--set=clusters.size=3", "--set=clusters.count=2", "--processes=3"],
    "paper": ["tracking_paper", "--set=clusters.size=2", "--set=rounds=160"],
    "fleet": ["fleet", "--set=rounds=120", "--processes=2"],
    "diverging": [*DIVERGING, "--set=rounds=100"],
}


def error_over_the_simulators(run):
    rounds, errors = errors_of(run, 2)
    simulated = simulate(load_scenario(run / "scenario.yaml")).errors(2)
    assert len(errors) > simulated.size / 4
    return rms(errors[rounds > 20]) / rms(simulated[20:])


@with_run("consensus")
def test_consensus_converges_while_the_links_lose_messages(run):
    rounds, errors = errors_of(run, 3)
    assert errors[rounds <= 5].max() > 0.1
    assert errors[rounds > 280].max() < 1e-6
    with (run / "links.csv").open() as file:
        counts = np.array([(row["sent"], row["delivered"]) for row in csv.DictReader(file)], int)
    assert 0.5 < counts[:, 1].sum() / counts[:, 0].sum() < 0.76


@with_run("paper")
def test_the_papers_tracking_runs_in_real_time(run):
    assert summary_of(run)["profile"] == "paper"
    assert error_over_the_simulators(run) < 1.5


@with_run("fleet")
def test_relay_runs_in_real_time(run):
    assert summary_of(run)["profile"] == "relay"
    assert error_over_the_simulators(run) < 1.5


@with_run("diverging")
def test_an_estimate_that_diverges_is_reported_and_never_published_as_nan(run):
    assert np.isfinite(list(read_table(run / "estimates.csv")[1].values())).all()
    assert ",diverged," in (run / "events.csv").read_text()
    assert "Lower the step size" in (run / "nodes.log").read_text()


@with_run("tracking")
def test_the_bundled_tracking_is_about_as_accurate_as_in_the_simulator(run):
    assert error_over_the_simulators(run) <= 1.3
