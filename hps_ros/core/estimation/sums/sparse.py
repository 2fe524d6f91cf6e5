"""A record of a static state, which holds only the cells that its observations touch."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.models.observations import Observations


@dataclass(frozen=True, eq=False)
class SparseRecord:
    """[D | r], with E[r] = D·(w − reference), and D symmetric.

    `cells` are rising places in the flattened d × (d + 1) matrix, on or above its diagonal.
    `reference` is None for zero, which serves near the frame's origin.
    """

    dimension: int
    cells: Ints
    values: Floats
    reference: Floats | None = None

    @staticmethod
    def empty(dimension: int) -> "SparseRecord":
        return SparseRecord(dimension, np.zeros(0, np.int64), np.zeros(0))

    @staticmethod
    def observed(observations: Observations, reference: Floats | None) -> "SparseRecord":
        size = observations.h.shape[1]
        touched = np.flatnonzero(observations.h.any(axis=0))
        h, y = observations.h[:, touched], observations.y
        residuals = y if reference is None else y - h @ reference[touched]
        block = (h.T / observations.variance) @ np.column_stack((h, residuals))
        return SparseRecord.of_block(size, touched, block, reference)

    @staticmethod
    def of_block(
        size: int, touched: Ints, block: Floats, reference: Floats | None
    ) -> "SparseRecord":
        """`block` is [D | r] among the components that are touched."""
        rows, columns = np.triu(block).nonzero()
        cells = touched[rows] * (size + 1) + np.append(touched, size)[columns]
        return SparseRecord(size, cells, block[rows, columns], reference)

    @cached_property
    def diagonal(self) -> Floats:
        rows, columns = np.divmod(self.cells, self.dimension + 1)
        on_it = rows == columns
        return np.asarray(np.bincount(rows[on_it], self.values[on_it], self.dimension), np.float64)

    def dense(self, reference: Floats | None) -> Floats:
        return dense_total([self], reference)

    def about(self, reference: Floats | None) -> "SparseRecord":
        """The same record, measured from another reference."""
        if reference is self.reference:
            return self
        size = self.dimension
        shift = np.zeros(size + 1)
        shift[:-1] = _or_zero(self.reference) - _or_zero(reference)
        rows, columns = np.divmod(self.cells, size + 1)
        mirrored = (rows != columns) & (columns < size)
        change = np.bincount(rows, self.values * shift[columns], size)
        change += np.bincount(columns[mirrored], (self.values * shift[rows])[mirrored], size)
        changed = np.flatnonzero(change)
        cells = np.concatenate((self.cells, changed * (size + 1) + size))
        return _gathered(size, cells, np.concatenate((self.values, change[changed])), reference)

    def __add__(self, other: "SparseRecord") -> "SparseRecord":
        if self.reference is other.reference and np.array_equal(self.cells, other.cells):
            values = self.values + other.values
            return SparseRecord(self.dimension, self.cells, values, self.reference)
        return sparse_total([self, other])


def common_reference(records: Sequence[SparseRecord]) -> Floats | None:
    """For each component, the reference of the record that knows it best."""
    if all(record.reference is None for record in records):
        return None
    size = records[0].dimension
    reference, best = np.zeros(size), np.zeros(size)
    for record in records:
        better = record.diagonal > best
        reference = np.where(better, _or_zero(record.reference), reference)
        best = np.maximum(best, record.diagonal)
    return reference


def sparse_total(records: Sequence[SparseRecord]) -> SparseRecord:
    reference = common_reference(records)
    return _gathered(records[0].dimension, *_end_to_end(records, reference), reference)


def dense_total(records: Sequence[SparseRecord], reference: Floats | None) -> Floats:
    """The whole d × (d + 1) sum, about `reference`."""
    size = records[0].dimension
    return dense_sum(size, *_end_to_end(records, reference))


def dense_sum(size: int, cells: Ints, values: Floats) -> Floats:
    pair = np.bincount(cells, values, size * (size + 1)).astype(np.float64, copy=False)
    pair = pair.reshape(size, size + 1)
    diagonal = pair.diagonal().copy()
    pair[:, :-1] += pair[:, :-1].T.copy()
    np.fill_diagonal(pair, diagonal)
    return pair


def _end_to_end(records: Sequence[SparseRecord], reference: Floats | None) -> tuple[Ints, Floats]:
    rebased = [record.about(reference) for record in records]
    return (
        np.concatenate([record.cells for record in rebased]),
        np.concatenate([record.values for record in rebased]),
    )


def _gathered(size: int, cells: Ints, values: Floats, reference: Floats | None) -> SparseRecord:
    distinct, places = np.unique(cells, return_inverse=True)
    sums = np.bincount(places, values, len(distinct)).astype(np.float64, copy=False)
    return SparseRecord(size, distinct, sums, reference)


def _or_zero(reference: Floats | None) -> Floats | float:
    return 0.0 if reference is None else reference
