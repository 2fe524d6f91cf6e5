"""The least-squares gradient that both gradient algorithms descend."""

import numpy as np

from hps_ros.core.arrays import Floats, add_rows
from hps_ros.core.models.observations import Observations


def gradients(observations: Observations, points: Floats) -> Floats:
    """Hᵀ(Hw − y) for each agent, at its own point w."""
    result = np.zeros(points.shape)
    if len(observations):
        agents, h = observations.agent, observations.h
        residuals = (h * points.take(agents, axis=0)).sum(axis=1) - observations.y
        add_rows(result, agents, h * residuals[:, None])
    return result
