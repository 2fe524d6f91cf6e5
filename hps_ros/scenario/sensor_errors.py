"""What a scenario does to its sensors beyond noise: stated biases, and scripted faults."""

from dataclasses import dataclass

from hps_ros.core.arrays import Floats
from hps_ros.core.calibration.alignment import Alignment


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


@dataclass(frozen=True, eq=False)
class TrueFrame:
    """Where a simulated agent's frame and clock really lie, which it is not told."""

    start: Alignment
    drift: Alignment  # in a second
    jumps: tuple[tuple[int, Alignment], ...]  # each is added from its round on

    def at(self, round_: int, rate_hz: float) -> Alignment:
        drifted = [rate * round_ / rate_hz for rate in self.drift]
        jumps = (jump for first, jump in self.jumps if first <= round_)
        return Alignment(*map(sum, zip(self.start, drifted, *jumps, strict=True)))
