"""Tells when a holder's stale records cannot safely share one gain."""

from collections.abc import Sequence

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.motion import Motion

# trace(MQ). Records grow lopsided sooner where sensors see what the noise drives, such as velocity.
_HARSH, _HARSH_FOR_POSITIONS = 1.0, 1.3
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
        self._age, self._axes = 0, motion.axes
        self.last_detections: Sequence[Detection] = ()

    def holds(self, pairs: Floats, total: Floats, covariance: Floats, is_definite: bool) -> bool:
        """Once a round, before the prediction."""
        self._age += 1
        harshness = self._noise.dot(total.ravel())
        if harshness > _HARSH and (harshness > _HARSH_FOR_POSITIONS or self._measures_rates()):
            return False
        is_due = is_definite and self._age % _ROUNDS_BETWEEN_CHECKS == 0
        return not (is_due and _is_lopsided(pairs, covariance))

    def _measures_rates(self) -> bool:
        models = [detection.model for detection in self.last_detections]
        return any(isinstance(model, Linear) and model.h[:, self._axes :].any() for model in models)


def _is_lopsided(pairs: Floats, covariance: Floats) -> bool:
    matrices = pairs[:, :, : len(covariance)]
    shares = (matrices - matrices.transpose(0, 2, 1)) @ covariance / 2
    return bool(np.einsum("aij,aji->a", shares, shares).min() < -(_LOPSIDED**2))
