"""How an agent's frame and clock lie in the team's, and what that does to its detections."""

import cmath
import math
from dataclasses import dataclass, field, replace
from typing import Final, NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Geometric, Range

FRAME, CLOCK, POSITION = UNKNOWNS = ("frame", "clock", "position")
LARGEST_DELAY: Final = 2.0  # seconds, either way
X, Y, Z, YAW, DELAY, RANGE_OFFSET = range(6)


class Alignment(NamedTuple):
    """A point p of the agent's frame is R(yaw)·p + (x, y, z) in the team's.

    A sighting stamped t was made at t − delay, and its ranges are too long by `range_offset`.
    """

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    yaw: float = 0.0
    delay: float = 0.0
    range_offset: float = 0.0

    def about(self, pivot: complex) -> Floats:
        """As a vector whose x and y say where the pivot goes, which a turn leaves alone."""
        moved = cmath.rect(1.0, self.yaw) * pivot
        return np.array([self.x + moved.real, self.y + moved.imag, *self[Z:]])

    @staticmethod
    def of(vector: Floats, pivot: complex) -> "Alignment":
        """The inverse of `about`."""
        x, y, z, yaw, delay, offset = vector.tolist()
        moved = cmath.rect(1.0, yaw) * pivot
        yaw = math.remainder(yaw, math.tau)
        return Alignment(x - moved.real, y - moved.imag, z, yaw, delay, offset)

    def inverse(self) -> "Alignment":
        back = -cmath.rect(1.0, -self.yaw) * complex(self.x, self.y)
        return Alignment(back.real, back.imag, *(-value for value in self[Z:]))

    def on_states(self, dimension: int, axes: int) -> tuple[Floats, Floats]:
        """T and t of w → T·w + t. Velocities and accelerations turn as positions do."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        turn, shift = np.eye(dimension), np.zeros(dimension)
        for first in range(0, dimension - axes + 1, axes):
            turn[first : first + 2, first : first + 2] = (cos, -sin), (sin, cos)
        shift[:axes] = self[:axes]
        return turn, shift

    def moved(self, detection: Detection, axes: int) -> Detection | None:
        """In the team's frame. None for a user's model, of which nothing is known."""
        model, values = detection.model, detection.measurement
        if isinstance(model, Linear):
            if _is_round_position(model.h, detection.variance, axes):  # so h stays cheap to send
                point = cmath.rect(1.0, self.yaw) * complex(values[0], values[1])
                values = np.array([point.real + self.x, point.imag + self.y, values[-1] + self.z])
                return replace(detection, measurement=values[:axes])
            turn, shift = self.on_states(model.h.shape[1], axes)
            h = model.h @ turn.T
            return replace(detection, measurement=values + h @ shift, model=Linear(h))
        if not isinstance(model, Geometric):
            return None if any(self[:DELAY]) else detection
        turn, shift = self.on_states(3, 3)
        spread, level = model.place_covariance, turn[:axes, :axes]
        model = replace(
            model,
            place=turn @ model.place + shift,
            place_covariance=None if spread is None else level @ spread @ level.T,
        )
        values = values.copy()
        values[0] += -self.range_offset if isinstance(model, Range) else self.yaw
        return replace(detection, measurement=values, model=model)


@dataclass(frozen=True)
class CalibrationSettings:
    """Who asks for what. Agents that ask for nothing define the team's frame and time."""

    unknowns: dict[str, frozenset[str]] = field(default_factory=dict)  # by agent
    starts: dict[str, Alignment] = field(default_factory=dict)  # saved results
    frames: dict[str, str] = field(default_factory=dict)  # the names of own frames, where given
    founder: str | None = None  # if every agent asks, the one whose frame and clock they take

    def of(self, agent: str) -> frozenset[str]:
        """What this agent has to find."""
        return frozenset() if agent == self.founder else self.unknowns.get(agent, frozenset())


def free_components(unknowns: frozenset[str], axes: int) -> Bools:
    free = np.zeros(len(Alignment._fields), bool)
    free[:axes] = FRAME in unknowns or POSITION in unknowns
    free[[YAW, DELAY, RANGE_OFFSET]] = [each in unknowns for each in UNKNOWNS]
    return free


def _is_round_position(h: Floats, variance: Floats, axes: int) -> bool:
    """Whether it gives the position itself, with the same noise in x and in y."""
    return (
        len(h) == axes and variance[0] == variance[1] and h.tobytes() == np.eye(*h.shape).tobytes()
    )
