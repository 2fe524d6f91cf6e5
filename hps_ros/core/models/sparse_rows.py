"""Many observations of a large state, each of which touches few of its components."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import overload

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.models.observations import Observations

_NUMBERS_AT_ONCE = 1 << 20


@dataclass(frozen=True, eq=False)
class SparseRows:
    """A matrix by compressed rows, indexed as an array is. One row comes out dense.

    Not SciPy's, whose import would add to every node, and whose single rows are slow.
    """

    width: int
    starts: Ints  # by row, and then the end
    columns: Ints
    values: Floats

    @staticmethod
    def of_cells(shape: tuple[int, int], rows: Ints, columns: Ints, values: Floats) -> "SparseRows":
        """From distinct cells in any order."""
        order = np.lexsort((columns, rows))
        order = order[values[order] != 0]
        starts = rows[order].searchsorted(np.arange(shape[0] + 1))
        return SparseRows(shape[1], starts, columns[order], values[order])

    @staticmethod
    def of_columns(columns: Sequence[Floats]) -> "SparseRows":
        rows = [column.nonzero()[0] for column in columns]
        return SparseRows.of_cells(
            (len(columns[0]), len(columns)),
            np.concatenate(rows),
            np.repeat(np.arange(len(columns)), [len(part) for part in rows]),
            np.concatenate([column[part] for column, part in zip(columns, rows, strict=True)]),
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def nbytes(self) -> int:
        return self.starts.nbytes + self.columns.nbytes + self.values.nbytes

    @overload
    def __getitem__(self, which: int) -> Floats: ...

    @overload
    def __getitem__(self, which: slice | Ints | Bools) -> "SparseRows": ...

    def __getitem__(self, which: int | slice | Ints | Bools) -> "Floats | SparseRows":
        firsts, ends = self.starts[:-1][which], self.starts[1:][which]
        if isinstance(which, int):
            row = np.zeros(self.width)
            row[self.columns[firsts:ends]] = self.values[firsts:ends]
            return row
        counts = ends - firsts
        starts = np.append(0, counts.cumsum())
        cells = np.repeat(firsts - starts[:-1], counts) + np.arange(starts[-1])
        return SparseRows(self.width, starts, self.columns[cells], self.values[cells])

    def dense(self) -> Floats:
        matrix = np.zeros((len(self), self.width))
        matrix[np.repeat(np.arange(len(self)), np.diff(self.starts)), self.columns] = self.values
        return matrix

    def distinct_blocks(self) -> Iterator[Floats]:
        """Each different row once, in dense blocks of bounded size."""
        places = {
            (self.columns[first:end].tobytes(), self.values[first:end].tobytes()): row
            for row, (first, end) in enumerate(pairwise(self.starts.tolist()))
        }
        rows, step = np.array(list(places.values()), np.int64), _NUMBERS_AT_ONCE // self.width
        for first in range(0, len(rows), step):
            yield self[rows[first : first + step]].dense()


@dataclass(frozen=True, eq=False)
class SparseObservations:
    """How a recording keeps them. The filters take `dense()` of one round's rows."""

    agent: Ints
    h: SparseRows
    y: Floats
    variance: Floats

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, which: slice | Ints | Bools) -> "SparseObservations":
        return SparseObservations(
            self.agent[which], self.h[which], self.y[which], self.variance[which]
        )

    def dense(self) -> Observations:
        return Observations(self.agent, self.h.dense(), self.y, self.variance)


RecordedRows = Observations | SparseObservations
