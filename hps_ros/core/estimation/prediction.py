"""Carries estimates forward by any time, whole rounds or not."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.custom import CautiousModel
from hps_ros.core.models.motion import Motion
from hps_ros.errors import InputError

_STEP_SECONDS = 0.25  # of a built-in law, whose mean is exact for a step of any length
_ROUNDING = 1e-6  # of a round


class Predictor:
    """w ← A·w and P ← A·P·Aᵀ + Q. A law is followed along its tangent, as the filter does."""

    def __init__(self, motion: Motion, rate_hz: float) -> None:
        self._motion, self._rate_hz = motion, rate_hz
        is_built_in = isinstance(motion.law, CautiousModel)
        self._stride = max(int(_STEP_SECONDS * rate_hz), 1) if is_built_in else 1  # rounds
        self._over = lru_cache(maxsize=128)(self._motion_over)

    def steps(self, seconds: float) -> float:
        """How many a track needs for this time. A linear motion moves all tracks in one leap."""
        return 0.0 if self._motion.law is None else seconds * self._rate_hz / self._stride

    @np.errstate(all="ignore")  # unstable dynamics overflow in the end
    def predict(
        self, states: Floats, covariances: Floats | None, seconds: Sequence[float]
    ) -> tuple[Floats, Floats | None]:
        """By track, and then by time. The times rise from 0. What diverges is not finite."""
        count, size = states.shape
        means = np.full((count, len(seconds), size), np.nan)
        spreads = None if covariances is None else np.full((*means.shape, size), np.nan)
        rounds = [each * self._rate_hz for each in seconds]
        if self._motion.law is None:
            for place, motion in enumerate(map(self._over, rounds)):
                means[:, place] = states @ motion.dynamics.T
                if spreads is not None and covariances is not None:
                    spreads[:, place] = _spread(covariances, motion)
            return means, spreads
        for track, state in enumerate(states):
            done, known = 0, (state, None if covariances is None else covariances[track])
            with suppress(InputError):  # a user's law is not finite from here on
                for place, wanted in enumerate(rounds):
                    while done + self._stride <= wanted + _ROUNDING:
                        done, known = done + self._stride, self._step(*known, self._stride)
                    means[track, place], spread = self._step(*known, wanted - done)
                    if spreads is not None:
                        spreads[track, place] = spread
        return means, spreads

    def _step(
        self, state: Floats, covariance: Floats | None, rounds: float
    ) -> tuple[Floats, Floats | None]:
        if rounds < _ROUNDING:
            return state, covariance
        motion = self._over(rounds)
        if covariance is None:
            return motion.moved(state), None
        tangent, offset = motion.tangent(state, covariance)
        return tangent.dynamics @ state + offset, _spread(covariance, tangent)

    def _motion_over(self, rounds: float) -> Motion:
        """A share f of a round takes f·Q, and A^f to second order: exact for kinematics."""
        motion, whole = self._motion, int(rounds + _ROUNDING)
        if motion.is_static:
            return motion
        share, leap = max(rounds - whole, 0.0), motion.over(whole)
        change = motion.dynamics - np.eye(motion.dimension)
        rest = np.eye(motion.dimension) + share * change + share * (share - 1) / 2 * change @ change
        return replace(
            motion,
            dynamics=rest @ leap.dynamics,
            process_noise=rest @ leap.process_noise @ rest.T + share * motion.process_noise,
            period=rounds * motion.period,
        )


def _spread(covariances: Floats, motion: Motion) -> Floats:
    return motion.dynamics @ covariances @ motion.dynamics.T + motion.process_noise
