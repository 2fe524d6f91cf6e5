"""Simulates the sensors that `Scenario.with_sensor` has added."""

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

    def added_to(self, detections: TeamDetections, round_: int, state: Floats) -> TeamDetections:
        found, stamp = dict(detections), round_ * self._period_ns
        for agent, sensor, variance in self._sensors:
            model, count = Supplied(sensor), len(variance)
            errors = np.sqrt(variance) * self._noise.standard_normal(count)
            if np.isfinite(values := model.expected(state, count) + errors).all():
                detection = Detection(type(sensor).__name__, stamp, values, variance, model)
                found[agent] = [*found.get(agent, ()), detection]
        return found
