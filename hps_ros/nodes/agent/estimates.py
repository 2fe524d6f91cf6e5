"""Publishes an agent's estimate, or its tracks: whole, and in the standard messages."""

from contextlib import ExitStack
from typing import Any, NamedTuple

from builtin_interfaces.msg import Time
from rclpy.node import Node
from std_msgs.msg import Header

from hps_ros.core.arrays import Floats, to_triangle
from hps_ros.core.association.shown import Tracks
from hps_ros.core.calibration.alignment import Alignment
from hps_ros.core.calibration.status import Status
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.msg import Estimate, TrackArray
from hps_ros.nodes.agent.exchange import AnyPeer
from hps_ros.nodes.agent.outlook import Outlook
from hps_ros.nodes.agent.outputs import Outputs, never_known
from hps_ros.nodes.agent.own_frame import OwnFrame, output_frame
from hps_ros.nodes.agent.snapshot import Snapshot
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.calibration_messages import IN_TEAM_FRAME
from hps_ros.nodes.shared.parameters import with_qos_overrides
from hps_ros.nodes.shared.track_messages import TRACKS_TOPIC, encode_tracks
from hps_ros.nodes.shared.wire import doubles, time_message
from hps_ros.scenario.model import Scenario


class _Topic(NamedTuple):
    publisher: Any
    message: Any  # which is filled anew in each round


class EstimateTopics:
    """Of one target. What it opens is closed with `entities`."""

    _TOPIC: tuple[Any, str] = Estimate, "estimate"

    def __init__(
        self, node: Node, scenario: Scenario, agent: int, lockstep: bool, entities: ExitStack
    ) -> None:
        self.outputs = Outputs(node, scenario, agent)
        entities.callback(self.outputs.close)
        self.outlook: Outlook | None = None
        profile = qos.lossless() if lockstep else qos.reliable()
        name, (kind, topic) = scenario.design.network.agents[agent], self._TOPIC
        self._period_ns, self._axes = scenario.design.period_ns, scenario.design.motion.axes

        def open_topic(topic: str, frame: str) -> _Topic:
            publisher = with_qos_overrides(node, node.create_publisher, kind, topic, profile)
            entities.callback(node.destroy_publisher, publisher)
            return _Topic(publisher, kind(header=Header(frame_id=frame), agent=name))

        self._own = self._team = open_topic(topic, output_frame(scenario, name))
        self._frame: OwnFrame | None = None
        if name in scenario.design.calibration.unknowns:
            self._frame = OwnFrame(node, scenario, name, profile, entities)
            if self._frame.is_apart:
                self._team = open_topic(IN_TEAM_FRAME + topic, self._frame.team_frame)

    def are_heard(self) -> bool:
        return bool(self._team.publisher.get_subscription_count())

    def publish(self, peer: AnyPeer, step: int, estimate: Estimates) -> None:
        """Until an agent has found its own frame, there is nothing to say in it."""
        status = self._publish_status(peer, step)
        stamp, covariance = self._send(self._team, peer.round, step, estimate)
        if self.outlook is not None:
            self.outlook.keep(peer.round, Snapshot.of_target(estimate.state[0], covariance), status)
        if status is not None:
            self.outputs.draw(stamp, estimate.state[0], covariance)
            if status.alignment is None or estimate.covariance is None:
                return
            if not never_known(estimate.state[0, : self._axes], estimate.covariance[0]):
                moved = status.in_own_frame(estimate.state, estimate.covariance, self._axes)
                estimate = Estimates(*moved)
            stamp, covariance = self._send(self._own, peer.round, step, estimate)
        self.outputs.publish(stamp, estimate.state[0], covariance)
        if self.outlook is not None:
            snapshot = Snapshot.of_target(estimate.state[0], covariance)
            self.outlook.publish(self._own.message.header, step, snapshot)

    def _send(
        self, topic: _Topic, round_: int, step: int, estimate: Estimates
    ) -> tuple[Time, Floats | None]:
        message = self._stamped(topic, round_, step)
        message.state = doubles(estimate.state)
        covariance = None if estimate.covariance is None else estimate.covariance[0]
        if covariance is not None:
            message.covariance = doubles(to_triangle(covariance))
        if estimate.running_mean is not None:
            message.running_mean = doubles(estimate.running_mean)
        topic.publisher.publish(message)
        return message.header.stamp, covariance

    def _publish_status(self, peer: Any, step: int) -> Status | None:
        """Returns it, if the agent has a frame of its own."""
        if self._frame is None:
            return None
        status: Status = peer.agent.calibration.status()
        self._frame.publish(time_message(peer.round * self._period_ns), step, status)
        if not self._frame.is_apart:
            return None
        return status if status.waiting_for or status.alignment else Status(Alignment())

    def _stamped(self, topic: _Topic, round_: int, step: int) -> Any:
        message, stamp = topic.message, topic.message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round_ * self._period_ns, 1_000_000_000)
        message.round = step
        return message


class TrackTopics(EstimateTopics):
    """Of several targets."""

    _TOPIC = TrackArray, TRACKS_TOPIC

    def publish(self, peer: Any, step: int, estimate: Estimates) -> None:
        self.publish_tracks(peer.round, step, peer.agent.tracks(), self._publish_status(peer, step))

    def publish_tracks(
        self, round_: int, step: int, tracks: Tracks, status: Status | None = None
    ) -> None:
        header = self._send_tracks(self._team, round_, step, tracks)
        self.outputs.draw_tracks(header.stamp, tracks)
        if self.outlook is not None:
            self.outlook.keep(round_, Snapshot.of_tracks(tracks), status)
        if status is not None:
            if status.alignment is None:
                return
            moved = status.in_own_frame(tracks.states, tracks.covariances, self._axes)
            tracks = Tracks(tracks.ids, *moved, tracks.seen_by)
            header = self._send_tracks(self._own, round_, step, tracks)
        self.outputs.publish_tracks(header, tracks)
        if self.outlook is not None:
            self.outlook.publish(header, step, Snapshot.of_tracks(tracks))

    def _send_tracks(self, topic: _Topic, round_: int, step: int, tracks: Tracks) -> Header:
        message = self._stamped(topic, round_, step)
        message.tracks = encode_tracks(tracks)
        topic.publisher.publish(message)
        return message.header


def open_estimate_topics(
    node: Node, scenario: Scenario, agent: int, lockstep: bool, entities: ExitStack
) -> EstimateTopics:
    kind = EstimateTopics if scenario.design.tracks is None else TrackTopics
    return kind(node, scenario, agent, lockstep, entities)
