"""From a detector's messages to detections. Works on any object shaped like the message."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.motion import Motion
from hps_ros.core.models.observations import Observations
from hps_ros.core.tracks.settings import LONGEST_LABEL
from hps_ros.errors import InputError, Rejected
from hps_ros.sensing.checks import (
    LARGEST_VALUE,
    LARGEST_VARIANCE,
    SMALLEST_VARIANCE,
    check_values,
    check_variances,
    frame_name,
    stamp_of,
)
from hps_ros.sensing.frames import POSE_TYPES, Frames, Transform, unit_quaternion
from hps_ros.sensing.list_messages import LIST_TYPES
from hps_ros.sensing.rotations import rotation_of

INPUT_TYPES = {
    "observation": "hps_ros/msg/Observation",
    "point": "geometry_msgs/msg/PointStamped",
    **POSE_TYPES,
    **LIST_TYPES,
    "range_bearing": "hps_ros/msg/RangeBearing",
    "range": "sensor_msgs/msg/Range",
    "bearing": "geometry_msgs/msg/Vector3Stamped",
    "gps": "sensor_msgs/msg/NavSatFix",
}
# The span before a stamp over which the observer's own velocity is measured.
VELOCITY_SPAN_NS = 100_000_000
UNKNOWN_VARIANCE = -1.0  # as a covariance's first entry, by the convention of sensor_msgs
VERTICAL_WITHIN = 1e-6  # radians; a quaternion made in single precision is this far off


def position_axes(motion: Motion) -> int:
    return motion.axes or (3 if motion.dimension == 3 else 2)


def observation_rows(message: Any, dimension: int, shared_frame: str) -> Observations:
    """The rows of an hps_ros/Observation. Every agent runs this every round."""
    frame = message.header.frame_id
    if frame and frame != shared_frame and frame_name(frame) != frame_name(shared_frame):
        raise Rejected(
            "unresolved_frame",
            f"an Observation must be in {shared_frame!r} or leave frame_id empty, not {frame!r}",
        )
    y, variance, h = message.y, message.variance, message.h
    count = len(y)
    if len(variance) != count or len(h) != count * dimension:
        raise Rejected(
            "wrong_size",
            f"{count} y need {count} variance and {count * dimension} h "
            f"(dimension {dimension}), not {len(variance)} and {len(h)}",
        )
    # A norm screens all entries in one call; NaN fails the comparison.
    if count and not (
        math.hypot(*y, *h) <= LARGEST_VALUE
        and math.hypot(*variance) <= LARGEST_VARIANCE
        and min(variance) >= SMALLEST_VARIANCE
    ):
        check_values("y", y)
        check_values("h", h)
        check_variances("variance", variance)
    return Observations(
        np.zeros(count, np.int64),
        np.array(h, np.float64).reshape(count, dimension),
        np.array(y, np.float64),
        np.array(variance, np.float64),
    )


@dataclass(frozen=True, eq=False)
class Measured:
    """A 3-D vector with its covariance, unchecked until it is known which axes are used."""

    value: Floats
    covariance: Floats
    turn: Floats | None = None  # into the sighting's frame, if it is given in another


@dataclass(frozen=True, eq=False)
class Sighting:
    """The target as seen in `frame`."""

    stamp: int
    frame: str
    position: Measured
    velocity: Measured | None = None
    measured_axes: int = 3  # 2 when it says nothing about the frame's z

    @property
    def identity(self) -> int:
        """Equal for a message and its repeats."""
        parts = [part for part in (self.position, self.velocity) if part is not None]
        numbers = b"".join(part.value.tobytes() + part.covariance.tobytes() for part in parts)
        return hash((self.stamp, self.frame, numbers))


@dataclass(frozen=True, eq=False)
class SightingReader:
    """Reads one input, of any type but `observation`."""

    kind: str
    motion: Motion
    frames: Frames
    variance: float = 0.0  # stands in for a covariance that is all zeros, or marked as unknown
    offset: int = 0
    use_velocity: bool = False
    bias: float = 0.0  # the standard deviation of an error that does not average out
    use_pose_covariance: bool = False
    label: str | None = None  # of the one target that the input is about

    @property
    def axes(self) -> int:
        return position_axes(self.motion)

    def check(self, prefix: str) -> None:
        """Refuse settings that can never work. `prefix` is what comes before a key's name."""
        dimension, axes = self.motion.dimension, self.axes
        if self.variance and not SMALLEST_VARIANCE <= self.variance <= LARGEST_VARIANCE:
            raise InputError(
                f"{prefix}variance is {self.variance:g}. "
                f"Give a value from {SMALLEST_VARIANCE:g} to {LARGEST_VARIANCE:g}."
            )
        if self.label and not (
            self.label.isprintable() and len(self.label.encode()) <= LONGEST_LABEL
        ):
            raise InputError(f"{prefix}id must be printable, and at most {LONGEST_LABEL} bytes.")
        if self.kind in ("point", "pose", "pose_array") and not self.variance:
            raise InputError(
                f"{prefix}variance is needed, as {INPUT_TYPES[self.kind]} has no covariance. "
                "Give the variance of each coordinate, in m²."
            )
        if self.use_velocity and self.kind != "odometry":
            raise InputError(f"{prefix}use_velocity needs Odometry messages. Remove it.")
        if self.offset and self.motion.axes:
            raise InputError(f"{prefix}offset must be 0 with a named motion model. Remove it.")
        if not 0 <= self.offset <= dimension - axes:
            raise InputError(
                f"{prefix}offset: {axes} coordinates from index {self.offset} do not fit in a "
                f"state of dimension {dimension}. Lower it, or raise target.dimension."
            )
        if self.use_velocity and self.offset + 2 * axes > dimension:
            raise InputError(
                f"{prefix}use_velocity is set, but the state has no velocity. "
                "Remove it, or choose a constant-velocity model."
            )

    def read(self, message: Any) -> Sighting:
        stamp, frame = stamp_of(message.header), frame_name(message.header.frame_id)
        if self.kind == "range_bearing":
            return Sighting(stamp, frame, self._from_polar(message), measured_axes=2)
        if self.kind in ("point", "pose"):
            point = message.point if self.kind == "point" else message.pose.position
            return Sighting(stamp, frame, _measured(point, np.zeros(36)))
        pose = message.pose
        position = _measured(pose.pose.position, pose.covariance)
        twist = message.twist if self.use_velocity else None
        if twist is None or (twist.covariance[0] == UNKNOWN_VARIANCE and not self.variance):
            return Sighting(stamp, frame, position)
        turn = None
        if frame_name(message.child_frame_id) != frame:
            turn = rotation_of(unit_quaternion(pose.pose.orientation))
        return Sighting(
            stamp, frame, position, _measured(twist.twist.linear, twist.covariance, turn)
        )

    def detections(self, source: str, sighting: Sighting) -> list[Detection]:
        """Raises Unresolved while the sighting's frame has no place."""
        detection = Detection.linear(source, sighting.stamp, rows := self.rows(sighting))
        detection.label = self.label
        lasting = self.bias**2 * np.eye(3) if self.bias else None
        if self.use_pose_covariance and self.frames.poses and sighting.frame != self.frames.shared:
            frame = self.frames.to_shared(sighting.frame, sighting.stamp)
            point = frame.apply(self._usable("position", sighting.position, frame).value)
            if (spread := self.pose_error(sighting, point)) is not None:
                lasting = spread[:3, :3] + (0.0 if lasting is None else lasting)
        if lasting is not None:
            h = rows.h[:, self.offset : self.offset + self.axes]
            detection.bias = h @ lasting[: self.axes, : self.axes] @ h.T
        return [detection]

    def pose_error(self, sighting: Sighting, point: Floats) -> Floats | None:
        return self.frames.pose_error(sighting.stamp, point) if self.use_pose_covariance else None

    def rows(self, sighting: Sighting) -> Observations:
        """The sighting in the shared frame. Raises Unresolved while its frame has no place."""
        now = self.frames.to_shared(sighting.frame, sighting.stamp)
        seen = self._usable("position", sighting.position, now)
        position = now.apply(seen.value)
        rows = self._rows(position, seen.covariance, now, sighting.measured_axes, self.offset)
        if sighting.velocity is None:
            return rows
        velocity = self._usable("velocity", sighting.velocity, now)
        # A velocity seen from a moving frame lacks that of the frame at the target's place.
        earlier = self.frames.to_shared(sighting.frame, sighting.stamp - VELOCITY_SPAN_NS)
        carried = (position - earlier.apply(seen.value)) * (1e9 / VELOCITY_SPAN_NS)
        total = now.rotation @ velocity.value + carried
        return Observations.join(
            [rows, self._rows(total, velocity.covariance, now, 3, self.offset + self.axes)]
        )

    def _rows(
        self, shared: Floats, covariance: Floats, frame: Transform, measured_axes: int, start: int
    ) -> Observations:
        """Rows for a vector in the shared frame, whose covariance is still in `frame`."""
        axes = self.axes
        if axes == 2:
            onto_plane = frame.rotation[:2]
            variances, directions = _principal_axes(onto_plane @ covariance @ onto_plane.T)
        else:
            variances, directions = _principal_axes(covariance[:measured_axes, :measured_axes])
            directions = directions @ frame.rotation.T[:measured_axes]
        y = directions @ shared[:axes]
        check_values("the sighting in the shared frame", y)
        h = np.zeros((len(y), self.motion.dimension))
        h[:, start : start + axes] = directions
        return Observations(np.zeros(len(y), np.int64), h, y, variances)

    def _usable(self, what: str, given: Measured, frame: Transform) -> Measured:
        """Checked, in the sighting's frame, and with zeros on an axis that the state ignores."""
        turn = given.turn
        rotation = frame.rotation if turn is None else frame.rotation @ turn
        used = abs(rotation[: self.axes]).max(axis=0) > VERTICAL_WITHIN
        value = np.where(used, given.value, 0.0)
        check_values(f"the {what}", value)
        covariance = self._covariance(what, given.covariance, used)
        if turn is None:
            return Measured(value, covariance)
        return Measured(turn @ value, turn @ covariance @ turn.T)

    def _covariance(self, what: str, given: Floats, used: Bools) -> Floats:
        covariance = np.where(np.outer(used, used), given, 0.0)
        first = used.argmax()
        if covariance[first, first] == UNKNOWN_VARIANCE or not covariance.any():
            return self._stand_in(what)
        check_values(f"the {what}'s covariance", covariance.flat, LARGEST_VARIANCE)
        if covariance.diagonal().min() < 0:
            raise Rejected("bad_covariance", f"the {what}'s covariance has a negative variance")
        deviations = np.sqrt(covariance.diagonal())
        if (abs(covariance - covariance.T) > 1e-4 * np.outer(deviations, deviations)).any():
            raise Rejected("bad_covariance", f"the {what}'s covariance is not symmetric")
        return np.asarray((covariance + covariance.T) / 2)

    def _from_polar(self, message: Any) -> Measured:
        distance, bearing = message.range, message.bearing
        check_values("the range or bearing", (distance, bearing))
        if distance <= 0:
            raise Rejected("bad_range", f"the range is {distance:g}; it must be above zero")
        along = np.array([math.cos(bearing), math.sin(bearing), 0.0])
        variances = (message.range_variance, message.bearing_variance)
        if variances == (0, 0) or variances[0] == UNKNOWN_VARIANCE:
            return Measured(distance * along, self._stand_in("sighting") * [1.0, 1.0, 0.0])
        check_variances("range_variance", (message.range_variance,))
        check_variances("bearing_variance", (message.bearing_variance,))
        across = distance * np.array([-along[1], along[0], 0.0])
        covariance = message.range_variance * np.outer(along, along)
        covariance += message.bearing_variance * np.outer(across, across)
        return Measured(distance * along, covariance)

    def _stand_in(self, what: str) -> Floats:
        if not self.variance:
            raise Rejected(
                "bad_covariance",
                f"the {what}'s covariance is all zeros, or -1 for unknown; "
                "fill it in, or give the input a variance",
            )
        return self.variance * np.eye(3)


def _measured(vector: Any, six_by_six: Any, turn: Floats | None = None) -> Measured:
    covariance = np.array(six_by_six, np.float64).reshape(6, 6)[:3, :3]
    return Measured(np.array((vector.x, vector.y, vector.z), np.float64), covariance, turn)


def _principal_axes(covariance: Floats) -> tuple[Floats, Floats]:
    """The variances and, row by row, the directions in which the errors are independent."""
    variances, columns = np.linalg.eigh(covariance)
    directions = columns.T
    # A singular matrix often comes out with a tiny positive eigenvalue that is all rounding.
    rounding = 1e-13 * ((abs(directions) @ abs(covariance)) * abs(directions)).sum(axis=1)
    if (variances <= rounding).any():
        raise Rejected(
            "bad_covariance",
            f"the covariance is not positive definite: it has the eigenvalue {variances[0]:g}",
        )
    check_variances("the covariance", variances)
    return variances, directions
