"""Simulated ranges and bearings."""

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import DEFAULT_SOURCE, Detection
from hps_ros.core.models.geometric import Bearing, Range, angles_of
from hps_ros.scenario.model import Scenario
from hps_ros.sim.ranges import agents_in_sight
from hps_ros.sim.streams import Stream, generator


class SimulatedGeometry:
    """Each sensor measures once a round, from where its agent then is."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.geometric_sensors is not None
        self._scenario, self._sensors = scenario, scenario.geometric_sensors
        self._noise = generator(scenario.seed, Stream.GEOMETRIC)

    def detect(self, round_: int, state: Floats) -> dict[int, list[Detection]]:
        scenario, sensors = self._scenario, self._sensors
        axes, shape = sensors.axes, (len(sensors.agent), 2)
        errors = np.sqrt(sensors.variance)[:, None] * self._noise.standard_normal(shape)
        if scenario.outlier_probability:
            struck = self._noise.random(shape) < scenario.outlier_probability
            errors += struck * scenario.outlier_size * self._noise.standard_normal(shape)
        places = sensors.places(round_ / scenario.design.rate_hz)[sensors.agent]
        lines = np.append(state[:axes], np.zeros(3 - axes)) - places
        stamp, found = round_ * scenario.design.period_ns, {}
        for row in np.flatnonzero(agents_in_sight(scenario, round_, state)[sensors.agent]).tolist():
            is_range = sensors.is_range[row]
            if is_range:
                values = np.abs(np.linalg.norm(lines[row]) + errors[row, :1])
            else:
                values = angles_of(lines[row], axes - 1) + errors[row, : axes - 1]
            model = (Range if is_range else Bearing)(places[row], axes)
            variances = np.full(len(values), sensors.variance[row])
            found[sensors.agent.item(row)] = [
                Detection(DEFAULT_SOURCE, stamp, values, variances, model)
            ]
        return found
