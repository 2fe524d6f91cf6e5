"""Which directions of the state a set of observation rows can reveal."""

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.sparse_rows import SparseRows
from hps_ros.wording import some

_TOLERANCE = 1e-9


def observable_basis(dynamics: Floats, h: Floats | SparseRows) -> Floats:
    """Orthonormal rows that span h, h·A, h·A², ...; there are d of them if (A, h) is observable."""
    rows: Floats = np.zeros((0, len(dynamics)))
    for block in h.distinct_blocks() if isinstance(h, SparseRows) else [h]:
        largest = np.abs(block).max(axis=1, initial=0.0)
        rows = np.vstack([rows, block[largest > 0] / largest[largest > 0, None]])
        if len(rows) > len(dynamics):
            rows = np.asarray(np.linalg.qr(rows, mode="r"))
    # A - I spans the same space with h, and keeps a short period from looking like rounding.
    change = dynamics - np.eye(len(dynamics))
    change /= np.abs(change).max() or 1.0
    basis = np.zeros((0, len(dynamics)))
    while len(rows) and len(basis) < len(dynamics):
        for _ in range(2):  # the second pass removes what rounding left of the first
            rows = rows - (rows @ basis.T) @ basis
        _, strengths, directions = np.linalg.svd(rows, full_matrices=False)
        found = directions[strengths > _TOLERANCE]
        basis = np.vstack([basis, found])
        rows = found @ change
    return basis


def describe_unobserved(dynamics: Floats, h: Floats | SparseRows) -> str | None:
    """What stays hidden, in words; None if the whole state is observable."""
    basis = observable_basis(dynamics, h)
    hidden = len(dynamics) - len(basis)
    if hidden <= 0:
        return None
    unseen_share = 1 - (basis**2).sum(axis=0)
    names = [f"w{index}" for index in np.flatnonzero(unseen_share > _TOLERANCE)]
    if len(names) == hidden:
        return some(names)
    return f"{hidden} combination{'s' * (hidden > 1)} of {some(names)}"
