"""Three robots. robot3 has no detector, and learns of the target from the others."""

from pathlib import Path

from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

CONFIG = Path(get_package_share_directory("hps_fleet_example"), "config")


def agent(name: str, **arguments: str) -> GroupAction:
    source = Path(get_package_share_directory("hps_ros"), "launch", "agent.launch.py")
    arguments.update(agent=name, scenario=str(CONFIG / "team.yaml"))
    included = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(source)), launch_arguments=arguments.items()
    )
    return GroupAction([included])  # Or one include's arguments would reach the next.


def generate_launch_description() -> LaunchDescription:
    actions = [agent("robot3")]
    for name, x in (("robot1", -5.0), ("robot2", 8.0)):
        actions += [
            Node(
                package="hps_fleet_example",
                executable="robot",
                namespace=name,
                parameters=[{"x": x}],
            ),
            agent(name, params_file=str(CONFIG / "robot.yaml")),
        ]
    return LaunchDescription(actions)
