"""Reads a detector's list of objects. Works on any object shaped like the message."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.sensing.checks import frame_name, stamp_of

LIST_TYPES = {
    "pose_array": "geometry_msgs/msg/PoseArray",
    "detection_3d_array": "vision_msgs/msg/Detection3DArray",
}
MOST_OBJECTS = 5_000  # in one message; two such fit in an agent's queue
_UNKNOWN = np.zeros(36)


@dataclass(frozen=True, eq=False)
class ObjectList:
    """One scan as seen in `frame`, with a row for each object. Nothing is checked yet."""

    stamp: int
    frame: str
    positions: Floats
    covariances: Floats
    ids: tuple[str, ...]  # empty where an object has none
    left_out: int  # past MOST_OBJECTS

    @property
    def identity(self) -> int:
        """Equal for a message and its repeats."""
        numbers = self.positions.tobytes() + self.covariances.tobytes()
        return hash((self.stamp, self.frame, numbers, self.ids))


def read_list(message: Any) -> ObjectList:
    """Of any of LIST_TYPES."""
    header = message.header
    if hasattr(message, "poses"):
        entries = message.poses
        objects = [(pose.position, _UNKNOWN, "") for pose in entries[:MOST_OBJECTS]]
    else:
        entries = message.detections
        objects = list(map(_detected_object, entries[:MOST_OBJECTS]))
        if entries and not header.frame_id:  # some detectors fill in only the inner headers
            header = entries[0].header
    return ObjectList(
        stamp_of(header),
        frame_name(header.frame_id),
        np.array([(at.x, at.y, at.z) for at, _, _ in objects], np.float64).reshape(-1, 3),
        np.array([spread for _, spread, _ in objects], np.float64).reshape(-1, 6, 6)[:, :3, :3],
        tuple(id_ for _, _, id_ in objects),
        len(entries) - len(objects),
    )


def _detected_object(detection: Any) -> tuple[Any, Any, str]:
    """Its position, 6×6 covariance and id. Before Galactic, id and score lay elsewhere."""
    id_ = getattr(detection, "id", None) or getattr(detection, "tracking_id", "")
    centre = detection.bbox.center.position
    if not detection.results:
        return centre, _UNKNOWN, id_
    best = max(detection.results, key=_score)
    position = best.pose.pose.position
    is_filled_in = position.x or position.y or position.z
    return position if is_filled_in else centre, best.pose.covariance, id_


def _score(result: Any) -> float:
    return float((result.hypothesis if hasattr(result, "hypothesis") else result).score)
