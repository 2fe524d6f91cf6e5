"""Hierarchical push-sum estimation for robot teams. The names here are the public API."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hps_ros.core.association.shown import Tracks
    from hps_ros.core.models.constraints import Ball, Box, ConstraintSet
    from hps_ros.core.models.custom import MotionModel, SensorModel
    from hps_ros.errors import InputError
    from hps_ros.nodes.agent.node import AgentNode as AgentNode
    from hps_ros.scenario.loader import load_scenario
    from hps_ros.scenario.model import Scenario
    from hps_ros.sim.engine import Result, simulate

# In a checkout, rosidl's hps_ros.msg and hps_ros.srv lie in another hps_ros folder on sys.path.
__path__ = extend_path(__path__, __name__)

__version__ = "0.3.0"

# AgentNode is public too, but `import *` must work without ROS.
__all__ = [
    "Ball",
    "Box",
    "ConstraintSet",
    "InputError",
    "MotionModel",
    "Result",
    "Scenario",
    "SensorModel",
    "Tracks",
    "load_scenario",
    "simulate",
]

# Imported on first use, so that a user of hps_ros.msg alone pays for none of it.
_HOMES = {
    "AgentNode": "nodes.agent.node",
    "Ball": "core.models.constraints",
    "Box": "core.models.constraints",
    "ConstraintSet": "core.models.constraints",
    "InputError": "errors",
    "MotionModel": "core.models.custom",
    "Result": "sim.engine",
    "Scenario": "scenario.model",
    "SensorModel": "core.models.custom",
    "Tracks": "core.association.shown",
    "load_scenario": "scenario.loader",
    "simulate": "sim.engine",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
