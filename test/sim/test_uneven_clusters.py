"""Clusters that mix at different speeds still count equally in the end."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from hps_ros import simulate
from hps_ros.core.models.observations import Observations
from hps_ros.scenario.model import Recording
from support.setups import scenario_for


@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_a_long_chain_and_a_lone_agent_reach_least_squares(loss):
    names, dimension = [f"a{index}" for index in range(14)], 8
    links = [pair for a, b in itertools.pairwise(names) for pair in ([a, b], [b, a])]
    scenario = scenario_for(
        "estimation",
        target={"dimension": dimension},
        sensors={},
        clusters=[{"agents": names, "links": links}, {"agents": ["lone"]}],
        loss={"model": "bernoulli", "probability": loss},
        rounds=2000,
    )
    random = np.random.default_rng(0)
    agents = np.array([*range(14), *[14] * 6])
    h, y = random.normal(size=(len(agents), dimension)), random.normal(size=len(agents))
    recording = Recording(0 * agents, Observations(agents, h, y, np.ones(len(agents))))
    result = simulate(replace(scenario, sensors=None, recording=recording), every=2000)
    assert np.abs(result.estimates[-1] - np.linalg.lstsq(h, y, rcond=None)[0]).max() < 1e-7
