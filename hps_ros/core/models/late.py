"""Restates an old observation as one of the present state."""

from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.motion import Motion
from hps_ros.core.models.observations import Observations


def brought_to_present(observations: Observations, motion: Motion, age: int) -> Observations:
    """y = h·w[then] is y = hA⁻¹·w[now], with the process noise since then added to its own.

    Rows about a direction that the dynamics have wiped out are left out.
    """
    since, inverse = _motion_and_inverse(motion, age)
    h = observations.h.dot(inverse)
    variance = observations.variance + (h.dot(since.process_noise) * h).sum(axis=1)
    error = np.abs(h.dot(since.dynamics) - observations.h).max(axis=1)
    return Observations(observations.agent, h, observations.y, variance)[
        error <= 1e-9 * np.abs(observations.h).max(axis=1)
    ]


def taken_back(
    state: Floats, covariance: Floats, motion: Motion, age: int
) -> tuple[Floats, Floats]:
    """What a belief about the present says of the state `age` rounds ago."""
    since, inverse = _motion_and_inverse(motion, age)
    return inverse @ state, inverse @ (covariance + since.process_noise) @ inverse.T


def retraced(state: Floats, motion: Motion, age: int) -> tuple[Motion, Floats]:
    """The motion over `age` rounds along the path that led here, and its offset."""
    size = motion.dimension
    dynamics, noise, earlier = np.eye(size), np.zeros((size, size)), state
    for _ in range(age):
        later = earlier
        for _ in range(2):  # Newton's method, from a start that is one round off
            tangent, offset = motion.tangent(earlier)
            earlier = np.linalg.solve(tangent.dynamics, later - offset).astype(np.float64)
        noise = noise + dynamics @ motion.process_noise @ dynamics.T
        dynamics = dynamics @ tangent.dynamics
    return Motion(dynamics, noise, motion.axes), state - dynamics @ earlier


@lru_cache(maxsize=64)
def _motion_and_inverse(motion: Motion, rounds: int) -> tuple[Motion, Floats]:
    since = motion.over(rounds)
    inverse = np.linalg.pinv(since.dynamics, rcond=1e-9).astype(np.float64)
    return since, inverse
