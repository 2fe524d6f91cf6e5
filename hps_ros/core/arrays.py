"""Array types and helpers, and the triangle form in which symmetric matrices travel."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
_Array = TypeVar("_Array", Floats, Ints)

_MANY_ROWS = 200
_NUMBERS_IN_A_BATCH = 2**21


@cache
def triangle_positions(size: int) -> Ints:
    """Where the upper triangle, row by row, sits in a flattened square matrix."""
    rows, columns = np.triu_indices(size)
    return (rows * size + columns).astype(np.int64)


@cache
def square_positions(size: int) -> Ints:
    """For each entry of a symmetric matrix, its place in the upper triangle."""
    rows, columns = np.triu_indices(size)
    positions = np.empty((size, size), dtype=np.int64)
    positions[rows, columns] = positions[columns, rows] = np.arange(len(rows))
    return positions


def to_triangle(matrices: Floats) -> Floats:
    size = matrices.shape[-1]
    flat = matrices.reshape(*matrices.shape[:-2], size * size)
    return flat.take(triangle_positions(size), axis=-1)


def from_triangle(triangles: Floats, size: int) -> Floats:
    """Rebuild symmetric matrices from the leading entries of the last axis."""
    return triangles.take(square_positions(size), axis=-1)


def per_agent(column: Floats) -> Floats | float:
    """A lone agent's number as a float, on which arithmetic is ten times as quick."""
    return column.item() if len(column) == 1 else column


def as_factor(column: Floats) -> Floats:
    """A view to fill with `[()] =` and multiply by. A lone agent's is quickest with no axes."""
    return column.reshape(()) if len(column) == 1 else column


def read_only(array: _Array) -> _Array:
    view = array.view()
    view.flags.writeable = False
    return view


def batch_size(numbers_each: int) -> int:
    """How many items to work on at once, so that temporary arrays stay small."""
    return max(1, _NUMBERS_IN_A_BATCH // numbers_each)


def batches(count: int, numbers_each: int) -> Iterator[slice]:
    step = batch_size(numbers_each)
    return (slice(start, start + step) for start in range(0, count, step))


def add_carrying(total: Floats, values: Floats, remainder: Floats) -> None:
    """total += values, by Kahan's sum: what is rounded off waits in `remainder` for next time."""
    remainder += values
    grown = total + remainder
    total -= grown
    remainder += total
    total[:] = grown


def add_rows(target: Floats, rows: Ints, values: Floats) -> None:
    """target[rows] += values, counting a repeated row each time."""
    if len(target) == 1:
        target += np.add.reduce(values)
        return
    assert target.flags.c_contiguous
    # By cell, because np.add.at is quick in one dimension only.
    cells = _cell_numbers(*target.shape).take(rows, axis=0)
    np.add.at(target.reshape(-1), cells.ravel(), values.ravel())


def set_rows(target: Floats, rows: Ints, values: Floats) -> None:
    """target[rows] = values, for contiguous arrays. Many rows go quicker as one item each."""
    if len(rows) < _MANY_ROWS:
        target[rows] = values
        return
    row = _opaque(target.shape[1] * target.itemsize)
    target.view(row)[rows, 0] = values.view(row)[:, 0]


@cache
def _opaque(size: int) -> "np.dtype[np.void]":  # NumPy 1.21 cannot subscript dtype.
    return np.dtype((np.void, size))


@lru_cache(maxsize=8)
def _cell_numbers(height: int, width: int) -> Ints:
    return np.arange(height * width).reshape(height, width)
