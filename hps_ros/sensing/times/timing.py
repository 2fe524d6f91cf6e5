"""Which round a time belongs to."""

import numpy as np
from numpy.typing import ArrayLike

from hps_ros.core.arrays import Ints


def round_of(times: ArrayLike, rate_hz: float) -> Ints:
    """Round t holds the times in ((t-1)/rate, t/rate], in seconds from the start of the run.

    A time within rounding error of a round's end is in that round: 0.55 · 100 is a hair above 55.
    """
    rounds = np.clip(np.asarray(times, dtype=np.float64) * rate_hz, -(2.0**62), 2.0**62)
    return np.asarray(np.ceil(rounds - (1e-9 + 1e-15 * np.abs(rounds))), dtype=np.int64)
