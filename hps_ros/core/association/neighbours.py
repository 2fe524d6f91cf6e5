"""Finds the pairs of points that are worth a closer look, in time that is linear in the points."""

import numpy as np
from scipy.spatial import cKDTree

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.linalg import inv

_MOST_NEIGHBOURS = 8
_FEW_PAIRS = 2500  # below this, trying every pair is quicker than building a tree


def near_pairs(points: Floats, squared_reach: Floats, others: Floats) -> tuple[Ints, Ints]:
    """For each point, the others within its reach: at least the nearest few of them."""
    if len(points) * len(others) <= _FEW_PAIRS:
        gaps = points[:, None] - others
        rows, columns = (np.einsum("ijk,ijk->ij", gaps, gaps) <= squared_reach[:, None]).nonzero()
        return rows, columns
    distances, nearest = cKDTree(others).query(points, _MOST_NEIGHBOURS)
    rows, ranks = (distances**2 <= squared_reach[:, None]).nonzero()
    return rows, nearest[rows, ranks]


def squared_distances(gaps: Floats, covariances: Floats) -> Floats:
    """Mahalanobis's, for stacks."""
    distances: Floats = np.einsum("ni,nij,nj->n", gaps, inv(covariances), gaps)
    return distances


def traces(matrices: Floats) -> Floats:
    sums: Floats = np.einsum("nii->n", matrices)
    return sums
