"""The part of each sensor's bias that stays the same throughout a recording."""

from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats, Ints

_ITERATIONS = 200


class Offsets(NamedTuple):
    """By bias state."""

    mean: Floats
    covariance: Floats

    @staticmethod
    def none(count: int) -> "Offsets":
        return Offsets(np.zeros(count), np.zeros((count, count)))

    @property
    def moments(self) -> Floats:
        return np.outer(self.mean, self.mean) + self.covariance

    def squares(self, owners: Ints, sensors: int) -> Floats:
        """By sensor, in the mean over its directions."""
        sums = np.bincount(owners, self.moments.diagonal(), sensors)
        return np.asarray(sums / np.bincount(owners, minlength=sensors).clip(1))


def likeliest_offsets(matrix: Floats, vector: Floats, owners: Ints, units: Floats) -> Offsets:
    """None, unless they explain more than chance would. `units` are zero for a sensor to pass over.

    Readings may show only how offsets differ. So each starts out as large as the median sensor's:
    two sensors share a difference, and a majority that agrees has none.
    """
    is_free, counts = units > 0, np.bincount(owners, minlength=len(units))
    variances, identity = 100 * units, np.eye(len(owners))
    for _ in range(_ITERATIONS):
        roots = np.sqrt(variances[owners])
        precision = identity + matrix * np.outer(roots, roots)
        covariance = np.linalg.inv(precision) * np.outer(roots, roots)
        found = Offsets(covariance @ vector, covariance)
        squares = found.squares(owners, len(units))
        usual = np.median(squares[is_free] / units[is_free])
        variances = (counts * squares + usual * units) / (counts + 1)
    gain = (vector @ found.mean - np.linalg.slogdet(precision)[1]) / 2
    return found if gain > chance_gain(int(is_free.sum())) else Offsets.none(len(owners))


def chance_gain(settings: int) -> float:
    """In the log-likelihood, which this many needless variances pass about once in 1,000."""
    return 4 + 0.75 * settings
