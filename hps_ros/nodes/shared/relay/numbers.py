"""Makes a message's numbers smaller, and loses nothing."""

from array import array

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.estimation.sums.flat import NO_INTEGERS
from hps_ros.errors import Rejected
from hps_ros.nodes.shared.wire import doubles


def without_zeros(values: Floats) -> tuple["array[int]", "array[float]"]:
    """A bit for each value, unless that saves nothing. Axes that do not mix make many zeros."""
    is_kept = values != 0.0
    kept = values[is_kept]
    if 64 * (len(values) - len(kept)) <= len(values) + 64:
        return array("B"), doubles(values)
    return array("B", np.packbits(is_kept).tobytes()), doubles(kept)


def with_zeros(nonzero: "array[int]", kept: "array[float]", count: int) -> Floats:
    """Raises Rejected."""
    if not nonzero and len(kept) == count:
        return np.frombuffer(kept)
    is_kept = np.unpackbits(np.frombuffer(nonzero, np.uint8))[:count].view(bool)
    if len(nonzero) != -(-count // 8) or np.count_nonzero(is_kept) != len(kept):
        raise Rejected("wrong_size", f"its {len(kept)} values are not the {count} that it counts")
    values = np.zeros(count)
    values[is_kept] = np.frombuffer(kept)
    return values


def narrowed(integers: Ints) -> tuple[int, "array[int]"]:
    """The smallest size in bytes that holds each, and their bytes."""
    if not len(integers):
        return 2, array("B")
    largest = max(int(integers.max()), -1 - int(integers.min()))
    size = 2 if largest < 2**15 else 4 if largest < 2**31 else 8
    return size, array("B", integers.astype(f"<i{size}").tobytes())


def widened(integers: "array[int]", size: int) -> Ints:
    """Raises Rejected."""
    if not integers:
        return NO_INTEGERS
    if size not in (2, 4, 8) or len(integers) % size:
        raise Rejected("malformed", f"its {len(integers)} bytes are no integers of size {size}")
    return np.frombuffer(integers, f"<i{size}").astype(np.int64)
