"""The parameters by which every node finds its scenario."""

from rclpy.node import Node

from hps_ros.errors import InputError
from hps_ros.nodes.shared.parameters import about, declare
from hps_ros.scenario.loader import load_scenario
from hps_ros.scenario.model import Scenario


def declare_scenario(node: Node, given: Scenario | None, *, read_data: bool = False) -> Scenario:
    """The scenario that the parameters name, unless one is `given`."""
    source = declare(node, "scenario", "", "A scenario file, or the name of a bundled one.")
    nothing: list[str] = []
    overrides = declare(node, "overrides", nothing, "Changes to the scenario, each KEY=VALUE.")
    if given is not None:
        return given
    if not source:
        raise InputError(
            f"{about(node, 'scenario')} is not set. Add: --ros-args -p scenario:=FILE_OR_NAME"
        )
    scenario = load_scenario(source, overrides, read_data=read_data)
    for warning in scenario.warnings:
        node.get_logger().warning(warning)
    return scenario


def declare_lockstep(node: Node) -> bool:
    return declare(node, "lockstep", False, "Advance when a round is complete, not by the clock.")
