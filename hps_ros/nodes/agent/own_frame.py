"""What an agent with `calibrate` publishes of its frame: a `Calibration`, and the transform."""

import math
from contextlib import ExitStack, suppress
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Header

from hps_ros.core.calibration.alignment import FRAME
from hps_ros.core.calibration.status import Status
from hps_ros.msg import Calibration
from hps_ros.nodes.shared.calibration_messages import CALIBRATION_TOPIC, encode_status
from hps_ros.nodes.shared.parameters import declare, with_qos_overrides
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.checks import frame_name


def output_frame(scenario: Scenario, agent: str) -> str:
    """Robots may each call theirs `map`, but the agents of a simulation share one tf."""
    own = scenario.frame_of(agent)
    is_own = FRAME in scenario.design.calibration.unknowns.get(agent, ())
    return f"{agent}/{own}" if is_own and own == scenario.frame and not scenario.live else own


class OwnFrame:
    """What it opens is closed with `entities`."""

    def __init__(
        self, node: Node, scenario: Scenario, agent: str, profile: QoSProfile, entities: ExitStack
    ) -> None:
        self._agent, self._own = agent, output_frame(scenario, agent)
        self.is_apart = FRAME in scenario.design.calibration.unknowns[agent]
        is_taken = self.is_apart and self._own == scenario.frame
        self.team_frame = f"team_{frame_name(self._own)}" if is_taken else scenario.frame
        self._publisher = with_qos_overrides(
            node, node.create_publisher, Calibration, CALIBRATION_TOPIC, profile
        )
        entities.callback(node.destroy_publisher, self._publisher)
        self._tf: Any = None
        description = "Broadcast the transform from the team's frame to this agent's own."
        if self.is_apart and declare(node, "publish_frame_tf", True, description):
            with suppress(ImportError):  # without tf2_msgs, nobody here can listen either
                from tf2_msgs.msg import TFMessage

                self._tf = node.create_publisher(TFMessage, "/tf", QoSProfile(depth=10))
                entities.callback(node.destroy_publisher, self._tf)

    def publish(self, stamp: Time, step: int, status: Status) -> None:
        header, message = Header(stamp=stamp, frame_id=self.team_frame), encode_status(status)
        message.header, message.child_frame_id = header, self._own
        message.agent, message.round = self._agent, step
        self._publisher.publish(message)
        if self._tf is not None and status.alignment is not None:
            stamped = TransformStamped(header=header, child_frame_id=self._own)
            shift, turn = stamped.transform.translation, stamped.transform.rotation
            shift.x, shift.y, shift.z, yaw, *_ = status.alignment
            turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)
            self._tf.publish(self._tf.msg_type(transforms=[stamped]))
