"""Carries records across a motion."""

import numpy as np
from scipy.linalg.lapack import dgesv

from hps_ros.core.arrays import Floats
from hps_ros.core.linalg import inv
from hps_ros.core.models.motion import Motion

_WEAKEST_SEEN, _TINY = 1e-13, 1e-100


class RecordPredictor:
    """With Y the symmetric part of the holder's ΣD, and M = A⁻ᵀYA⁻¹:

        F = (I + MQ)⁻¹A⁻ᵀ,   D ← F·D·A⁻¹,   r ← F·r

    For the sum of current records that is the Kalman prediction. Any F leaves a record unbiased.
    """

    def __init__(self, motion: Motion) -> None:
        self.dynamics = motion.dynamics
        self.offset: Floats | None = None  # added to the state, where the motion is a tangent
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

    def moved(self, state: Floats) -> Floats:
        moved = self.dynamics.dot(state)
        return moved if self.offset is None else moved + self.offset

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
        if not matrix[..., self._across_axes].any():
            gain[..., self._across_axes] = 0.0
        return gain


class DampedPredictor(RecordPredictor):
    """Where A contracts, A⁻¹ on one side makes records grow without bound, and cancel in the sum.

        T = (I + MQ)^(−½)·A⁻ᵀ,   D ← T·D·Tᵀ,   r ← F·r, about the holder's estimate

    The sum is the same, and each record stays a share of it.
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


class FederatedPredictor(RecordPredictor):
    """Each record is predicted as a Gaussian of its own, with the process noise Q/β.

    β is its share of the holder's sum, in the directions that it sees. That loses a little, but no
    record leans on another, so they still add up whatever their holders knew.
    """

    def gain(self, matrix: Floats, is_definite: bool) -> Floats:
        """F, and the maps to and from coordinates in which ΣD is the identity."""
        scales, values, vectors = _spectrum((matrix + matrix.T) / 2)
        roots = np.sqrt(np.maximum(values, _WEAKEST_SEEN))
        vectors *= values > _WEAKEST_SEEN
        maps = vectors / roots / scales[:, None], vectors * roots * scales[:, None]
        return np.array([super().gain(matrix, is_definite), *maps])

    def carried(self, pairs: Floats, gain: Floats, step: Floats) -> Floats:
        _, there, back = gain
        matrices = there.T @ pairs[:, :, :-1] @ there
        residuals = (pairs[:, :, -1] - pairs[:, :, :-1] @ step) @ there
        mirrored = matrices.transpose(0, 2, 1)
        values, vectors = np.linalg.eigh((matrices + mirrored) / 2)
        values = np.maximum(values, 0.0)
        # A residual goes with the antisymmetric part, where that was most of its matrix.
        doubts = np.abs(matrices - mirrored).max(axis=(1, 2))[:, None] + _TINY
        doubts += _WEAKEST_SEEN * values[:, -1:]
        residuals = (residuals[:, None] @ vectors)[:, 0] * values / (values + doubts)
        shares = np.minimum((values**2).sum(axis=1) / (values.sum(axis=1) + _TINY), 1.0) + _TINY
        directions = back @ vectors
        matrices = directions * values[:, None] @ directions.transpose(0, 2, 1)
        gains = inv(matrices * (2 / shares)[:, None, None] @ self._half_noise + self._transposed)
        gaussians = np.concatenate((matrices, directions @ residuals[:, :, None]), axis=2)
        carried = super().carried(gaussians, gains, np.zeros_like(step))
        self._with_axes_apart(carried[:, :, :-1], pairs[:, :, :-1])
        return carried


def residual_gain(gain: Floats) -> Floats:
    """F, from any predictor's `gain`."""
    return gain if gain.ndim == 2 else gain[0]


def predictor_for(motion: Motion) -> RecordPredictor:
    return DampedPredictor(motion) if motion.contracts else RecordPredictor(motion)


def _twice_symmetric(matrix: Floats, is_definite: bool) -> Floats:
    twice = matrix + matrix.T
    if is_definite:
        return twice
    # A negative direction would take noise as a gain of information.
    scales, values, vectors = _spectrum(twice)
    vectors *= scales[:, None]
    return vectors * np.maximum(values, 0.0) @ vectors.T


def _spectrum(symmetric: Floats) -> tuple[Floats, Floats, Floats]:
    """The scales that give it a unit diagonal, and that matrix's eigenvalues and vectors."""
    scales = np.sqrt(np.abs(symmetric.diagonal())) + _TINY
    values, vectors = np.linalg.eigh(symmetric / scales / scales[:, None])
    return scales, values, vectors
