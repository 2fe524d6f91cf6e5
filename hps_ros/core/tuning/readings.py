"""What a team's sensors said, and the noise that is supposed of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.motion import Motion

USUAL_BIAS_SECONDS = 30.0


class Sensor(NamedTuple):
    """One input of one agent."""

    agent: str
    source: str


@dataclass(frozen=True, eq=False)
class Noise:
    """Factors on the stated process noise and variances, and the biases themselves."""

    motion: Floats  # by part of the process noise
    variance: Floats  # by channel
    bias: Floats  # by sensor, as a variance
    bias_seconds: float = USUAL_BIAS_SECONDS  # in which a bias forgets all but 1/e of its value

    @property
    def vector(self) -> Floats:
        return np.concatenate([self.motion, self.variance, self.bias])

    def with_vector(self, vector: Floats) -> "Noise":
        motion, variance, bias = np.split(vector, np.cumsum([len(self.motion), len(self.variance)]))
        return replace(self, motion=motion, variance=variance, bias=bias)


@dataclass(frozen=True, eq=False)
class Readings:
    """A channel is the readings that share one factor: a sensor's, or its ranges or bearings."""

    sensors: list[Sensor]
    rounds: list[dict[int, list[Detection]]]  # from round 0, by sensor
    motion: Motion
    rate_hz: float
    channels_per_sensor: int = 1  # 2 where a position's first row is a range, and the rest angles

    @cached_property
    def motion_parts(self) -> list[Floats]:
        """They sum to the process noise. A turn rate's is apart from the velocity's."""
        noise = self.motion.process_noise
        own = np.isin(np.arange(len(noise)), list(self.motion.likely_variances))
        apart = noise * np.outer(own, own)
        return [part for part in (noise - apart, apart) if part.any()]

    @cached_property
    def stated(self) -> Noise:
        sums, counts = np.zeros((2, len(self.sensors)))
        for found in self.rounds:
            for sensor, detections in found.items():
                counts[sensor] += sum(len(each.measurement) for each in detections)
                sums[sensor] += sum(d.bias.trace() for d in detections if d.bias is not None)
        channels = self.channels_per_sensor * len(self.sensors)
        return Noise(np.ones(len(self.motion_parts)), np.ones(channels), sums / counts.clip(1))

    def channels(self, sensor: int, rows: int) -> Ints:
        per_sensor = self.channels_per_sensor
        return sensor * per_sensor + np.arange(rows).clip(max=per_sensor - 1)

    def motion_with(self, noise: Noise) -> Motion:
        parts = zip(noise.motion, self.motion_parts, strict=True)
        total = sum((factor * part for factor, part in parts), 0 * self.motion.process_noise)
        return replace(self.motion, process_noise=total)

    def restated(self, round_: int, noise: Noise) -> dict[int, list[Detection]]:
        """One round's with this noise, in which a bias counts as more variance."""

        def changed(sensor: int, each: Detection) -> Detection:
            factors = noise.variance[self.channels(sensor, len(each.variance))]
            return replace(each, variance=each.variance * factors + noise.bias[sensor], bias=None)

        return {n: [changed(n, each) for each in own] for n, own in self.rounds[round_].items()}
