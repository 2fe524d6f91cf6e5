"""Step-size schedules."""

from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Floats, Ints

SCHEDULE_POWERS = {"constant": 0.0, "inverse_sqrt": 0.5, "inverse": 1.0}


@dataclass(frozen=True)
class StepSize:
    """η[t] = initial / t^p, with p set by the schedule."""

    schedule: str
    initial: float

    def at(self, steps: Ints) -> Floats:
        """η[t] for each t, as a column; η[0] is the initial value."""
        divisors = np.maximum(steps, 1.0) ** SCHEDULE_POWERS[self.schedule]
        return self.initial / divisors[:, None]
