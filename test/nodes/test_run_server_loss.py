"""`server_loss` on the wall clock."""

import pytest

from support.runs import errors_of, with_run

OPTIONS = ["--no-report", "--processes=1"]
PAIRS = ["consensus", "--set=clusters.size=2", "--set=clusters.count=2", "--set=fusion_period=1"]
RUNS = {
    "some": [*PAIRS, "--set=rounds=160", "--set=server_loss=0.3"],
    "all": [*PAIRS, "--set=rounds=60", "--set=server_loss=1"],
}


@pytest.mark.slow
@with_run("some")
def test_clusters_agree_though_exchanges_are_lost(run):
    rounds, errors = errors_of(run, 3)
    assert errors[rounds > 140].max() < 1e-3


@with_run("all")
def test_clusters_stay_apart_when_every_exchange_is_lost(run):
    rounds, errors = errors_of(run, 3)
    assert errors[rounds > 40].min() > 0.1
