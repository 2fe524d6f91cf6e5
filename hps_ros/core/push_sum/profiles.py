"""Makes the agents and the server of a push-sum profile."""

from pkgutil import resolve_name
from typing import Protocol

from hps_ros.core.design import Design
from hps_ros.core.push_sum.agents import Agents
from hps_ros.core.push_sum.messages import Answers, Reports


class Server(Protocol):
    """Takes a round's reports, then answers them."""

    def take_reports(self, reports: Reports) -> None: ...

    def answer(self, reports: Reports) -> Answers: ...


def make_agents(design: Design, only: int | None = None, start_round: int = 0) -> Agents:
    """The whole team, or `only` one agent of it."""
    agents: Agents = resolve_name(design.profile_traits.team)(design, only, start_round)
    return agents


def make_server(design: Design) -> Server:
    server: Server = resolve_name(design.profile_traits.server)(design)
    return server
