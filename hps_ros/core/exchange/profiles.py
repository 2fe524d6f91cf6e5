"""Picks the agents and the server for a design's profile."""

from hps_ros.core.design import Design
from hps_ros.core.exchange.agents import Agents
from hps_ros.core.exchange.paper import PaperAgents, PaperServer
from hps_ros.core.exchange.robust import RobustAgents
from hps_ros.core.exchange.server import RobustServer

Server = PaperServer | RobustServer


def make_agents(design: Design, only: int | None = None, start_round: int = 0) -> Agents:
    """The whole team, or `only` one agent of it."""
    profile = PaperAgents if design.profile_traits.is_as_published else RobustAgents
    return profile(design, only, start_round)


def make_server(design: Design) -> Server:
    return PaperServer(design) if design.profile_traits.is_as_published else RobustServer(design)
