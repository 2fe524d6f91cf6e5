"""An agent's estimate in the standard messages that other ROS tools read."""

import time
from functools import cached_property
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    PoseArray,
    PoseWithCovariance,
    PoseWithCovarianceStamped,
    TransformStamped,
    Vector3,
)
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from hps_ros.core.arrays import Floats
from hps_ros.core.association.shown import Tracks
from hps_ros.core.calibration.alignment import FRAME
from hps_ros.core.design import Design
from hps_ros.core.estimation.prediction import Predictor
from hps_ros.core.estimation.solving import LARGEST_VARIANCE
from hps_ros.errors import InputError
from hps_ros.msg import PredictedPathArray
from hps_ros.nodes.agent.markers import Markers, point
from hps_ros.nodes.agent.own_frame import output_frame
from hps_ros.nodes.agent.predicted_paths import PredictedPaths
from hps_ros.nodes.agent.track_outputs import TrackMarkers, track_poses
from hps_ros.nodes.shared.parameters import about, declare, team_topic, with_qos_overrides
from hps_ros.nodes.shared.wire import nanoseconds_of
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.checks import frame_name
from hps_ros.sensing.rotations import load_rotations

UNKNOWN_VARIANCE = 1e6  # for what is not estimated; a zero would claim that it is exact
SUBSCRIBER_CHECK_SECONDS = 0.5
MARKER_PERIOD_NS = 99_000_000  # ten a second are plenty for the eye
TRACK_POSES_TOPIC = "track_poses"
PATHS_TOPIC = "predicted_paths"
CLOUD_TOPICS = MARKS_TOPIC, CLEARING_TOPIC = "track_obstacles", "track_clearing"
_SWITCHES = {
    "odometry": "the estimate on `odometry`",
    "pose": "the estimate on `pose`",
    "paths": f"predictions on `{PATHS_TOPIC}`",
    "obstacles": "point clouds for a costmap",
}
_OF_ALL = {PATHS_TOPIC: (PredictedPathArray, "paths")} | dict.fromkeys(
    CLOUD_TOPICS, (PointCloud2, "obstacles")
)
_OF_ONE_TARGET = {"odometry": (Odometry, "odometry"), "pose": (PoseWithCovarianceStamped, "pose")}
_OF_TRACKS = {TRACK_POSES_TOPIC: (PoseArray, "pose")}


def standard_topics(node: Node, design: Design) -> dict[str, tuple[type, str]]:
    """Those that this agent publishes, each with its type and the parameter that switches it."""
    description = "Publish {}, if the motion model is a named one."
    is_on = {
        switch: declare(node, f"publish_{switch}", True, description.format(what))
        for switch, what in _SWITCHES.items()
    }
    offered = (_OF_ONE_TARGET if design.tracks is None else _OF_TRACKS) | _OF_ALL
    return {
        topic: (kind, f"publish_{switch}")
        for topic, (kind, switch) in offered.items()
        if is_on[switch] and design.motion.axes
    }


