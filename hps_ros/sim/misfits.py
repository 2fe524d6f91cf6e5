"""Finds sightings far beyond their stated noise where only sums travel, and agents cannot tell."""

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.detection import TeamDetections
from hps_ros.core.models.observations import Observations
from hps_ros.sim.central import CentralFilter

_FAR = 2.0  # standard deviations: the median error, if errors are three times those stated
_ROWS = 24  # of which over half are far by chance once in 10¹⁰


class Misfits:
    """Holds each agent's sightings against the central estimate, which all of them have shaped."""

    def __init__(self, design: Design) -> None:
        self._names = design.network.agents
        # The central filter leaves nobody out, so one faulty sensor would put all in the wrong.
        self._applies = not (design.relays_sightings or design.exclude_faulty)
        self._rows, self._far = np.zeros((2, len(self._names)))
        self._found = np.zeros(len(self._names), bool)

    def add(
        self, central: CentralFilter, state: Floats, rows: Observations, detections: TeamDetections
    ) -> list[str]:
        """The agents that it finds for the first time."""
        if not self._applies:
            return []
        plain = {
            agent: kept
            for agent, own in detections.items()
            if (kept := [each for each in own if each.bias is None and not each.listed])
        }
        rows = central.linearised(rows, plain) if plain else rows
        is_far = (rows.y - rows.h @ state) ** 2 > _FAR**2 * rows.variance
        self._rows += np.bincount(rows.agent, minlength=len(self._names))
        self._far += np.bincount(rows.agent, is_far, len(self._names))
        is_due = self._rows >= _ROWS
        new = is_due & (2 * self._far > self._rows) & ~self._found
        self._found |= new
        self._rows[is_due] = self._far[is_due] = 0.0
        return [self._names[agent] for agent in new.nonzero()[0].tolist()]
