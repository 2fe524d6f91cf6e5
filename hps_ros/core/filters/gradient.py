"""The least-squares gradient that both gradient algorithms descend."""

import numpy as np

from hps_ros.core.arrays import Floats, add_rows
from hps_ros.core.models.observations import Observations


def gradients(rows: Observations, points: Floats) -> Floats:
    """Hᵀ(Hw − y) for each agent, at its own point w."""
    result = np.zeros(points.shape)
    if len(rows):
        residuals = (rows.h * points.take(rows.agent, axis=0)).sum(axis=1) - rows.y
        add_rows(result, rows.agent, rows.h * residuals[:, None])
    return result