class Outputs:
    """Builds a message only for a topic that somebody subscribes to."""

    def __init__(self, node: Node, scenario: Scenario, agent: int) -> None:
        self._node = node
        self._scenario = scenario
        self._agent = agent
        self._frame = output_frame(scenario, scenario.design.network.agents[agent])
        asked = scenario.design.calibration.unknowns.get(scenario.design.network.agents[agent], ())
        self._frame_is_shared = FRAME not in asked
        self._axes = scenario.design.motion.axes
        self.predictor = Predictor(scenario.design.motion, scenario.design.rate_hz)
        self.paths = PredictedPaths(node, self.predictor, self._axes)
        self._publishers: dict[str, Any] = {}
        self._wanted: dict[str, Any] = {}
        self._next_check = 0.0
        self._last_drawn = -MARKER_PERIOD_NS
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def publish(self, stamp: Time, state: Floats, covariance: Floats | None) -> None:
        """`covariance` is the whole square matrix."""
        if not self._axes or not (wanted := self.subscribed()):
            return
        header = Header(stamp=stamp, frame_id=self._frame)
        position = state[: self._axes]
        if "pose" in wanted or "odometry" in wanted:
            pose = PoseWithCovariance(covariance=self._six_by_six(covariance, 0))
            pose.pose.position = point(position)
            if "pose" in wanted:
                wanted["pose"].publish(PoseWithCovarianceStamped(header=header, pose=pose))
            if "odometry" in wanted:
                wanted["odometry"].publish(self._odometry(header, pose, state, covariance))
        if covariance is not None and never_known(position, covariance):
            return  # a transform or a marker has no variance to say that its zero means nothing
        if "tf" in wanted:
            _broadcast(wanted["tf"], header, {self._target_frame: position})
        if self._frame_is_shared:
            self.draw(stamp, state, covariance)

    def draw(self, stamp: Time, state: Floats, covariance: Floats | None) -> None:
        """In the team's frame, since the whole team draws on one topic."""
        position, publisher = state[: self._axes], self.subscribed().get("markers")
        if not (self._axes and publisher):
            return
        if covariance is not None and never_known(position, covariance):
            return
        if self._drawing_is_due(stamp):
            spread = None if covariance is None else covariance[: self._axes, : self._axes]
            publisher.publish(self._markers.estimate(stamp, position, spread))

    def publish_tracks(self, header: Header, tracks: Tracks) -> None:
        wanted = self.subscribed()
        if TRACK_POSES_TOPIC in wanted:
            wanted[TRACK_POSES_TOPIC].publish(track_poses(header, tracks, self._axes))
        if "tf" in wanted and len(tracks):
            frames = (f"{self._target_frame}/{id_}" for id_ in tracks.ids)
            places = dict(zip(frames, tracks.states[:, : self._axes], strict=True))
            _broadcast(wanted["tf"], header, places)

    def draw_tracks(self, stamp: Time, tracks: Tracks) -> None:
        if (publisher := self.subscribed().get("markers")) and self._drawing_is_due(stamp):
            drawn = self._track_markers.draw(stamp, tracks)
            if drawn.markers:
                publisher.publish(drawn)

    def show_links(
        self, stamp: Time, senders: list[int], delivery_rates: list[float], round_: int = 0
    ) -> None:
        """Draw the links from these agents, each with the share of its messages that arrive."""
        if publisher := self.subscribed().get("markers"):
            self._markers.move_agents(self._scenario.positions_at(round_))
            publisher.publish(self._markers.links(stamp, senders, delivery_rates))

    def subscribed(self) -> dict[str, Any]:
        """The publishers that have a listener."""
        now = time.monotonic()
        if now >= self._next_check:
            self._next_check = now + SUBSCRIBER_CHECK_SECONDS
            self._wanted = {
                output: publisher
                for output, publisher in self._publishers.items()
                if publisher.get_subscription_count()
            }
        return self._wanted

    def close(self) -> None:
        self._wanted = {}
        while self._publishers:
            self._node.destroy_publisher(self._publishers.popitem()[1])

    @cached_property
    def _markers(self) -> Markers:
        return Markers(self._scenario, self._agent)

    @cached_property
    def _track_markers(self) -> TrackMarkers:
        return TrackMarkers(self._markers, self.paths, self._axes)

    def _drawing_is_due(self, stamp: Time) -> bool:
        now = nanoseconds_of(stamp)
        if is_due := abs(now - self._last_drawn) >= MARKER_PERIOD_NS:
            self._last_drawn = now
        return is_due

    def _open(self) -> None:
        node = self._node
        own_name = node.get_namespace()[1:] or self._scenario.design.network.agents[self._agent]
        self._target_frame = frame_name(
            declare(node, "target_frame", f"{own_name}/target", "The child frame of the estimate.")
        )
        if self._target_frame in ("", frame_name(self._scenario.frame)):
            raise InputError(
                f"{about(node, 'target_frame')} is {self._target_frame!r}. "
                "Name a frame other than the shared one."
            )
        if declare(node, "publish_tf", False, "Broadcast target_frame, or one for each track."):
            self._advertise("tf", self._tf_message_type(), "/tf")
        for topic, (kind, _) in standard_topics(node, self._scenario.design).items():
            self._advertise(topic, kind, topic)
        if declare(node, "publish_markers", True, "Offer markers on the team's `markers` topic."):
            self._advertise("markers", MarkerArray, team_topic(node, "markers"))
            if self._axes == 3:
                load_rotations()  # now, or a viewer that subscribes would hold up the rounds

    def _tf_message_type(self) -> Any:
        if not self._axes:
            raise InputError(
                f"{about(self._node, 'publish_tf')} is true, but the state is not a position. "
                "Set it to false, or give the target a named motion model."
            )
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise InputError(
                f"{about(self._node, 'publish_tf')} is true, but tf2_msgs is not installed. "
                "Source a ROS installation that has it, or set it to false."
            ) from None
        return TFMessage

    def _advertise(self, output: str, message_type: type, topic: str) -> None:
        self._publishers[output] = with_qos_overrides(
            self._node, self._node.create_publisher, message_type, topic, QoSProfile(depth=10)
        )

    def _odometry(
        self, header: Header, pose: PoseWithCovariance, state: Floats, covariance: Floats | None
    ) -> Odometry:
        # The target's frame keeps the shared frame's axes, so the twist needs no rotation.
        message = Odometry(header=header, child_frame_id=self._target_frame, pose=pose)
        velocity = state[self._axes : 2 * self._axes]
        message.twist.twist.linear = _vector(velocity)
        known = covariance if len(velocity) else None
        message.twist.covariance = self._six_by_six(known, self._axes)
        return message

    def _six_by_six(self, covariance: Floats | None, start: int) -> Floats:
        matrix = UNKNOWN_VARIANCE * np.eye(6)
        if covariance is not None:
            block = slice(start, start + self._axes)
            matrix[: self._axes, : self._axes] = covariance[block, block]
        return matrix.ravel()


def never_known(position: Floats, covariance: Floats) -> bool:
    variances = covariance.diagonal()[: len(position)]
    return not position.any() and bool((variances >= LARGEST_VARIANCE).all())


def _broadcast(publisher: Any, header: Header, places: dict[str, Floats]) -> None:
    transforms = [TransformStamped(header=header, child_frame_id=frame) for frame in places]
    for transform, place in zip(transforms, places.values(), strict=True):
        transform.transform.translation = _vector(place)
    publisher.publish(publisher.msg_type(transforms=transforms))


def _vector(components: Floats) -> Vector3:
    return Vector3(**dict(zip("xyz", components.tolist(), strict=False)))
