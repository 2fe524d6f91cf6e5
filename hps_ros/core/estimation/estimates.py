"""What a filter gives out."""

from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.solving import LARGEST_VARIANCE


@dataclass(eq=False, slots=True)
class Estimates:
    """A row for each agent."""

    state: Floats
    covariance: Floats | None = None
    running_mean: Floats | None = None

    @staticmethod
    def unknown(dimension: int) -> "Estimates":
        """Of one agent that knows nothing."""
        return Estimates(np.zeros((1, dimension)), LARGEST_VARIANCE * np.eye(dimension)[None])
