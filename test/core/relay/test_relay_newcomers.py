"""Agents that find each other late, as under a slow discovery, stay honest about their error."""

import numpy as np
import pytest

from hps_ros import load_scenario
from hps_ros.core.relay.team import RelayTeam
from hps_ros.sim.world import World

# Sensors that mix positions and velocities, so that the team knows far more than any member.
TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "rounds": 150,
    "target": {"model": "constant_velocity_2d", "noise_density": 0.5},
    "clusters": {"generate": "complete", "count": 1, "size": 7},
    "sensors": {"generate": "random", "variance": 0.25},
}


@pytest.mark.parametrize("who_is_late", ["one", "all"])
def test_no_estimate_is_far_outside_its_covariance(who_is_late):
    scenario, random = load_scenario(TEAM), np.random.default_rng(0)
    network, world, team = scenario.design.network, World(scenario), RelayTeam(scenario.design)
    found_at = 70 * ((network.senders == 0) | (network.receivers == 0))
    if who_is_late == "all":
        found_at = random.integers(5, 130, len(network.senders))
    world.next()
    for round_ in range(1, 150):
        observations, truth = world.next()
        team.begin_round(round_, observations)
        team.deliver(np.flatnonzero((round_ >= found_at) & (random.random(len(found_at)) > 0.3)))
        estimates = team.estimates()
        sigmas = np.sqrt(np.einsum("aii->ai", estimates.covariance))
        assert (np.abs(estimates.state - truth) < 5 * sigmas).all(), round_
