"""Algorithms and profiles are named in `core/traits.py`, and the rest follows from it."""

import json

import pytest

from hps_ros.core.traits import ALGORITHMS, DEFAULT_PROFILE, PROFILES
from hps_ros.scenario.schema import schema_path
from hps_ros.sim.engine import Simulation
from support.setups import scenario_for


def test_the_schema_offers_the_same_names():
    keys = json.loads(schema_path().read_text(encoding="utf-8"))["properties"]
    assert keys["algorithm"]["enum"] == list(ALGORITHMS)
    assert keys["profile"]["enum"] == list(PROFILES)
    assert keys["profile"]["default"] == DEFAULT_PROFILE


@pytest.mark.parametrize(
    ("profile", "algorithm"), [(p, a) for p, traits in PROFILES.items() for a in traits.algorithms]
)
def test_every_pair_runs_and_gives_what_its_traits_say(profile, algorithm):
    traits = ALGORITHMS[algorithm]
    task = "estimation" if traits.has_covariance else algorithm
    simulation = Simulation(scenario_for(task, profile=profile))
    for _ in range(3):
        simulation.step()
    estimates = simulation.agents.estimates()
    assert (estimates.covariance is not None) == traits.has_covariance
    assert (estimates.running_mean is not None) == traits.has_running_mean
