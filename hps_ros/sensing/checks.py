"""What a message must satisfy before any of it reaches the filter."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.errors import Rejected

# Within these bounds no product that the filter forms can overflow.
LARGEST_VALUE = 1e15
SMALLEST_VARIANCE = 1e-24
LARGEST_VARIANCE = LARGEST_VALUE**2
VALUE_RULE = f"must be at most {LARGEST_VALUE:g} in size"
VARIANCE_RULE = f"must be from {SMALLEST_VARIANCE:g} to {LARGEST_VARIANCE:g}"
_FLATTEST = 1e-13  # a covariance's least eigenvalue over its greatest, below which it is rounding


class NoReading(Rejected):
    """The sensor works, and has nothing to say of the target. That is counted, but is no fault."""

    def __init__(self, detail: str, cause: str = "no_reading") -> None:
        super().__init__(cause, detail)


def check_values(what: str, values: Iterable[float], largest: float = LARGEST_VALUE) -> None:
    for value in values:
        if not math.isfinite(value):
            raise Rejected("not_finite", f"{what} holds {value}")
        if abs(value) > largest:
            raise Rejected("too_large", f"{what} holds {value:g}; the limit is {largest:g}")


def check_variances(what: str, variances: Iterable[float]) -> None:
    for variance in variances:
        check_values(what, (variance,), LARGEST_VARIANCE)
        if variance < SMALLEST_VARIANCE:
            raise Rejected(
                "bad_covariance",
                f"{what} holds {variance:g}; a variance must be at least {SMALLEST_VARIANCE:g}",
            )


def is_flat(eigenvalues: Floats) -> Bools:
    """By covariance, from its rising eigenvalues: whether it is not positive definite."""
    least = np.maximum(_FLATTEST * eigenvalues[:, -1], SMALLEST_VARIANCE)
    return np.asarray(eigenvalues[:, 0] < least)


def stamp_of(header: Any) -> int:
    """A header's stamp in nanoseconds."""
    stamp = header.stamp
    return int(stamp.sec * 1_000_000_000 + stamp.nanosec)


def frame_name(frame_id: str) -> str:
    """Drivers ported from ROS 1 still write /map for map."""
    return frame_id.removeprefix("/")
