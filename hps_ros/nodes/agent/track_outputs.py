"""An agent's tracks in the standard messages that other ROS tools read."""

import math
from itertools import count

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseArray
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from hps_ros.core.association.short_labels import short_labels
from hps_ros.core.association.shown import Tracks
from hps_ros.nodes.agent.markers import Markers, point, shape_ellipsoid
from hps_ros.nodes.agent.predicted_paths import PredictedPaths

_PARTS = _DOT, _ELLIPSOID, _LABEL, _PATH = range(4)
_LABEL_HEIGHT = 0.35  # metres


def track_poses(header: Header, tracks: Tracks, axes: int) -> PoseArray:
    """Each points the way that its track moves in the plane, if the state has a velocity."""
    poses = []
    for state in tracks.states:
        pose = Pose(position=point(state[:axes]))
        if len(state) >= 2 * axes:
            half = math.atan2(state[axes + 1], state[axes]) / 2
            pose.orientation.z, pose.orientation.w = math.sin(half), math.cos(half)
        poses.append(pose)
    return PoseArray(header=header, poses=poses)


class TrackMarkers:
    """A dot, an ellipsoid, a label and a path for each track. They are slow to make, so kept."""

    def __init__(self, markers: Markers, paths: PredictedPaths, axes: int) -> None:
        self._markers, self._paths, self._axes = markers, paths, axes
        self._drawn: dict[str, list[Marker]] = {}
        self._numbers = count()

    def draw(self, stamp: Time, tracks: Tracks) -> MarkerArray:
        """It deletes those of the tracks that have gone since the last call."""
        axes, before, self._drawn = self._axes, self._drawn, {}
        for id_, label, state, covariance in zip(
            tracks.ids, short_labels(tracks.ids), tracks.states, tracks.covariances, strict=True
        ):
            parts = self._drawn[id_] = before.pop(id_, []) or self._new(stamp)
            parts[_LABEL].text = label
            parts[_DOT].pose.position = parts[_ELLIPSOID].pose.position = point(state[:axes])
            above = parts[_LABEL].pose.position = point(state[:axes])
            above.y, above.z = above.y + _LABEL_HEIGHT, above.z + _LABEL_HEIGHT
            shape_ellipsoid(parts[_ELLIPSOID], covariance[:axes, :axes])
        self._paths.shape_lines([parts[_PATH] for parts in self._drawn.values()], tracks.states)
        gone = [marker for parts in before.values() for marker in parts]
        for marker in gone:
            marker.action = Marker.DELETE
        markers = gone + [marker for parts in self._drawn.values() for marker in parts]
        for marker in markers:
            marker.header.stamp = stamp
        return MarkerArray(markers=markers)

    def _new(self, stamp: Time) -> list[Marker]:
        first, make = len(_PARTS) * next(self._numbers), self._markers.marker
        parts = [
            make(stamp, first + _DOT, Marker.SPHERE, _LABEL_HEIGHT / 2),
            make(stamp, first + _ELLIPSOID, Marker.SPHERE, 1.0, opacity=0.2),
            make(stamp, first + _LABEL, Marker.TEXT_VIEW_FACING, _LABEL_HEIGHT),
            make(stamp, first + _PATH, Marker.LINE_STRIP, _LABEL_HEIGHT / 8, opacity=0.6),
        ]
        for marker in parts:
            marker.ns += "/tracks"
        return parts
