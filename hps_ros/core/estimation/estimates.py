"""What a filter gives out."""

from dataclasses import dataclass

from hps_ros.core.arrays import Floats


@dataclass(eq=False, slots=True)
class Estimates:
    """A row for each agent."""

    state: Floats
    covariance: Floats | None = None
    running_mean: Floats | None = None
