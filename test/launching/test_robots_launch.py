"""agent.launch.py and server.launch.py under launch_testing, as robots include them."""

# ruff: noqa: E402

import os
import tempfile
import unittest
from pathlib import Path

import numpy as np
import pytest

from support.upstream import skip_module_without_ros_installation

skip_module_without_ros_installation()

import launch_testing
from geometry_msgs.msg import Point, PointStamped
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_ros.actions import PushRosNamespace
from launch_testing.actions import ReadyToTest
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from hps_ros.nodes.shared.wire import time_message
from hps_ros.resources import launch_dir
from support.observer import Observer
from support.processes import Processes

# Only the server joins the two. To ROS's YAML, a bare y or n is a boolean.
TEAM = """\
format: 1
algorithm: information
fusion_period: 2
target: {model: constant_position_2d, noise_density: 0.01}
clusters: [{agents: [y]}, {agents: [n]}]
observations: {live: true}
"""
PARAMETERS = """\
/**:
  ros__parameters:
    agent: overruled
    use_sim_time: false
    inputs: [camera]
    camera: {type: point, topic: detections, variance: 1000.0}
/fleet/red/y/agent:
  ros__parameters:
    agent: overruled
    team: overruled
    scenario: overruled
    overrides: [frame=overruled]
    use_sim_time: false
    camera: {variance: 0.01}
/**/parameter_server:
  ros__parameters: {scenario: overruled, use_sim_time: false}
"""


@pytest.mark.launch_test
def generate_test_description():
    scratch = tempfile.TemporaryDirectory(suffix=" équipe: #1")
    scenario, parameters = Path(scratch.name, "team.yaml"), Path(scratch.name, "ma caméra.yaml")
    scenario.write_text(TEAM)
    parameters.write_text(PARAMETERS)

    def include(name, pushed, **arguments):
        arguments.update(scenario=str(scenario), overrides="frame=earth", use_sim_time="true")
        path = str(launch_dir() / f"{name}.launch.py")
        included = IncludeLaunchDescription(path, launch_arguments=arguments.items())
        return GroupAction([PushRosNamespace(pushed), included])

    actions = [
        include("agent", "fleet", agent="y", namespace="red", params_file=str(parameters)),
        include("agent", "fleet/red/n", agent="n"),
        include("server", "elsewhere", namespace="/fleet/red", params_file=str(parameters)),
    ]
    return LaunchDescription([*actions, ReadyToTest()]), {"scratch": scratch}


class TestTheRobots(unittest.TestCase):
    def test_one_learns_what_the_other_sees_on_the_simulated_clock(self):
        with Observer(Processes(None, int(os.environ["ROS_DOMAIN_ID"]))) as observer:
            observer.follow("n", "/fleet/red/n/estimate")
            estimates, ticks = observer.estimates["n"], iter(range(10**9, 10**13, 10**7))
            clock = observer.publisher(Clock, "/clock", listeners=3)
            camera = observer.publisher(PointStamped, "/fleet/red/y/detections")

            def tick():
                now = time_message(next(ticks))
                clock.publish(Clock(clock=now))
                header = Header(stamp=now, frame_id="earth")
                camera.publish(PointStamped(header=header, point=Point(x=3.0, y=-4.0)))

            def has_learnt():
                return estimates and np.allclose(estimates[-1].state, [3, -4], atol=0.01)

            observer.until(has_learnt, "the sighting to reach the other cluster", tick)
            assert estimates[-1].covariance[0] < 0.5  # the robot's own section beat /**
            assert estimates[-1].header.frame_id == "earth"
            assert estimates[-1].header.stamp.sec < 10_000


@launch_testing.post_shutdown_test()
class TestWhatIsLeft(unittest.TestCase):
    def test_every_process_ended_cleanly(self, proc_info, scratch):
        scratch.cleanup()
        assert [info.returncode for info in proc_info] == [0, 0, 0]
