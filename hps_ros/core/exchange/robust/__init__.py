"""`profile: robust`: push-sum that keeps its mass, its precision and its members straight."""

from hps_ros.core.exchange.robust.agents import RobustAgents
from hps_ros.core.exchange.robust.server import RobustServer

__all__ = ["RobustAgents", "RobustServer"]
