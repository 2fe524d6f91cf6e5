"""Tells when a holder's records need the damped prediction."""

from operator import truediv

import numpy as np

from hps_ros.core.arrays import Floats

_SUDDEN_GAIN = 16.0  # of information, in one round
_ROUNDS_BETWEEN_CHECKS = 8
_LONGEST_CAUTION = 400  # rounds


class Steadiness:
    """Records that cancel at one holder need not cancel at another who knows far more or less."""

    def __init__(self) -> None:
        self._age = self._unsteady_until = 0
        self._variances: list[float] = []

    def holds(self, pairs: Floats, covariance: Floats, sees_everything: bool) -> bool:
        """Once a round, before the prediction."""
        self._age += 1
        before, self._variances = self._variances, covariance.diagonal().tolist()
        is_sudden = before and max(map(truediv, before, self._variances)) > _SUDDEN_GAIN
        is_due = sees_everything and self._age % _ROUNDS_BETWEEN_CHECKS == 0
        if is_sudden or (is_due and _is_lopsided(pairs, covariance)):
            # Every start is sudden, and says little of what follows.
            self._unsteady_until = self._age + min(2 * self._age, _LONGEST_CAUTION)
        return self._age >= self._unsteady_until


def _is_lopsided(pairs: Floats, covariance: Floats) -> bool:
    """Whether the antisymmetric part of any record is as large as the holder's whole sum."""
    matrices = pairs[:, :, : len(covariance)]
    shares = (matrices - matrices.transpose(0, 2, 1)) @ covariance / 2
    return bool(np.einsum("aij,aji->a", shares, shares).min() < -1.0)
