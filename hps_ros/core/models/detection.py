"""A detection: one value, from a sensor's message to the filter."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.models.late import brought_to_present
from hps_ros.core.models.motion import Motion
from hps_ros.core.models.observations import Observations

# The filter's state and covariance. A function, since a linear model spares it the work.
Belief = Callable[[], tuple[Floats, Floats]]


class MeasurementModel(ABC):
    """How a measurement depends on the state."""

    __slots__ = ()

    @abstractmethod
    def linearised(self, measurement: Floats, variance: Floats, belief: Belief) -> Observations:
        """Observations that say near the belief what the measurement says."""


@dataclass(eq=False, slots=True)
class Linear(MeasurementModel):
    """measurement = h·w."""

    h: Floats

    def linearised(self, measurement: Floats, variance: Floats, belief: Belief) -> Observations:
        return Observations(own_agent(len(measurement)), self.h, measurement, variance)


@dataclass(eq=False, slots=True)
class Detection:
    """What one sensor measured at one time, in the shared frame, with independent errors."""

    source: str  # the input that it came from
    stamp_ns: int
    measurement: Floats
    variance: Floats
    model: MeasurementModel
    age: int = 0  # the rounds by which it was late, once the filter takes it

    @staticmethod
    def linear(source: str, stamp_ns: int, observations: Observations) -> "Detection":
        return Detection(
            source, stamp_ns, observations.y, observations.variance, Linear(observations.h)
        )

    def observations(self, motion: Motion, belief: Belief) -> Observations:
        """Of the present state."""
        then = self.model.linearised(self.measurement, self.variance, belief)
        return brought_to_present(then, motion, self.age) if self.age else then


def observations_of(
    detections: Sequence[Detection], motion: Motion, belief: Belief
) -> Observations:
    """Of at least one detection."""
    return Observations.join([detection.observations(motion, belief) for detection in detections])


@lru_cache(maxsize=64)
def own_agent(count: int) -> Ints:
    """The `agent` of a lone agent's observations. Shared, so it cannot be written to."""
    zeros = np.zeros(count, np.int64)
    zeros.flags.writeable = False
    return zeros
