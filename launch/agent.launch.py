"""One robot's agent. docs/topics.md lists the arguments."""

from launch import LaunchDescription

from hps_ros.launching.arguments import describe
from hps_ros.launching.single import start_agent


def generate_launch_description() -> LaunchDescription:
    return describe(start_agent, "agent", "cluster", "map_file")
