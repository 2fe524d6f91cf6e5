"""The coordinated turn: a steady speed, and a steady rate of turn that the filter estimates."""

import math

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.custom import CautiousModel
from hps_ros.core.models.motion import Motion, kinematic_motion

TURN_MODEL = "coordinated_turn_2d"
_LIKELY_TURN_RATE = 1.0  # radians a second
_SLIGHT_TURN = 1e-4  # radians in a round, below which the closed forms lose their digits


class CoordinatedTurn(CautiousModel):
    """The state is x, y, vx, vy and ω, in radians a second anticlockwise."""

    def step(self, state: Floats, seconds: float) -> Floats:
        x, y, vx, vy, rate = state.tolist()
        cos, sin, ahead, aside, _, _ = _arc(rate, seconds)
        moved = x + ahead * vx - aside * vy, y + aside * vx + ahead * vy
        return np.array([*moved, cos * vx - sin * vy, sin * vx + cos * vy, rate])

    def jacobian(self, state: Floats, seconds: float) -> Floats:
        _, _, vx, vy, rate = state.tolist()
        cos, sin, ahead, aside, more_ahead, more_aside = _arc(rate, seconds)
        return np.array(
            [
                [1.0, 0.0, ahead, -aside, more_ahead * vx - more_aside * vy],
                [0.0, 1.0, aside, ahead, more_aside * vx + more_ahead * vy],
                [0.0, 0.0, cos, -sin, -seconds * (sin * vx + cos * vy)],
                [0.0, 0.0, sin, cos, seconds * (cos * vx - sin * vy)],
                [0.0, 0.0, 0.0, 0.0, 1.0],
            ]
        )

    def allowance(self, state: Floats, covariance: Floats, seconds: float) -> tuple[Floats, Floats]:
        """An uncertain velocity is drawn towards zero, or its noise would seem to reveal ω."""
        square, spread = state[2:4].dot(state[2:4]), covariance[2, 2] + covariance[3, 3]
        at = state.copy()
        at[2:4] *= square / (square + spread)
        turn = covariance[4, 4] * seconds**2
        second_order = turn * (spread + square * turn / 2)
        return at, np.diag([*[second_order * seconds**2 / 4] * 2, second_order, second_order, 0.0])


def turn_motion(period: float, noise_density: float, turn_noise_density: float) -> Motion:
    straight = kinematic_motion("constant_velocity_2d", period, noise_density)
    dynamics, noise = np.eye(5), np.zeros((5, 5))
    dynamics[:4, :4], noise[:4, :4] = straight.dynamics, straight.process_noise
    noise[4, 4] = turn_noise_density * period
    return Motion(dynamics, noise, 2, CoordinatedTurn(), period, {4: _LIKELY_TURN_RATE**2})


def _arc(rate: float, seconds: float) -> tuple[float, ...]:
    """The turn's cosine and sine; the way ahead and aside at unit speed; and those two by ω."""
    angle = rate * seconds
    cos, sin = math.cos(angle), math.sin(angle)
    if abs(angle) < _SLIGHT_TURN:
        ahead, aside = seconds * (1 - angle**2 / 6), seconds * angle / 2
        return cos, sin, ahead, aside, -(seconds**2) * angle / 3, seconds**2 / 2
    ahead, aside = sin / rate, 2 * math.sin(angle / 2) ** 2 / rate
    return cos, sin, ahead, aside, (seconds * cos - ahead) / rate, (seconds * sin - aside) / rate
