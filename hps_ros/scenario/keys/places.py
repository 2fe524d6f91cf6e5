"""Where sensors are, and the `datum` that ties the shared frame to the Earth."""

from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.paths import Paths
from hps_ros.scenario.values import Document
from hps_ros.sensing.geodesy import Datum


@dataclass(frozen=True, eq=False)
class AgentPlaces:
    """By agent, at a time of the run. NaN for one that has no place, as not all need one."""

    fixed: Floats
    paths: Paths | None

    @staticmethod
    def of(scenario: Scenario, given: dict[int, Floats]) -> "AgentPlaces":
        fixed = scenario.positions
        if fixed is None:
            fixed = np.full((len(scenario.design.network.agents), 3), np.nan)
            for agent, position in given.items():
                fixed[agent] = position
        return AgentPlaces(fixed, scenario.paths)

    def __call__(self, time: float) -> Floats:
        return self.fixed if self.paths is None else self.paths.at(time)


def fixed_place(scenario: Scenario, name: str) -> Floats | None:
    """The agent's `position`. A generated layout is no real robot's."""
    position = (scenario.document.get("agents", {}).get(name) or {}).get("position")
    return None if position is None else np.array([*position, 0.0][:3], np.float64)


def read_datum(document: Document) -> Datum | None:
    if "datum" not in document:
        return None
    return Datum(**{name: float(value) for name, value in document["datum"].items()})
