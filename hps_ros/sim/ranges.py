"""Who is within radio range of whom, and within sight of the target."""

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.scenario.model import Scenario


def links_in_range(scenario: Scenario, round_: int) -> Bools:
    """By link. All of them, without a radio range."""
    network, positions = scenario.design.network, scenario.positions_at(round_)
    if scenario.radio_range is None or positions is None:
        return np.ones(len(network.senders), bool)
    gaps = positions[network.senders] - positions[network.receivers]
    return np.asarray(np.einsum("ij,ij->i", gaps, gaps) <= scenario.radio_range**2)


def agents_in_sight(scenario: Scenario, round_: int, state: Floats) -> Bools:
    """By agent: whether the target is within the sensing range. A 2-D target lies in z = 0."""
    design, positions = scenario.design, scenario.positions_at(round_)
    if scenario.sensing_range is None or positions is None:
        return np.ones(len(design.network.agents), bool)
    target = np.append(state[: design.motion.axes], 0.0)[:3]
    return np.asarray(np.linalg.norm(positions - target, axis=1) <= scenario.sensing_range)
