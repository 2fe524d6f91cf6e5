"""`profile: robust`: push-sum that keeps its mass, its precision and its members straight."""

from hps_ros.core.push_sum.robust.agents import RobustAgents
from hps_ros.core.push_sum.robust.server import RobustServer

__all__ = ["RobustAgents", "RobustServer"]
