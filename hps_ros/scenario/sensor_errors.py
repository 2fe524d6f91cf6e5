"""What a scenario does to its sensors beyond noise: stated biases, and scripted faults."""

from dataclasses import dataclass

from hps_ros.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class SensorFault:
    """From round `start` up to, not including, round `end`."""

    kind: str  # offset, drift or stuck
    agent: int
    start: int
    end: int | None = None  # None: for good
    # A number is added to each reading. A vector moves the target as the sensor sees it.
    size: float | Floats = 0.0  # in a second, for a drift

    def is_active(self, round_: int) -> bool:
        return self.start <= round_ and (self.end is None or round_ < self.end)


@dataclass(frozen=True, eq=False)
class SimulatedBiases:
    """Each reading states a bias. A simulated one is also given it, as an error that wanders."""

    deviations: Floats  # by agent, in the reading's units
    seconds: float | None  # in which it forgets all but 1/e of its value; None for a recording
