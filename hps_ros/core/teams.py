"""A whole team in one process, as the simulator sees it, whatever the profile."""

from pkgutil import resolve_name
from typing import Any, Protocol

from hps_ros.core.arrays import Bools, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.agents import Agents
from hps_ros.core.push_sum.messages import Answers, Reports
from hps_ros.core.push_sum.profiles import make_server

_ON_A_RADIO = "hps_ros.core.relay.radio_team"


class Team(Protocol):
    """A round is `begin_round`, `deliver` and `finish_round`, then fusion if it is due."""

    ids: Ints
    round: int
    deliveries: Ints  # by link

    def observe_start(self, observations: Observations, /) -> None: ...

    def begin_round(self, round_: int, observations: Observations, /) -> None: ...

    def deliver(self, links: Ints) -> None: ...

    def finish_round(self) -> None: ...

    def restart(self, agent: int) -> None: ...

    def estimates(self) -> Estimates: ...


class Fusion(Protocol):
    """A server, and the way to it and back."""

    def fuse(self, team: Any, heard: Bools | None, answered: Bools | None) -> None:
        """By agent: whether its report would reach the server, and an answer it. None for all."""


def make_team(design: Design, start_round: int = 0) -> Team:
    kind = design.profile_traits.team if design.radio is None else f"{_ON_A_RADIO}:RadioTeam"
    team: Team = resolve_name(kind)(design, start_round=start_round)
    return team


def make_fusion(design: Design, team: Team) -> Fusion:
    """With a server that has just started."""
    if not design.profile_traits.relays:
        return _RequestsAndReplies(design)
    kind = design.profile_traits.server if design.radio is None else f"{_ON_A_RADIO}:RadioFusion"
    fusion: Fusion = resolve_name(kind)(design, team.round)
    return fusion


class _RequestsAndReplies:
    def __init__(self, design: Design) -> None:
        self._server = make_server(design)

    def fuse(self, team: Agents, heard: Bools | None, answered: Bools | None) -> None:
        reports = team.reports()
        if heard is not None:
            reports = _reports_from(reports, heard)
        if not len(reports.agents):
            return
        self._server.take_reports(reports)
        answers = self._server.answer(reports)
        if answered is not None:
            answers = _answers_to(answers, answered)
        if len(answers.agents):
            team.take_answers(answers)


def _reports_from(reports: Reports, agents: Bools) -> Reports:
    kept = agents[reports.agents].nonzero()[0]
    members = [reports.members[place] for place in kept]
    return Reports(
        reports.round, reports.agents[kept], reports.steps[kept], members, reports.values[kept]
    )


def _answers_to(answers: Answers, agents: Bools) -> Answers:
    kept = agents[answers.agents]
    inheritances = {agent: mean for agent, mean in answers.inheritances.items() if agents[agent]}
    return Answers(
        answers.round, answers.step, answers.agents[kept], answers.values[kept], inheritances
    )
