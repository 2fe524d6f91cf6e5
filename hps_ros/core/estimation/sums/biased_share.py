"""What an agent with a stated bias knows of a static state, however long it looks."""

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.sums.sparse import SparseRecord
from hps_ros.core.faults.fitting import solved
from hps_ros.core.models.observations import Observations


class BiasedShare:
    """Its sum [D | r] has a covariance of D + GGᵀ, so it is worth D·(D + GGᵀ)⁻¹·[D | r].

    That is an ordinary record: it adds to the others, and nobody else needs to know of the bias.
    """

    def __init__(self, dimension: int) -> None:
        self._touched = np.zeros(0, np.int64)
        self._sum = SparseRecord.empty(dimension)
        self._gain = np.zeros((0, 0))  # G, among the components that are touched

    def add(self, observations: Observations, effect: Floats, reference: Floats | None) -> None:
        self._sum = self._sum.about(reference) + SparseRecord.observed(observations, reference)
        touched = np.union1d(self._touched, np.flatnonzero(observations.h.any(axis=0)))
        gain = (observations.h[:, touched].T / observations.variance) @ effect[:, touched]
        known = touched.searchsorted(self._touched)
        gain[np.ix_(known, known)] += self._gain
        self._touched, self._gain = touched, gain

    def record(self) -> SparseRecord:
        size, reference = self._sum.dimension, self._sum.reference
        pair = self._sum.dense(reference)[np.ix_(self._touched, np.append(self._touched, size))]
        matrix = pair[:, :-1]
        block = matrix @ solved(matrix + self._gain @ self._gain.T, pair)
        block[:, :-1] = (block[:, :-1] + block[:, :-1].T) / 2
        return SparseRecord.of_block(size, self._touched, block, reference)
