"""Reads a detector's list of objects. Works on any object shaped like the message."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats

DETECTION_TYPES = {
    "detection_3d_array": "vision_msgs/msg/Detection3DArray",
    "detection_2d_array": "vision_msgs/msg/Detection2DArray",
}
LIST_TYPES = {"pose_array": "geometry_msgs/msg/PoseArray", **DETECTION_TYPES}
MOST_OBJECTS = 5_000  # in one message; two such fit in an agent's queue
_UNKNOWN = np.zeros(36)
_ORIGIN = (0.0, 0.0, 0.0)
_IMAGE = (32, 8192)  # how far from an image's corner a box is told by, in pixels
_SMALLEST_BOX = 8  # pixels
_LARGEST_OBJECT = 10.0  # metres from its position to the centre of its box

Point = tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class ObjectList:
    """One scan as seen in `frame`, with a row for each object. Its numbers are not checked yet."""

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


class Listed(NamedTuple):
    """One object, by its highest-scoring result."""

    position: Point
    covariance: Any = _UNKNOWN  # 6 × 6
    id: str = ""
    class_name: str = ""
    score: float = -math.inf
    box: Any = None

    @property
    def box_centre(self) -> Point:
        """Zeros unless it has a box in three dimensions."""
        return _point(self.box.center.position) if hasattr(self.box, "size") else _ORIGIN

    @property
    def shows_box_in_pixels(self) -> bool:
        """Whether its box could be in an image, and is far from where the object is."""
        centre = self.box_centre
        if centre[2] or min(centre[:2]) < 0 or not (any(centre) and any(self.position)):
            return False
        return math.dist(centre, self.position) > _LARGEST_OBJECT

    @property
    def box_looks_like_pixels(self) -> bool:
        """A 2-D box, or a 3-D one that is flat and large, or centred between whole pixels."""
        if not hasattr(self.box, "size"):
            return self.box is not None
        (x, y, z), size = self.box_centre, self.box.size
        if z or min(x, y) < 0 or not _IMAGE[0] <= max(x, y) <= _IMAGE[1]:
            return False
        is_flat = not size.z and min(size.x, size.y) >= _SMALLEST_BOX
        return bool(is_flat or x % 0.5 == y % 0.5 == 0)


def read_list(message: Any) -> tuple[Any, list[Listed], int]:
    """Of any of LIST_TYPES: the header, the objects, and how many more there were."""
    header = message.header
    if hasattr(message, "poses"):
        entries = message.poses
        objects = [Listed(_point(pose.position)) for pose in entries[:MOST_OBJECTS]]
    else:
        entries = message.detections
        objects = list(map(_detected_object, entries[:MOST_OBJECTS]))
        if entries and not header.frame_id:  # some detectors fill in only the inner headers
            header = entries[0].header
    return header, objects, len(entries) - len(objects)


def _detected_object(detection: Any) -> Listed:
    """Before Galactic, the id, the class and the score lay elsewhere."""
    id_ = getattr(detection, "id", None) or getattr(detection, "tracking_id", "")
    if not detection.results:
        return Listed(_ORIGIN, id=id_, box=detection.bbox)
    best = max(detection.results, key=lambda result: _hypothesis(result).score)
    kind = _hypothesis(best)
    class_name = str(kind.class_id if hasattr(kind, "class_id") else kind.id)
    position = _point(best.pose.pose.position)
    return Listed(position, best.pose.covariance, id_, class_name, kind.score, detection.bbox)


def _hypothesis(result: Any) -> Any:
    return getattr(result, "hypothesis", result)


def _point(point: Any) -> Point:
    return point.x, point.y, point.z
