"""Tells when a holder's stale records cannot safely share one gain."""

from operator import truediv

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.motion import Motion

_SUDDEN_GAIN = 8.0  # of information, in one round
_LOPSIDED = 3.0  # a record's antisymmetric part, as a multiple of the holder's whole sum
_LEANING = 0.5  # the same, from which on records only make sense together
_ROUNDS_BETWEEN_CHECKS = 16
_LONGEST_CAUTION = 400  # rounds


class Steadiness:
    """Records that cancel at one holder need not cancel at another who knows far more or less.

    That shows as news that multiplies what is known. It does harm where the process noise of one
    round takes away half of what is known, or once a record has grown lopsided.
    """

    def __init__(self, motion: Motion) -> None:
        inverse = np.linalg.inv(motion.dynamics)
        self._noise = inverse @ motion.process_noise @ inverse.T
        self._age = self._cautious_until = 0
        self._variances: list[float] = []

    def holds(self, pairs: Floats, total: Floats, covariance: Floats, is_definite: bool) -> bool:
        """Once a round, before the prediction."""
        self._age += 1
        before, self._variances = self._variances, covariance.diagonal().tolist()
        if before and max(map(truediv, before, self._variances)) > _SUDDEN_GAIN:
            # Every start is sudden, and says little of what follows.
            self._cautious_until = self._age + min(2 * self._age, _LONGEST_CAUTION)
        if self._age < self._cautious_until and np.vdot(total[:, :-1], self._noise) > 1.0:
            if not (is_definite and _is_lopsided(pairs, covariance, _LEANING)):
                return False
            self._cautious_until = 0  # it has met a steady team, and must predict as that does
        is_due = is_definite and self._age % _ROUNDS_BETWEEN_CHECKS == 0
        return not (is_due and _is_lopsided(pairs, covariance, _LOPSIDED))


def _is_lopsided(pairs: Floats, covariance: Floats, limit: float) -> bool:
    matrices = pairs[:, :, : len(covariance)]
    shares = (matrices - matrices.transpose(0, 2, 1)) @ covariance / 2
    return bool(np.einsum("aij,aji->a", shares, shares).min() < -(limit**2))
