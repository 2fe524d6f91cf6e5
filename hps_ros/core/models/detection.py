"""A detection: one value, from a sensor's message to the filter."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from types import MappingProxyType

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.models.late import brought_to_present, retraced, taken_back
from hps_ros.core.models.motion import Motion
from hps_ros.core.models.observations import Observations

DEFAULT_SOURCE = "observations"  # as the nodes call their built-in input
# The filter's state and covariance. A function, since a linear model spares it the work.
Belief = Callable[[], tuple[Floats, Floats]]
# Gives the state and covariance about which to linearise, or None while there is no safe one.
Guide = Callable[[Belief], tuple[Floats, Floats] | None]


class MeasurementModel(ABC):
    """How a measurement depends on the state."""

    __slots__ = ()
    is_linear = False

    @abstractmethod
    def linearised(self, measurement: Floats, variance: Floats, belief: Belief) -> Observations:
        """Observations that say near the belief what the measurement says.

        One for each of its components and in their units, or none if the belief is of no use.
        """

    def lasting_error(self, h: Floats) -> Floats | float:
        """What adds to a detection's `bias`, and is known only once it has become these rows."""
        return 0.0


@dataclass(eq=False, slots=True)
class Linear(MeasurementModel):
    """measurement = h·w."""

    h: Floats
    is_linear = True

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
    label: str | None = None  # the target's own id, such as a fiducial's
    bias: Floats | None = None  # the covariance of an error that persists, as `measurement` goes
    guide: Guide | None = None
    listed: bool = False  # it is a position from a list of objects, so it may not be the target

    @staticmethod
    def linear(source: str, stamp_ns: int, observations: Observations) -> "Detection":
        return Detection(
            source, stamp_ns, observations.y, observations.variance, Linear(observations.h)
        )

    def observations(self, motion: Motion, belief: Belief) -> Observations:
        """Of the present state, which `belief` is about too. There may be none."""
        if self.age and motion.law is not None:
            return self._late_under_a_law(motion, belief)
        if not self.model.is_linear:
            around = belief() if self.guide is None else self.guide(belief)
            if around is None:
                return Observations.empty(motion.dimension)
            past = taken_back(*around, motion, self.age) if self.age else around
            belief = lambda: past  # noqa: E731
        then = self.model.linearised(self.measurement, self.variance, belief)
        return brought_to_present(then, motion, self.age) if self.age and len(then) else then

    def _late_under_a_law(self, motion: Motion, belief: Belief) -> Observations:
        """Less the offset, the present state is a linear function of the past one."""
        around = belief() if self.guide is None else self.guide(belief)
        if around is None:
            return Observations.empty(motion.dimension)
        state, covariance = around
        since, offset = retraced(state, motion, self.age)
        linear = replace(self, age=1, guide=None)
        found = linear.observations(since, lambda: (state - offset, covariance))
        return replace(found, y=found.y + found.h @ offset)


# One round's, by the number of the agent that made them.
TeamDetections = Mapping[int, Sequence[Detection]]
NO_DETECTIONS: TeamDetections = MappingProxyType({})


@lru_cache(maxsize=64)
def own_agent(count: int) -> Ints:
    """The `agent` of a lone agent's observations. Shared, so it cannot be written to."""
    zeros = np.zeros(count, np.int64)
    zeros.flags.writeable = False
    return zeros
