"""Publishes an agent's estimate, or its tracks: whole, and in the standard messages."""

from contextlib import ExitStack
from typing import Any

from rclpy.node import Node

from hps_ros.core.arrays import to_triangle
from hps_ros.core.association.shown import Tracks
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.msg import Estimate, TrackArray
from hps_ros.nodes.agent.exchange import AnyPeer
from hps_ros.nodes.agent.outputs import Outputs
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.parameters import with_qos_overrides
from hps_ros.nodes.shared.track_messages import TRACKS_TOPIC, encode_tracks
from hps_ros.nodes.shared.wire import doubles
from hps_ros.scenario.model import Scenario


class EstimateTopics:
    """Of one target. What it opens is closed with `entities`."""

    _TOPIC: tuple[Any, str] = Estimate, "estimate"

    def __init__(
        self, node: Node, scenario: Scenario, agent: int, lockstep: bool, entities: ExitStack
    ) -> None:
        self.outputs = Outputs(node, scenario, agent)
        entities.callback(self.outputs.close)
        profile = qos.lossless() if lockstep else qos.reliable()
        self._publisher = with_qos_overrides(node, node.create_publisher, *self._TOPIC, profile)
        entities.callback(node.destroy_publisher, self._publisher)
        self._message = self._TOPIC[0](agent=scenario.design.network.agents[agent])
        self._message.header.frame_id = scenario.frame
        self._period_ns = scenario.design.period_ns

    def are_heard(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def publish(self, peer: AnyPeer, step: int, estimate: Estimates) -> None:
        message = self._stamped(peer.round, step)
        message.state = doubles(estimate.state)
        covariance = None if estimate.covariance is None else estimate.covariance[0]
        if covariance is not None:
            message.covariance = doubles(to_triangle(covariance))
        if estimate.running_mean is not None:
            message.running_mean = doubles(estimate.running_mean)
        self._publisher.publish(message)
        self.outputs.publish(message.header.stamp, estimate.state[0], covariance)

    def _stamped(self, round_: int, step: int) -> Any:
        message, stamp = self._message, self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round_ * self._period_ns, 1_000_000_000)
        message.round = step
        return message


class TrackTopics(EstimateTopics):
    """Of several targets."""

    _TOPIC = TrackArray, TRACKS_TOPIC

    def publish(self, peer: Any, step: int, estimate: Estimates) -> None:
        self.publish_tracks(peer.round, step, peer.agent.tracks())

    def publish_tracks(self, round_: int, step: int, tracks: Tracks) -> None:
        message = self._stamped(round_, step)
        message.tracks = encode_tracks(tracks)
        self._publisher.publish(message)
        self.outputs.publish_tracks(message.header, tracks)


def open_estimate_topics(
    node: Node, scenario: Scenario, agent: int, lockstep: bool, entities: ExitStack
) -> EstimateTopics:
    kind = EstimateTopics if scenario.design.tracks is None else TrackTopics
    return kind(node, scenario, agent, lockstep, entities)
