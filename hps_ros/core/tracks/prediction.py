"""Carries the rows of bundles across a motion, each by its own track's gain."""

from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.linalg import inv
from hps_ros.core.models.motion import Motion
from hps_ros.core.tracks.bundle import KEY, TALLIES, Bundle, pairs_of
from hps_ros.core.tracks.scene import Scene


class BundlePredictor:
    """D ← F·D·A⁻¹ and r ← F·r, with F = (Aᵀ + Y·A⁻¹Q)⁻¹ and Y the track's information.

    That is `RecordPredictor`, for stacks. Any F leaves a record unbiased.
    """

    def __init__(self, motion: Motion) -> None:
        self.motion = motion
        inverse = inv(motion.dynamics)
        self._noise = inverse @ motion.process_noise
        self._right = np.eye(motion.dimension + 1)
        self._right[:-1, :-1] = inverse

    def carried(self, rows: Bundle, scene: Scene) -> Floats:
        """The new `sums`. A row of a track that the scene lacks goes by what it knows itself."""
        size = self.motion.dimension
        pairs = pairs_of(rows.sums, size)
        tracks, known = scene.tracks_of(rows.marks[:, KEY])
        gains = np.empty((len(pairs), size, size))
        gains[known] = self._gains(scene.information).take(tracks, 0)
        if len(tracks) < len(pairs):
            gains[~known] = self._gains(_definite(pairs[~known, :, :-1]))
        carried = (gains @ pairs).reshape(-1, size + 1).dot(self._right)
        return np.concatenate((carried.reshape(-1, size * (size + 1)), rows.sums[:, -TALLIES:]), 1)

    def _gains(self, information: Floats) -> Floats:
        gains: Floats = inv(information @ self._noise + self.motion.dynamics.T)
        return gains


@lru_cache(maxsize=64)
def predictor_over(motion: Motion, rounds: int) -> BundlePredictor:
    return BundlePredictor(motion.over(rounds))


def _definite(matrices: Floats) -> Floats:
    """A negative direction would take noise as a gain of information."""
    values, vectors = np.linalg.eigh((matrices + matrices.swapaxes(1, 2)) / 2)
    definite: Floats = vectors * np.maximum(values, 0.0)[:, None] @ vectors.swapaxes(1, 2)
    return definite
