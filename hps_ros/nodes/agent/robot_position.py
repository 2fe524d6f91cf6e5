"""Where the agent's own robot is now."""

import numpy as np
from rclpy.node import Node

from hps_ros.core.arrays import Floats
from hps_ros.errors import InputError
from hps_ros.nodes.agent.inputs.subscriptions import Inputs
from hps_ros.nodes.shared.parameters import about, declare
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.checks import frame_name
from hps_ros.sensing.frames import Pose, Unresolved

POSE_TIMEOUT_NS = 1_000_000_000


class RobotPosition:
    """From a pose topic, or else from tf2. A simulated robot is where its scenario puts it."""

    def __init__(
        self, node: Node, scenario: Scenario, agent: int, frame: str, inputs: Inputs
    ) -> None:
        self._scenario, self._agent, self._inputs = scenario, agent, inputs
        self._frame = frame_name(frame)
        self._is_simulated = not scenario.live and self._frame == frame_name(scenario.frame)
        self._body = frame_name(
            declare(node, "robot_frame", "base_link", "The robot's own frame in tf2.")
        )
        if not self._body:
            raise InputError(f"{about(node, 'robot_frame')} is empty. Name the robot's own frame.")

    def at(self, now: int, round_: int) -> Floats:
        """The latest one. Raises Rejected if there is none, or it is not of this time."""
        history, reason = self._inputs.robot_poses, "set robot_pose_topic"
        if history is not None:
            stamp, pose = history.latest()
            if pose.parent == self._frame:
                return _if_fresh(pose, None if history.holds else stamp, now)
            reason = f"its pose topic is in {pose.parent!r}, not {self._frame!r}"
        elif self._is_simulated and (places := self._scenario.positions_at(round_)) is not None:
            return np.asarray(places[self._agent])
        if (tf := self._inputs.open_tf()) is None:
            raise Unresolved(f"{reason}; tf2_ros is not installed, or use_tf is false")
        stamp, pose = tf.latest(self._frame, self._body)
        return _if_fresh(pose, stamp or None, now)  # static transforms have no stamp


def _if_fresh(pose: Pose, stamp: int | None, now: int) -> Floats:
    if stamp is not None and abs(now - stamp) > POSE_TIMEOUT_NS:
        raise Unresolved(f"the last one is stamped {(stamp - now) / 1e9:+.1f} s from now")
    return np.array(pose.position)
