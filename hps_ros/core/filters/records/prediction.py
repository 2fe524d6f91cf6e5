"""Carries records across a motion."""

import numpy as np
from scipy.linalg.lapack import dgesv

from hps_ros.core.arrays import Floats
from hps_ros.core.models.motion import Motion


class RecordPredictor:
    """With Y the symmetric part of the holder's ΣD, and M = A⁻ᵀYA⁻¹:

        F = (I + MQ)⁻¹A⁻ᵀ,   D ← F·D·A⁻¹,   r ← F·r

    For the sum of current records that is the Kalman prediction. Any F leaves a record unbiased.
    """

    def __init__(self, motion: Motion) -> None:
        self.dynamics = motion.dynamics
        self._inverse = np.linalg.inv(motion.dynamics)
        # F = (Aᵀ + Y·A⁻¹Q)⁻¹, and Y = (D + Dᵀ)/2.
        self._transposed = motion.dynamics.T.copy()
        self._half_noise = self._inverse @ motion.process_noise / 2
        self._identity = np.asfortranarray(np.eye(motion.dimension))
        self._right = np.eye(motion.dimension + 1)
        self._right[:-1, :-1] = self._inverse
        self._shift = self._right[:-1, -1]
        axis_of = np.arange(motion.dimension) % (motion.axes or 1)
        self._across_axes = axis_of[:, None] != axis_of
        if (abs(motion.dynamics) + abs(motion.process_noise))[self._across_axes].any():
            self._across_axes[:] = False

    def gain(self, matrix: Floats, is_definite: bool) -> Floats:
        """What `carried` needs, from ΣD."""
        product = _twice_symmetric(matrix, is_definite).dot(self._half_noise)
        product += self._transposed
        gain = dgesv(product, self._identity)[2]
        return gain if is_definite else self._with_axes_apart(gain, matrix)

    def carried(self, pairs: Floats, gain: Floats, step: Floats) -> Floats:
        """A stack of [D | r] one motion later, about A·(reference + step)."""
        np.negative(step, out=self._shift)
        return (gain @ pairs).reshape(-1, len(self._right)).dot(self._right).reshape(pairs.shape)

    def _with_axes_apart(self, gain: Floats, matrix: Floats) -> Floats:
        """Eigenvectors leave rounding between axes that nothing mixes. Exact zeros are not sent."""
        if not matrix[self._across_axes].any():
            gain[..., self._across_axes] = 0.0
        return gain


class DampedPredictor(RecordPredictor):
    """F on one side and A⁻¹ on the other can make records grow, and cancel in the sum.

        T = (I + MQ)^(−½)·A⁻ᵀ,   D ← T·D·Tᵀ,   r ← F·r, about the holder's estimate

    The sum is the same, and each record stays a share of it. But stale records then give a
    covariance that is a little too small, so this is for contractions and unsteady holders.
    """

    def __init__(self, motion: Motion) -> None:
        super().__init__(motion)
        values, vectors = np.linalg.eigh(motion.with_variance_floor().process_noise)
        self._root = vectors * np.sqrt(np.maximum(values, 0.0))

    def gain(self, matrix: Floats, is_definite: bool) -> Floats:
        back, root = self._inverse.T, self._root
        left = back @ _twice_symmetric(matrix, is_definite) @ self._inverse @ root / 2
        values, vectors = np.linalg.eigh(root.T @ left)
        left, right = left @ vectors, vectors.T @ root.T @ back
        spreads = np.sqrt(1.0 + np.maximum(values, 0.0))
        gain = back - np.array([left / spreads**2, left / (spreads + spreads**2)]) @ right
        return self._with_axes_apart(gain, matrix)

    def carried(self, pairs: Floats, gain: Floats, step: Floats) -> Floats:
        matrices, carried = pairs[:, :, :-1], np.empty_like(pairs)
        carried[:, :, :-1] = gain[1] @ matrices @ gain[1].T
        carried[:, :, -1] = (pairs[:, :, -1] - matrices @ step) @ gain[0].T
        return carried


def residual_gain(gain: Floats) -> Floats:
    """F, from either predictor's `gain`."""
    return gain if gain.ndim == 2 else gain[0]


def predictor_for(motion: Motion) -> RecordPredictor:
    return DampedPredictor(motion) if motion.contracts else RecordPredictor(motion)


def _twice_symmetric(matrix: Floats, is_definite: bool) -> Floats:
    twice = matrix + matrix.T
    if is_definite:
        return twice
    # A negative direction would take noise as a gain of information.
    scales = np.sqrt(np.abs(twice.diagonal())) + 1e-100
    values, vectors = np.linalg.eigh(twice / scales / scales[:, None])
    vectors *= scales[:, None]
    return vectors * np.maximum(values, 0.0) @ vectors.T
