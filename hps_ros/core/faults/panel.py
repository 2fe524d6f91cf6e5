"""A holder's records side by side, so that each can be tested against the others."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.sums.sparse import SparseRecord, common_reference, dense_sum


class Panel(ABC):
    """Records [D | r] about one reference. `residuals` has each r as a row, and may be changed.

    `spreads` has the covariance that stated biases add to each r, if there are any.
    """

    residuals: Floats
    spreads: Floats | None = None
    keeps_the_past = True  # so that smoothing over tests gains nothing

    @abstractmethod
    def matrix(self, weights: Floats) -> Floats:
        """The weighted sum of the D."""

    @abstractmethod
    def times(self, vectors: Floats) -> Floats:
        """Each D times its own row of `vectors`, or all times one vector."""


class DensePanel(Panel):
    """Each record is of one origin's sightings since the last test, so no two tests share noise."""

    keeps_the_past = False

    def __init__(self, pairs: Floats) -> None:
        self._pairs = pairs
        self._matrices, self.residuals = pairs[:, :, :-1], pairs[:, :, -1]

    def matrix(self, weights: Floats) -> Floats:
        pairs = self._pairs
        total: Floats = weights.dot(pairs.reshape(len(pairs), -1)).reshape(pairs.shape[1:])
        return total[:, :-1]

    def times(self, vectors: Floats) -> Floats:
        if vectors.ndim == 1:
            return self._matrices @ vectors
        return (self._matrices @ vectors[:, :, None])[:, :, 0]


class SparsePanel(Panel):
    """It works on the cells that the records hold, so hundreds of large ones stay cheap."""

    def __init__(self, records: Sequence[SparseRecord]) -> None:
        self._size = size = records[0].dimension
        reference = common_reference(records)
        records = [record.about(reference) for record in records]
        self._cells = np.concatenate([record.cells for record in records])
        self._values = np.concatenate([record.values for record in records])
        self._owners = np.repeat(np.arange(len(records)), [len(r.cells) for r in records])
        rows, columns = np.divmod(self._cells, size + 1)
        last = columns == size
        self.residuals = np.zeros((len(records), size))
        self.residuals[self._owners[last], rows[last]] = self._values[last]
        upper, mirrored = np.flatnonzero(~last), np.flatnonzero(~last & (rows != columns))
        both = np.concatenate((upper, mirrored))
        self._entries, starts = self._values[both], self._owners[both] * size
        self._columns = np.concatenate((columns[upper], rows[mirrored]))
        self._to = starts + np.concatenate((rows[upper], columns[mirrored]))
        self._from = starts + self._columns

    def matrix(self, weights: Floats) -> Floats:
        return dense_sum(self._size, self._cells, self._values * weights[self._owners])[:, :-1]

    def times(self, vectors: Floats) -> Floats:
        factors = vectors.take(self._columns if vectors.ndim == 1 else self._from)
        products = np.bincount(self._to, self._entries * factors, self.residuals.size)
        return np.asarray(products, np.float64).reshape(self.residuals.shape)
