"""Several targets and each agent's scans of them, round by round."""

import math
from functools import partial

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.models.detection import DEFAULT_SOURCE, Detection, Linear
from hps_ros.core.association.scans import empty_scan
from hps_ros.scenario.crowd import TrueTargets
from hps_ros.scenario.model import Scenario
from hps_ros.sim.crowd.targets import Targets
from hps_ros.sim.streams import Stream, generator


class CrowdWorld:
    """Ask for the `targets` of round 0, then 1, 2, and so on, and each time for their `scans`."""

    def __init__(self, scenario: Scenario) -> None:
        design = scenario.design
        self._scenario, self._axes = scenario, design.motion.axes
        self._random = generator(scenario.seed, Stream.SENSORS)
        self._model = Linear(np.eye(design.dimension)[: self._axes])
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

    def scans(self, round_: int, targets: TrueTargets | None) -> dict[int, list[Detection]]:
        """By agent. The order within a scan tells nothing."""
        scenario, detectors, random = self._scenario, self._scenario.detectors, self._random
        if detectors is None or round_ % detectors.period:
            return {}
        ids = targets.ids if targets and detectors.gives_ids else None
        true = targets.states[:, : self._axes] if targets else np.zeros((0, self._axes))
        views, stamp = views_at(scenario, round_), round_ * scenario.design.period_ns
        scans = {}
        for agent, variance in enumerate(detectors.variance.tolist()):
            detected = random.random(len(true)) < detectors.detection_probability
            noisy = true + math.sqrt(variance) * random.standard_normal(true.shape)
            seen = np.flatnonzero(detected & in_view(scenario, true, *views[agent]))
            found = np.vstack([noisy[seen], self._clutter(*views[agent])])
            labels = {row: ids[target] for row, target in enumerate(seen.tolist())} if ids else {}
            variances = np.full(self._axes, variance)
            made = partial(Detection, DEFAULT_SOURCE, stamp, variance=variances, model=self._model)
            scans[agent] = [
                made(found[row], label=labels.get(row))
                for row in random.permutation(len(found)).tolist()
            ] or [empty_scan(DEFAULT_SOURCE, stamp, scenario.design.dimension)]
        return scans

    def _clutter(self, place: Floats, heading: float) -> Floats:
        """Even over the field of view; without a range, over what it holds of the area."""
        detectors, reach = self._scenario.detectors, self._scenario.sensing_range
        assert detectors is not None
        shares = self._random.random((self._random.poisson(detectors.clutter), 2))
        points = np.zeros((len(shares), self._axes))
        if reach is None:
            points[:, :2] = self._area[0] + shares * (self._area[1] - self._area[0])
            return points[in_view(self._scenario, points, place, heading)]
        angles = heading + (shares[:, 0] - 0.5) * detectors.field_of_view
        ways = np.column_stack([np.cos(angles), np.sin(angles)])
        points[:, :2] = place + reach * np.sqrt(shares[:, 1:]) * ways
        return points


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
