"""How many numbers relay's sums of a static state hold, for memory and message size."""

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.core.models.sparse_rows import SparseRows
from hps_ros.scenario.model import Scenario

_MOST_PRODUCTS = 10_000_000


def record_numbers(scenario: Scenario, group_of: Ints) -> Ints:
    """By group of agents: the numbers in the sum of its records.

    Exact, but for sparse records with very many or unknown rows, where it is an upper bound.
    """
    design, groups = scenario.design, int(group_of.max()) + 1
    size = design.dimension
    if not design.algorithm_traits.observes:
        return np.full(groups, size + 1)
    rows = scenario.sensors if scenario.recording is None else scenario.recording.rows
    if rows is None:
        return np.full(groups, _triangle(size))
    cells = _cells(rows.h, group_of[rows.agent], groups)
    # Ranges and bearings are no rows yet, and will touch the position.
    return np.asarray(np.maximum(cells, _triangle(design.motion.axes)))


def _cells(h: np.ndarray | SparseRows, group_by_row: Ints, groups: int) -> Ints:
    from scipy.sparse import csr_matrix

    if isinstance(h, SparseRows):
        size, columns, starts = h.width, h.columns, h.starts
    else:
        size, counts = h.shape[1], np.count_nonzero(h, axis=1)
        if (counts.astype(float) ** 2).sum() > _MOST_PRODUCTS:
            touched = np.zeros((groups, size), bool)
            np.logical_or.at(touched, group_by_row, h != 0)
            return np.asarray(_triangle(touched.sum(axis=1)))
        columns, starts = h.nonzero()[1], np.append(0, counts.cumsum())
    # Each group gets columns of its own, so that one product gives every group's HᵀH.
    places = np.repeat(group_by_row, np.diff(starts)) * size + columns
    used, packed = np.unique(places, return_inverse=True)
    touched = np.bincount(used // size, minlength=groups)
    if (np.diff(starts).astype(float) ** 2).sum() > _MOST_PRODUCTS or not len(used):
        return np.asarray(_triangle(touched))
    pattern = csr_matrix((np.ones(len(packed)), packed, starts), (len(h), len(used)))
    square = np.bincount(used // size, (pattern.T @ pattern).getnnz(axis=0), groups)
    return np.asarray((square.astype(np.int64) + 3 * touched) // 2)


def _triangle(size: int | Ints) -> int | Ints:
    """A symmetric matrix, and a vector beside it."""
    return size * (size + 3) // 2
