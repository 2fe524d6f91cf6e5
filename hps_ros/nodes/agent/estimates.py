"""Publishes an agent's estimate, or its tracks: whole, and in the standard messages."""

from contextlib import ExitStack

from rclpy.node import Node

from hps_ros.core.arrays import to_triangle
from hps_ros.core.association.shown import Tracks
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.msg import Estimate, TrackArray
from hps_ros.nodes.agent.outputs import Outputs
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.parameters import with_qos_overrides
from hps_ros.nodes.shared.track_messages import TRACKS_TOPIC, encode_tracks
from hps_ros.nodes.shared.wire import doubles, time_message
from hps_ros.scenario.model import Scenario


class EstimateTopics:
    """What it opens is closed with `entities`."""

    def __init__(
        self, node: Node, scenario: Scenario, agent: int, lockstep: bool, entities: ExitStack
    ) -> None:
        self.outputs = Outputs(node, scenario, agent)
        entities.callback(self.outputs.close)
        profile = qos.lossless() if lockstep else qos.reliable()
        has_tracks = scenario.design.tracks is not None
        kind, topic = (TrackArray, TRACKS_TOPIC) if has_tracks else (Estimate, "estimate")
        self._publisher = with_qos_overrides(node, node.create_publisher, kind, topic, profile)
        entities.callback(node.destroy_publisher, self._publisher)
        self._message = kind(agent=scenario.design.network.agents[agent])
        self._message.header.frame_id = scenario.frame

    def are_heard(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def publish(self, stamp_ns: int, step: int, estimate: Estimates) -> None:
        message, stamp = self._message, self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(stamp_ns, 1_000_000_000)
        message.round, message.state = step, doubles(estimate.state)
        covariance = None if estimate.covariance is None else estimate.covariance[0]
        if covariance is not None:
            message.covariance = doubles(to_triangle(covariance))
        if estimate.running_mean is not None:
            message.running_mean = doubles(estimate.running_mean)
        self._publisher.publish(message)
        self.outputs.publish(stamp, estimate.state[0], covariance)

    def publish_tracks(self, stamp_ns: int, step: int, tracks: Tracks) -> None:
        message = self._message
        message.header.stamp = time_message(stamp_ns)
        message.round, message.tracks = step, encode_tracks(tracks)
        self._publisher.publish(message)
        self.outputs.publish_tracks(message.header, tracks)
