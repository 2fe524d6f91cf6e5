"""The world, for the baselines that take only linear observations."""

from hps_ros.core.arrays import Floats
from hps_ros.core.models.observations import Observations
from hps_ros.scenario.model import Scenario
from hps_ros.sim.central import CentralFilter
from hps_ros.sim.world import World


class LinearisedWorld:
    """Detections become rows about the central filter's estimate, which no real team would have."""

    def __init__(self, scenario: Scenario) -> None:
        self._world, self._design = World(scenario), scenario.design
        self._needs_estimate = scenario.has_detections and self._design.algorithm_traits.observes
        self._central: CentralFilter | None = None

    def next(self) -> tuple[Observations, Floats | None]:
        observations, truth = self._world.next()
        if not self._needs_estimate:
            return observations, truth
        if self._central is None:
            self._central = CentralFilter(self._design, observations, self._world.detections)
        else:
            self._central.step(observations, self._world.detections)
        return self._central.linearised(observations, self._world.detections), truth
