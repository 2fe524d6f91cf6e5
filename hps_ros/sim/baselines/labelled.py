"""The yardstick for several targets: a central filter that is told which target is which."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from hps_ros.core.association.settings import LIMIT_SIGMAS
from hps_ros.core.association.shown import Tracks
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.observations import Observations
from hps_ros.scenario.crowd import TrueTargets
from hps_ros.scenario.model import Scenario
from hps_ros.sim.central import CentralFilter
from hps_ros.sim.crowd.scores import MATCH_DISTANCE
from hps_ros.sim.outages import Outages
from hps_ros.sim.world import World


class LabelledCentral:
    """An extended Kalman filter for each id, which hears every detection at once, and no clutter.

    Simulated detectors tell it the ids, and make the same errors as for the team. It shows each
    target that the truth holds, while it knows the position to within the scores' match distance.
    """

    def __init__(self, scenario: Scenario) -> None:
        design = scenario.design
        assert design.tracks is not None
        if scenario.detectors is not None:
            scenario = replace(scenario, detectors=replace(scenario.detectors, gives_ids=True))
        prior = np.full(design.dimension, (design.tracks.max_speed / LIMIT_SIGMAS) ** 2)
        prior[: design.motion.axes] = np.inf
        self._design = replace(design, tracks=None, profile="robust", prior_variance=prior)
        self._world, self._outages = World(scenario), Outages(scenario)
        self._filters: dict[str, CentralFilter] = {}
        self.round = -1
        self.step()

    @property
    def targets(self) -> TrueTargets | None:
        return self._world.targets

    def step(self) -> None:
        self.round += 1
        self._world.next()
        self._outages.move_to(self.round)
        found: dict[str, dict[int, list[Detection]]] = defaultdict(lambda: defaultdict(list))
        for agent, own in self._world.detections.items():
            for each in own if self._outages.agents_up[agent] else ():
                if each.label is not None:
                    found[each.label][agent].append(replace(each, label=None, listed=False))
        nothing = Observations.empty(self._design.dimension)
        if self._world.targets is not None and self._tells_true_ids():
            present = self._world.targets.ids
            self._filters = {id_: self._filters[id_] for id_ in present if id_ in self._filters}
        for id_, filter_ in self._filters.items():
            filter_.step(nothing, found.pop(id_, {}))
        for id_, first in found.items():
            self._filters[id_] = CentralFilter(self._design, nothing, first)

    def tracks(self) -> dict[str, Tracks]:
        """As a team of one would show them."""
        size, axes = self._design.dimension, self._design.motion.axes
        known = {
            id_: (filter_.estimate(), covariance)
            for id_, filter_ in self._filters.items()
            if (covariance := filter_.covariance())[:axes, :axes].trace() < MATCH_DISTANCE**2
        }
        states = np.reshape([state for state, _ in known.values()], (-1, size))
        covariances = np.reshape([each for _, each in known.values()], (-1, size, size))
        return {"central": Tracks(tuple(known), states, covariances, np.ones(len(known), np.int64))}

    def _tells_true_ids(self) -> bool:
        """A recording's ids need not be those of its truth."""
        targets = self._world.targets
        return targets is not None and not self._filters.keys().isdisjoint(targets.ids)
