"""The target and its observations, simulated or replayed."""

from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.calibration.alignment import CLOCK, LARGEST_DELAY
from hps_ros.core.models.detection import Detection, TeamDetections
from hps_ros.core.models.observations import Observations
from hps_ros.scenario.crowd import TrueTargets
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.detection_log import DetectionLog
from hps_ros.sim.geometric_sensors import SimulatedGeometry
from hps_ros.sim.ranges import agents_in_sight
from hps_ros.sim.sensor_errors import SensorErrors
from hps_ros.sim.streams import Stream, generator, square_root
from hps_ros.sim.supplied_sensors import SuppliedSensors
from hps_ros.sim.true_frames import TrueFrames

_TIME_TOLERANCE = 1e-6  # of a round


class World:
    """`next()` gives the observations and the truth of round 0, then 1, 2, and so on.

    `detections` then holds what else that round's sensors said, which is not linear.
    With tracks, the truth is in `targets`.
    """

    def __init__(self, scenario: Scenario) -> None:
        design = scenario.design
        self._scenario = scenario
        self._round = -1
        self.detections: TeamDetections = {}
        self.targets: TrueTargets | None = None
        self._crowd = None
        if design.tracks is not None:
            from hps_ros.sim.crowd.world import CrowdWorld  # which loads SciPy

            self._crowd = CrowdWorld(scenario)
        self._geometry = SimulatedGeometry(scenario) if scenario.geometric_sensors else None
        has_errors = scenario.sensor_faults or scenario.simulated_biases
        self._errors = SensorErrors(scenario) if has_errors else None
        self._frames = TrueFrames(scenario)
        self._own_clocks = [
            agent
            for agent, name in enumerate(design.network.agents)
            if CLOCK in design.calibration.of(name) and agent not in scenario.true_frames
        ]
        self._supplied = SuppliedSensors(scenario)
        self._nothing = Observations.empty(design.dimension)
        self._target_noise = generator(scenario.seed, Stream.TARGET)
        self._sensor_noise = generator(scenario.seed, Stream.SENSORS)
        self._outliers = generator(scenario.seed, Stream.OUTLIERS)
        self._state = self._initial_state()
        self._noise_root = square_root(design.motion.process_noise)
        if scenario.sensors is not None:
            self._deviations = np.sqrt(scenario.sensors.variance)

    def next(self) -> tuple[Observations, Floats | None]:
        self._round += 1
        self.detections = {}
        observations, truth = self._sense()
        if self._errors is not None:
            observations, self.detections = self._errors.apply(
                self._round, observations, self.detections
            )
        if self._scenario.true_frames:
            observations, self.detections = self._frames.apply(
                self._round, observations, self.detections
            )
        return observations, truth

    def _sense(self) -> tuple[Observations, Floats | None]:
        scenario = self._scenario
        if not scenario.design.algorithm_traits.observes:
            return self._nothing, self._state
        if self._crowd is not None:
            self.targets = self._crowd.targets(self._round)
            self.detections = self._crowd.scans(self._round, self.targets)
        if scenario.recording is not None:
            due = scenario.recording.during(self._round, self._round + 1)
            if due.detections is not None:
                found, more = self._recorded(due.detections), self.detections
                self.detections = found | {n: [*found.get(n, ()), *more[n]] for n in more}
            if (truth := self._recorded_truth()) is not None:
                self.detections = self._supplied.added_to(self.detections, self._round, truth[None])
            return due.rows.dense(), truth
        if scenario.sensors is None:
            return self._nothing, self._recorded_truth()
        self._move()
        if self._geometry is not None:
            self.detections = self._geometry.detect(self._round, self._state)
        if scenario.supplied_sensors:
            self.detections = self._supplied.added_to(
                self.detections, self._round, self._state[None]
            )
        return self._observe(), self._state

    def _recorded(self, due: DetectionLog) -> dict[int, list[Detection]]:
        """Late stamps were made earlier, so an agent that finds its clock gets them ahead."""
        design, recording = self._scenario.design, self._scenario.recording
        if not self._own_clocks:
            return due.by_agent()
        assert recording is not None
        found = due[~np.isin(due.agent, self._own_clocks)].by_agent()
        last = self._round + int(LARGEST_DELAY * design.rate_hz)
        ahead = recording.during(last if self._round else 0, last + 1)
        assert ahead.detections is not None
        is_own = np.isin(ahead.detections.agent, self._own_clocks)
        ages = (self._round - ahead.detection_rounds[is_own]).tolist()
        for (agent, detection), age in zip(ahead.detections[is_own], ages, strict=True):
            found.setdefault(agent, []).append(replace(detection, age=age))
        return found

    def _initial_state(self) -> Floats:
        scenario, design = self._scenario, self._scenario.design
        if not design.algorithm_traits.observes:
            mean: Floats = design.initial.mean(axis=0)
            return mean
        drawn = self._target_noise.standard_normal(design.dimension)
        if scenario.target_initial is not None:
            return scenario.target_initial
        return drawn if design.prior_variance is None else drawn * np.sqrt(design.prior_variance)

    def _move(self) -> None:
        motion, recorded = self._scenario.design.motion, self._recorded_truth()
        if self._round > 0 and not motion.is_static:
            noise = self._noise_root.dot(self._target_noise.standard_normal(motion.dimension))
            self._state = motion.moved(self._state) + noise
        if recorded is not None:  # simulated sensors watch the path in the truth file
            self._state = np.concatenate((recorded, self._state[len(recorded) :]))

    def _observe(self) -> Observations:
        scenario, sensors = self._scenario, self._scenario.sensors
        assert sensors is not None
        count = len(sensors.variance)
        y = sensors.h.dot(self._state) + self._deviations * self._sensor_noise.standard_normal(
            count
        )
        if scenario.outlier_probability:
            struck = self._outliers.random(count) < scenario.outlier_probability
            y += struck * scenario.outlier_size * self._outliers.standard_normal(count)
        observations = Observations(sensors.agent, sensors.h, y, sensors.variance)
        if scenario.sensing_range is None:
            return observations
        return observations[agents_in_sight(scenario, self._round, self._state)[observations.agent]]

    def _recorded_truth(self) -> Floats | None:
        truth = self._scenario.truth
        if truth is None:
            return None
        times, states = truth.times, truth.states
        if len(times) == 1:
            return states[0].copy()
        rate = self._scenario.design.rate_hz
        time, tolerance = self._round / rate, _TIME_TOLERANCE / rate
        if not times[0] - tolerance <= time <= times[-1] + tolerance:
            return None
        after = min(max(int(times.searchsorted(time)), 1), len(times) - 1)
        progress = (time - times[after - 1]) / (times[after] - times[after - 1])
        between: Floats = states[after - 1] + progress * (states[after] - states[after - 1])
        return between
