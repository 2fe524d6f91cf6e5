"""Tells when a holder's stale records cannot safely share one gain."""

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.motion import Motion

_LOPSIDED = 3.0  # a record's antisymmetric part, as a multiple of the holder's whole sum
_ROUNDS_BETWEEN_CHECKS = 16


class Steadiness:
    """Records that cancel at one holder need not cancel at another who knows more or less.

    That does harm where the process noise of one round takes away half of what is known, or once a
    record has grown lopsided. The first has no memory, so holders that know alike choose alike.
    """

    def __init__(self, motion: Motion) -> None:
        inverse = np.linalg.inv(motion.dynamics)
        noise = inverse @ motion.process_noise @ inverse.T
        self._noise = np.pad(noise, ((0, 0), (0, 1))).ravel()  # shaped as [D | r]
        self._age = 0

    def holds(self, pairs: Floats, total: Floats, covariance: Floats, is_definite: bool) -> bool:
        """Once a round, before the prediction."""
        self._age += 1
        if self._noise.dot(total.ravel()) > 1.0:
            return False
        is_due = is_definite and self._age % _ROUNDS_BETWEEN_CHECKS == 0
        return not (is_due and _is_lopsided(pairs, covariance))


def _is_lopsided(pairs: Floats, covariance: Floats) -> bool:
    matrices = pairs[:, :, : len(covariance)]
    shares = (matrices - matrices.transpose(0, 2, 1)) @ covariance / 2
    return bool(np.einsum("aij,aji->a", shares, shares).min() < -(_LOPSIDED**2))
