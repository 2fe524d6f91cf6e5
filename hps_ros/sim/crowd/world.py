"""Several targets and each agent's scans of them, round by round."""

import math

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.association.scans import empty_scan
from hps_ros.core.models.detection import DEFAULT_SOURCE, Detection, Linear, TeamDetections
from hps_ros.core.models.geometric import Bearing, Range, angles_of
from hps_ros.scenario.crowd import TrueTargets
from hps_ros.scenario.model import Scenario
from hps_ros.sim.crowd.targets import Targets
from hps_ros.sim.streams import Stream, generator
from hps_ros.sim.supplied_sensors import SuppliedSensors


class CrowdWorld:
    """Ask for the `targets` of round 0, then 1, 2, and so on, and each time for their `scans`."""

    def __init__(self, scenario: Scenario) -> None:
        design = scenario.design
        self._scenario, self._axes = scenario, design.motion.axes
        self._random = generator(scenario.seed, Stream.SENSORS)
        self._outliers = generator(scenario.seed, Stream.OUTLIERS)
        self._supplied = SuppliedSensors(scenario)
        self._targets, self._area = None, np.zeros((2, 2))
        if (crowd := scenario.crowd) is not None:
            self._targets = Targets(crowd, design, generator(scenario.seed, Stream.TARGET))
            self._area = np.array([crowd.low, crowd.high])
        elif scenario.detectors is not None and scenario.true_paths is not None:
            places = np.vstack([part.states[:, :2] for part in scenario.true_paths.stretches])
            self._area = np.array([places.min(axis=0), places.max(axis=0)])

    def targets(self, round_: int) -> TrueTargets | None:
        if self._targets is not None:
            return self._targets.next()
        paths = self._scenario.true_paths
        return None if paths is None else paths.at(round_)

    def scans(self, round_: int, targets: TrueTargets | None) -> TeamDetections:
        """By agent. The order within a scan tells nothing."""
        scenario, detectors = self._scenario, self._scenario.detectors
        states = self._whole_states(round_, targets)
        ids = targets.ids if targets and detectors and detectors.gives_ids else ()
        scans = {}
        if detectors is not None and round_ % detectors.period == 0:
            places = scenario.positions_at(round_)
            for agent, view in enumerate(views_at(scenario, round_)):
                place = np.zeros(3) if places is None else places[agent]
                scans[agent] = self._scan(round_, agent, place, view[1], states, ids)
        return self._supplied.added_to(scans, round_, states, ids)

    def _whole_states(self, round_: int, targets: TrueTargets | None) -> Floats:
        """Where a file gives positions alone, a velocity is the slope of the path."""
        design, paths, axes = self._scenario.design, self._scenario.true_paths, self._axes
        if targets is None:
            return np.zeros((0, design.dimension))
        states = np.zeros((len(targets.ids), design.dimension))
        states[:, : targets.states.shape[1]] = targets.states
        detectors = self._scenario.detectors
        is_needed = self._scenario.supplied_sensors or (
            detectors and "position_velocity" in detectors.measures
        )
        if is_needed and paths and axes <= paths.width < 2 * axes <= design.dimension:
            states[:, axes : 2 * axes] = paths.slopes(round_)[:, :axes] * design.rate_hz
        return states

    def _scan(
        self,
        round_: int,
        agent: int,
        place: Floats,
        heading: float,
        states: Floats,
        ids: tuple[str, ...],
    ) -> list[Detection]:
        scenario, detectors, random = self._scenario, self._scenario.detectors, self._random
        assert detectors is not None
        detected = random.random(len(states)) < detectors.detection_probability
        model, variances = self._sensor(agent, place)
        deviations, true = np.sqrt(variances), _readings(model, states)
        noisy = true + deviations * random.standard_normal(true.shape)
        if scenario.outlier_probability:
            struck = self._outliers.random(true.shape) < scenario.outlier_probability
            noisy += struck * scenario.outlier_size * self._outliers.standard_normal(true.shape)
        seen = np.flatnonzero(detected & in_view(scenario, states, place[:2], heading))
        false = _readings(model, self._clutter(place[:2], heading))
        if len(variances) > self._axes:  # clutter stands still
            still = false[:, self._axes :]
            still += deviations[-1] * random.standard_normal(still.shape)
        found = np.vstack([noisy[seen], false])
        found = np.abs(found) if isinstance(model, Range) else found
        labels = {row: ids[target] for row, target in enumerate(seen.tolist())} if ids else {}
        stamp = round_ * scenario.design.period_ns
        return [
            Detection(DEFAULT_SOURCE, stamp, found[row], variances, model, label=labels.get(row))
            for row in random.permutation(len(found)).tolist()
        ] or [empty_scan(DEFAULT_SOURCE, stamp, scenario.design.dimension)]

    def _sensor(self, agent: int, place: Floats) -> tuple[Linear | Range | Bearing, Floats]:
        """Its model, and the variance of each number that it reads."""
        detectors, axes = self._scenario.detectors, self._axes
        assert detectors is not None
        measures, variances = detectors.measures[agent], np.full(axes, detectors.variance[agent])
        if measures == "range":
            return Range(place, axes), variances[:1]
        if measures == "bearing":
            return Bearing(place, axes), variances[1:]
        if measures == "position_velocity":
            variances = np.append(variances, [detectors.velocity_variance] * axes)
        return Linear(np.eye(len(variances), self._scenario.design.dimension)), variances

    def _clutter(self, place: Floats, heading: float) -> Floats:
        """Even over the field of view; without a range, over what it holds of the area."""
        detectors, reach = self._scenario.detectors, self._scenario.sensing_range
        assert detectors is not None
        shares = self._random.random((self._random.poisson(detectors.clutter), 2))
        points = np.zeros((len(shares), self._scenario.design.dimension))
        if reach is None:
            points[:, :2] = self._area[0] + shares * (self._area[1] - self._area[0])
            return points[in_view(self._scenario, points, place, heading)]
        angles = heading + (shares[:, 0] - 0.5) * detectors.field_of_view
        ways = np.column_stack([np.cos(angles), np.sin(angles)])
        points[:, :2] = place + reach * np.sqrt(shares[:, 1:]) * ways
        return points


def _readings(model: Linear | Range | Bearing, states: Floats) -> Floats:
    """With no noise, by target."""
    if isinstance(model, Linear):
        return states @ model.h.T
    lines = np.pad(states[:, : model.axes], ((0, 0), (0, 3 - model.axes))) - model.place
    if isinstance(model, Range):
        return np.asarray(np.linalg.norm(lines, axis=1, keepdims=True))
    return np.reshape([angles_of(line, model.axes - 1) for line in lines], (-1, model.axes - 1))


def views_at(scenario: Scenario, round_: float) -> list[tuple[Floats, float]]:
    """Each agent's place in the plane, and the direction in which it looks."""
    assert scenario.detectors is not None
    headings = scenario.headings_at(round_) + scenario.detectors.headings
    positions = scenario.positions_at(round_)
    places = np.zeros((len(headings), 2)) if positions is None else positions[:, :2]
    return list(zip(places, headings.tolist(), strict=True))


def in_view(scenario: Scenario, points: Floats, place: Floats, heading: float) -> Bools:
    """Judged in the plane."""
    assert scenario.detectors is not None
    x, y = (points[:, :2] - place).T
    aside = np.abs((np.arctan2(y, x) - heading + math.pi) % math.tau - math.pi)
    near = np.hypot(x, y) <= (scenario.sensing_range or math.inf)
    return np.asarray(near & (aside <= scenario.detectors.field_of_view / 2))
