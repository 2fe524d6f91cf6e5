"""From a detector's messages to detections. Works on any object shaped like the message."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.association.settings import LONGEST_LABEL
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.motion import Motion, position_axes
from hps_ros.core.models.observations import Observations
from hps_ros.errors import InputError, Rejected
from hps_ros.sensing.checks import (
    LARGEST_VALUE,
    LARGEST_VARIANCE,
    SMALLEST_VARIANCE,
    NoReading,
    check_values,
    check_variances,
    frame_name,
    stamp_of,
)
from hps_ros.sensing.frames import POSE_TYPES, Frames, Transform, unit_quaternion
from hps_ros.sensing.list_messages import LIST_TYPES
from hps_ros.sensing.rotations import rotation_of
from hps_ros.sensing.units import LARGEST_ANGLE, METRES, RADIANS, Scatter
from hps_ros.sensing.zeros import Approach, has_no_depth, is_optical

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
LARGEST_SCALE = 1e12
SIGNS_OF_A_UNIT = 3  # readings in a row, as one may be a spike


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
    is_blank: bool = False  # its zeros stand for "no reading"

    @property
    def identity(self) -> int:
        """Equal for a message and its repeats."""
        parts = [part for part in (self.position, self.velocity) if part is not None]
        numbers = b"".join(part.value.tobytes() + part.covariance.tobytes() for part in parts)
        return hash((self.stamp, self.frame, numbers))


@dataclass(eq=False)
class History:
    """What an input's earlier messages have shown."""

    approach: Approach = field(default_factory=Approach)
    scatter: Scatter = field(default_factory=Scatter)
    has_pixel_boxes: bool = False
    has_had_range: bool = False
    odd_readings: set[float] = field(default_factory=set)  # that only another unit explains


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
    unit: str = ""  # of lengths in messages; if empty, metres unless the readings deny it
    angle_unit: str = ""
    keep_zeros: bool = False
    history: History = field(default_factory=History)
    variance_scale: float = 1.0  # multiplies each variance, the messages' own or the stand-in

    @property
    def metres(self) -> float:
        return METRES[self.unit or "m"]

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
        if not 1 / LARGEST_SCALE <= self.variance_scale <= LARGEST_SCALE:
            raise InputError(
                f"{prefix}variance_scale is {self.variance_scale:g}. "
                f"Give a value from {1 / LARGEST_SCALE:g} to {LARGEST_SCALE:g}."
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
            return Sighting(stamp, frame, self._from_polar(message, stamp), measured_axes=2)
        if self.kind == "point":
            return self._of_position(stamp, frame, message.point)
        pose = message.pose
        if self.kind == "pose":
            return self._of_position(stamp, frame, pose.position)
        sighting = self._of_position(stamp, frame, pose.pose.position, pose.covariance)
        if self.kind == "odometry" and not sighting.position.value.any():
            q = pose.pose.orientation  # visual odometry that is lost writes zeros here too
            sighting = replace(
                sighting, is_blank=sighting.is_blank or not (q.x or q.y or q.z or q.w)
            )
        twist = message.twist if self.use_velocity else None
        if twist is None or (twist.covariance[0] == UNKNOWN_VARIANCE and not self.variance):
            return sighting
        turn = None
        if frame_name(message.child_frame_id) != frame:
            turn = rotation_of(unit_quaternion(pose.pose.orientation))
        velocity = self._measured(twist.twist.linear, twist.covariance, turn)
        return replace(sighting, velocity=velocity)

    def admits_zero(self, frame: str) -> bool:
        """Any frame but the shared one is a sensor's, and no target is inside the sensor."""
        approach = self.history.approach
        if self.kind == "odometry":  # which starts from zero, in a frame of its own
            return self.keep_zeros or not approach.has_readings or approach.admits_zero()
        return self.keep_zeros or (frame == self.frames.shared and approach.admits_zero())

    def note_approach(self, position: Sequence[float], variance: float) -> None:
        """Both as the message has them."""
        deviation = math.sqrt(variance) * self.metres if variance > 0 else math.sqrt(self.variance)
        deviation *= math.sqrt(self.variance_scale)
        self.history.approach.note(math.hypot(*position) * self.metres, deviation)

    def note_scatter(self, stamp: int, frame: str, position: Floats, covariance: Floats) -> None:
        """A 2-D state ignores the vertical axis, which may hold anything."""
        variances = [each if each > 0 else self.variance for each in covariance.diagonal().tolist()]
        if self.axes == 2:
            variances[1 if is_optical(frame) else 2] = math.nan
        self.history.scatter.add(stamp / 1e9, "xyz", position.tolist(), variances)

    def _of_position(
        self, stamp: int, frame: str, point: Any, covariance: Any = (0.0,) * 36
    ) -> Sighting:
        position = self._measured(point, covariance)
        is_blank = has_no_depth(frame, point.z) and not self.keep_zeros
        if not (point.x or point.y or point.z):
            is_blank = is_blank or not self.admits_zero(frame)
        elif not is_blank:
            self.note_approach((point.x, point.y, point.z), covariance[0])
            self.note_scatter(stamp, frame, position.value, position.covariance)
        return Sighting(stamp, frame, position, is_blank=is_blank)

    def _measured(self, vector: Any, six_by_six: Any, turn: Floats | None = None) -> Measured:
        covariance = np.array(six_by_six, np.float64).reshape(6, 6)[:3, :3]
        value = np.array((vector.x, vector.y, vector.z), np.float64) * self.metres
        return Measured(value, scaled_covariance(covariance, self.metres), turn)

    def detections(self, source: str, sighting: Sighting) -> list[Detection]:
        """Raises Unresolved while the sighting's frame has no place."""
        return scaled(self._detections(source, sighting), self.variance_scale)

    def _detections(self, source: str, sighting: Sighting) -> list[Detection]:
        detection = Detection.linear(source, sighting.stamp, rows := self.rows(sighting))
        if sighting.is_blank:
            detail = "the position or its depth is zero; if a target is there, set keep_zeros"
            raise NoReading(detail, "zero_position")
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

    def _from_polar(self, message: Any, stamp: int) -> Measured:
        radians = RADIANS[self.angle_unit or "rad"]
        distance, bearing = message.range * self.metres, message.bearing * radians
        check_values("the range or bearing", (distance, bearing))
        if distance <= 0:
            raise Rejected("bad_range", f"the range is {distance:g}; it must be above zero")
        if not self.angle_unit:
            self._check_radians(bearing)
        along = np.array([math.cos(bearing), math.sin(bearing), 0.0])
        variances = (message.range_variance, message.bearing_variance)
        if variances == (0, 0) or variances[0] == UNKNOWN_VARIANCE:
            return Measured(distance * along, self._stand_in("sighting") * [1.0, 1.0, 0.0])
        check_variances("range_variance", (message.range_variance,))
        check_variances("bearing_variance", (message.bearing_variance,))
        variances = variances[0] * self.metres**2, variances[1] * radians**2
        self.history.scatter.add(stamp / 1e9, ("range", "bearing"), (distance, bearing), variances)
        across = distance * np.array([-along[1], along[0], 0.0])
        covariance = variances[0] * np.outer(along, along) + variances[1] * np.outer(across, across)
        return Measured(distance * along, covariance)

    def _check_radians(self, bearing: float) -> None:
        """Once an input has shown degrees, its small angles are degrees too."""
        odd = self.history.odd_readings
        if len(odd) < SIGNS_OF_A_UNIT:
            if abs(bearing) > LARGEST_ANGLE:
                odd.add(bearing)
            else:
                odd.clear()
        if odd:
            raise Rejected(
                "wrong_unit",
                f"a bearing of {max(odd, key=abs):g} is more than a turn, so the angles are "
                "probably in degrees; set angle_unit to deg, or to rad if they are not",
            )

    def _stand_in(self, what: str) -> Floats:
        if not self.variance:
            raise Rejected(
                "bad_covariance",
                f"the {what}'s covariance is all zeros, or -1 for unknown; "
                "fill it in, or give the input a variance",
            )
        return self.variance * np.eye(3)


def scaled(detections: list[Detection], variance_scale: float) -> list[Detection]:
    if variance_scale == 1:
        return detections
    limits = SMALLEST_VARIANCE, LARGEST_VARIANCE
    return [replace(d, variance=np.clip(d.variance * variance_scale, *limits)) for d in detections]


def scaled_covariance(covariance: Floats, metres: float) -> Floats:
    """In m², with the mark of an unknown one kept."""
    if metres == 1:
        return covariance
    is_mark = (covariance == UNKNOWN_VARIANCE) & np.eye(3, dtype=bool)
    return np.where(is_mark, covariance, covariance * metres**2)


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
