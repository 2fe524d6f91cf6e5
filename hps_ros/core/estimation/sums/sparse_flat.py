"""Sparse records as flat numbers, still sparse.

The integers are each record's number of cells, whether each has a reference, and then all the
cells. The values are the cells', and then each reference at the components that its record sees.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.sparse import SparseRecord
from hps_ros.errors import Rejected


def flatten_sparse(records: Sequence[SparseRecord]) -> Flat:
    head = [len(record.cells) for record in records]
    head += [record.reference is not None for record in records]
    references = [
        record.reference[_components(record.cells, record.dimension)]
        for record in records
        if record.reference is not None
    ]
    return Flat(
        np.concatenate([*(record.values for record in records), *references]),
        np.concatenate([np.array(head, np.int64), *(record.cells for record in records)]),
    )


def unflatten_sparse(flat: Flat, count: int, dimension: int) -> list[SparseRecord]:
    """Raises Rejected."""
    sizes, has_reference = flat.integers[:count].tolist(), flat.integers[count : 2 * count].tolist()
    cells = flat.integers[2 * count :]
    if len(has_reference) < count or min(sizes) < 0 or sum(sizes) != len(cells):
        raise Rejected("wrong_size", "its records' sizes do not add up to its cells")
    _check_cells(cells, sizes, dimension)
    spans = [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]
    seen = [
        _components(cells[span], dimension) if has else None
        for span, has in zip(spans, has_reference, strict=True)
    ]
    flat.check_sizes(len(cells) + sum(len(s) for s in seen if s is not None), len(flat.integers))
    if (flat.values[: len(cells)][cells % (dimension + 2) == 0] < 0.0).any():
        raise Rejected("malformed", "it holds negative information")
    records, start = [], len(cells)
    for span, components in zip(spans, seen, strict=True):
        reference = None
        if components is not None:
            reference = np.zeros(dimension)
            reference[components] = flat.values[start : start + len(components)]
            start += len(components)
        # Copies, or one record that is kept for good would keep its whole message.
        values = flat.values[span].copy()
        records.append(SparseRecord(dimension, cells[span].copy(), values, reference))
    return records


def _check_cells(cells: Ints, sizes: list[int], dimension: int) -> None:
    rows, columns = np.divmod(cells, dimension + 1)
    if ((rows < 0) | (rows >= dimension) | (columns < rows)).any():
        raise Rejected("malformed", "it names cells outside the upper triangle")
    places = cells + np.repeat(np.arange(len(sizes)) * dimension * (dimension + 1), sizes)
    if (places[1:] <= places[:-1]).any():
        raise Rejected("malformed", "its cells are not in rising order")


def _components(cells: Ints, dimension: int) -> Ints:
    touched = np.zeros(dimension + 1, bool)
    for places in np.divmod(cells, dimension + 1):
        touched[places] = True
    return np.flatnonzero(touched[:-1])
