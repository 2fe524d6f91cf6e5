"""The columns in which estimates.csv and tracks.csv give a covariance."""

import numpy as np

from hps_ros.core.arrays import Ints

_LARGEST_FULL_COVARIANCE = 9


def covariance_cells(dimension: int) -> tuple[Ints, Ints]:
    """The upper triangle. Of a large state, only its 2×2 diagonal blocks: a map's landmarks."""
    rows, columns = np.triu_indices(dimension)
    kept = (rows // 2 == columns // 2) | (dimension <= _LARGEST_FULL_COVARIANCE)
    return rows[kept], columns[kept]


def covariance_columns(dimension: int) -> list[str]:
    return [f"cov_{i}_{j}" for i, j in zip(*covariance_cells(dimension), strict=True)]
