"""With one target, reduces a simulated team's lists as its nodes would, and logs their doubts."""

from functools import cache
from typing import Any

import numpy as np

from hps_ros.core.arrays import Bools
from hps_ros.core.association.best_match import TeamMatch
from hps_ros.core.design import Design
from hps_ros.core.estimation.linearising import predicted
from hps_ros.core.models.detection import TeamDetections
from hps_ros.core.teams import Team
from hps_ros.sim.outages import Event


class Matching:
    """A relay agent has a `BestMatch` of its own. Push-sum's are kept here."""

    def __init__(self, design: Design, team: Team) -> None:
        self._design = design
        self._team: Any = team
        self._matches = TeamMatch(design)
        self._logged = np.zeros(len(team.ids), bool)

    def reduce(self, detections: TeamDetections, *, at_start: bool) -> TeamDetections:
        """For push-sum, before the round begins."""
        known, motion = cache(self._team.estimates), self._design.motion
        round_ = 0 if at_start else self._team.round + 1
        return self._matches.reduce(
            round_, detections, lambda agent: predicted(known(), agent, motion)
        )

    def restart(self, agent: int) -> None:
        self._matches.agents.pop(agent, None)

    def ambiguous(self) -> Bools:
        """By agent."""
        matches = self._matches.agents
        if self._design.profile_traits.relays:
            matches = {number: agent.match for number, agent in enumerate(self._team.agents)}
        doubts = np.zeros_like(self._logged)
        for agent, match in matches.items():
            doubts[agent] = match.is_ambiguous(self._team.round)
        return doubts

    def events(self, round_: int, up: Bools) -> list[Event]:
        """The changes since the last call."""
        before, self._logged = self._logged, self.ambiguous() & up
        names = self._design.network.agents
        return [
            Event(round_, "ambiguous_target", names[agent], "ends" if before[agent] else "begins")
            for agent in np.flatnonzero(before != self._logged).tolist()
        ]
