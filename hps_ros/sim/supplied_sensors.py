"""Simulates the sensors that `Scenario.with_sensor` has added."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import Detection, TeamDetections
from hps_ros.core.models.supplied import Supplied
from hps_ros.scenario.model import Scenario
from hps_ros.sim.streams import Stream, generator


class SuppliedSensors:
    """Each measures once a round, unless it expects NaN, which means that it sees nothing."""

    def __init__(self, scenario: Scenario) -> None:
        self._sensors, self._period_ns = scenario.supplied_sensors, scenario.design.period_ns
        self._noise = generator(scenario.seed, Stream.SUPPLIED)

    def added_to(
        self,
        detections: TeamDetections,
        round_: int,
        states: Floats,
        labels: Sequence[str] | None = None,
    ) -> TeamDetections:
        """`states` has a row for each target."""
        found, stamp = dict(detections), round_ * self._period_ns
        for (agent, sensor, variance), (row, state) in product(self._sensors, enumerate(states)):
            model, count = Supplied(sensor), len(variance)
            errors = np.sqrt(variance) * self._noise.standard_normal(count)
            if np.isfinite(values := model.expected(state, count) + errors).all():
                source, label = type(sensor).__name__, labels[row] if labels else None
                detection = Detection(source, stamp, values, variance, model, label=label)
                found[agent] = [*found.get(agent, ()), detection]
        return found
