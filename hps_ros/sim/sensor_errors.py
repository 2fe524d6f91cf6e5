"""Plays a scenario's stated biases and sensor faults, on simulated or recorded readings."""

from collections import Counter
from dataclasses import replace
from math import exp, sqrt

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import DEFAULT_SOURCE, Detection, Linear, TeamDetections
from hps_ros.core.models.geometric import Geometric
from hps_ros.core.models.observations import Observations
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.sensor_errors import SensorFault
from hps_ros.sim.streams import Stream, generator

_Readings = tuple[Observations, TeamDetections]


class SensorErrors:
    """Call `apply` once for each round, in order."""

    def __init__(self, scenario: Scenario) -> None:
        self._faults, self._biases = scenario.sensor_faults, scenario.simulated_biases
        self._design = scenario.design
        self._random = generator(scenario.seed, Stream.BIASES)
        self._frozen: dict[SensorFault, tuple[Observations, list[Detection]]] = {}
        if self._biases is not None and self._biases.seconds is not None:
            most_rows = 2 * self._design.motion.axes  # a detector's position and velocity
            if scenario.sensors is not None:
                most_rows = int(np.bincount(scenario.sensors.agent).max(initial=2))
            most_rows = max([most_rows, *(len(each[2]) for each in scenario.supplied_sensors)])
            self._wander = self._random.standard_normal((len(self._biases.deviations), most_rows))

    def apply(
        self, round_: int, observations: Observations, detections: TeamDetections
    ) -> _Readings:
        for fault in self._faults:
            if fault.kind == "stuck" and fault.is_active(round_):
                observations, detections = self._stuck(fault, observations, detections)
            elif fault.is_active(round_):
                seconds = (round_ - fault.start) / self._design.rate_hz
                size = fault.size * seconds if fault.kind == "drift" else fault.size
                observations, detections = _displaced(fault.agent, size, observations, detections)
        if self._biases is None:
            return observations, detections
        if self._biases.seconds is None:
            return observations[:0], self._stated(round_, observations, self._biases.deviations)
        return self._biased(round_, observations, detections)

    def _stated(
        self, round_: int, observations: Observations, deviations: Floats
    ) -> TeamDetections:
        """For recorded rows of h. Those that measure the same thing share their error."""
        stamp, detections = round_ * self._design.period_ns, {}
        for agent in np.unique(observations.agent).tolist():
            own = observations[observations.agent == agent]
            directions = own.h / (np.linalg.norm(own.h, axis=1)[:, None] + 1e-100)
            bias = deviations[agent] ** 2 * directions @ directions.T
            detections[agent] = [replace(Detection.linear(DEFAULT_SOURCE, stamp, own), bias=bias)]
        return detections

    def _stuck(
        self, fault: SensorFault, observations: Observations, detections: TeamDetections
    ) -> _Readings:
        """Whenever it has something to say, it repeats its first reading since the fault began."""
        is_own, found = observations.agent == fault.agent, list(detections.get(fault.agent, ()))
        if not is_own.any() and not found:
            return observations, detections
        frozen, first = self._frozen.setdefault(fault, (observations[is_own], found))
        observations = Observations.join([observations[~is_own], frozen])
        if found and first:
            now = found[0]
            repeated = [replace(detection, stamp_ns=now.stamp_ns) for detection in first]
            if isinstance(now.model, Geometric):  # the robot moves on
                repeated = _as_read(found, first)
            detections = {**detections, fault.agent: repeated}
        return observations, detections

    def _biased(
        self, round_: int, observations: Observations, detections: TeamDetections
    ) -> _Readings:
        """Only a detection can state a bias, so those agents' observations become detections."""
        assert self._biases is not None
        assert self._biases.seconds is not None
        deviations = self._biases.deviations
        kept = exp(-1.0 / (self._biases.seconds * self._design.rate_hz))
        steps = self._random.standard_normal(self._wander.shape)
        self._wander = kept * self._wander + sqrt(1.0 - kept**2) * steps
        stamp, biased = round_ * self._design.period_ns, dict(detections)
        for agent in np.flatnonzero(deviations).tolist():
            found, own = list(detections.get(agent, ())), observations[observations.agent == agent]
            if len(own):
                found.append(Detection.linear(DEFAULT_SOURCE, stamp, own))
            if found:
                biased[agent] = [
                    _with_bias(d, deviations[agent], self._wander[agent]) for d in found
                ]
        return observations[deviations[observations.agent] == 0.0], biased


def _with_bias(detection: Detection, deviation: float, wander: Floats) -> Detection:
    if not (count := len(detection.measurement)):
        return detection
    measurement = detection.measurement + deviation * wander[:count]
    return replace(detection, measurement=measurement, bias=deviation**2 * np.eye(count))


def _as_read(detections: list[Detection], readings: list[Detection]) -> list[Detection]:
    """Each takes the next of the readings of its kind and target."""
    repeated, turns = [], Counter[object]()
    for detection in detections:
        kind = type(detection.model), detection.label
        if alike := [each for each in readings if (type(each.model), each.label) == kind]:
            reading, turns[kind] = alike[turns[kind] % len(alike)], turns[kind] + 1
            read = replace(detection, measurement=reading.measurement, variance=reading.variance)
        repeated.append(read if alike else detection)
    return repeated


def _displaced(
    agent: int, size: float | Floats, observations: Observations, detections: TeamDetections
) -> _Readings:
    change = observations.h.dot(size) if isinstance(size, np.ndarray) else size
    observations = replace(observations, y=observations.y + change * (observations.agent == agent))
    if agent in detections:
        detections = {**detections, agent: [_moved(found, size) for found in detections[agent]]}
    return observations, detections


def _moved(detection: Detection, size: float | Floats) -> Detection:
    model = detection.model
    if isinstance(size, np.ndarray) and isinstance(model, Geometric):
        place = model.place + np.pad(size[: model.axes], (0, 3 - model.axes))
        return replace(detection, model=replace(model, place=place))
    if isinstance(size, np.ndarray):
        assert isinstance(model, Linear)
        size = model.h.dot(size)
    return replace(detection, measurement=detection.measurement + size)
