"""A scenario's network alone, set to the cheapest task that uses it."""

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.motion import Motion
from hps_ros.scenario.model import Scenario


def as_consensus(scenario: Scenario, values: Floats) -> Scenario:
    """The same links, losses, outages and profile, averaging a row of `values` for each agent."""
    given, size = scenario.design, values.shape[1]
    design = Design(
        algorithm="consensus",
        profile=given.profile,
        network=given.network,
        motion=Motion(np.eye(size), np.zeros((size, size))),
        initial=values,
        fusion_period=given.fusion_period,
        rate_hz=given.rate_hz,
        link_timeout=given.link_timeout,
        max_skew=given.max_skew,
    )
    return Scenario(
        scenario.name,
        design,
        scenario.rounds,
        scenario.seed,
        loss=scenario.loss,
        server_loss=scenario.server_loss,
        faults=scenario.faults,
        positions=scenario.positions,
        paths=scenario.paths,
        radio_range=scenario.radio_range,
    )
