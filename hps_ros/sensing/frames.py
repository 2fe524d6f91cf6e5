"""Where a robot's frames were at a given stamp. Works on any object shaped like the message."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.errors import Rejected
from hps_ros.sensing.checks import LARGEST_VALUE, check_values, frame_name, stamp_of
from hps_ros.sensing.rotations import rotation_of, rotation_of_angles, slerp

POSE_TYPES = {
    "odometry": "nav_msgs/msg/Odometry",
    "pose": "geometry_msgs/msg/PoseStamped",
    "pose_with_covariance": "geometry_msgs/msg/PoseWithCovarianceStamped",
}
LONGEST_POSE_GAP_NS = 2_000_000_000
LONGEST_TF_GAP_NS = 10_000_000_000  # tf2's own cache time
# Metres and radians: twice what Nav2's AMCL lets a robot move before it publishes a pose.
_UNREPORTED_MOVE = np.array([0.5, 0.4])
_UNEVEN_STEPS = 1.5
_STILL = 1e-3  # metres and radians


class Unresolved(Rejected):
    """A frame that cannot be placed. With `may_arrive`, asking again later can succeed."""

    def __init__(self, detail: str, *, may_arrive: bool = True) -> None:
        super().__init__("unresolved_frame", detail)
        self.may_arrive = may_arrive


@dataclass(frozen=True, eq=False)
class Transform:
    """Takes a child frame's coordinates to its parent's."""

    rotation: Floats
    translation: Floats
    moves: bool = False  # tf gives it anew all the time, unlike a static one

    def apply(self, point: Floats) -> Floats:
        return self.rotation @ point + self.translation

    def __matmul__(self, inner: "Transform") -> "Transform":
        moves = self.moves or inner.moves
        return Transform(self.rotation @ inner.rotation, self.apply(inner.translation), moves)

    def inverse(self) -> "Transform":
        return Transform(self.rotation.T, -self.rotation.T @ self.translation, self.moves)


IDENTITY = Transform(np.eye(3), np.zeros(3))

# (parent, child, stamp in nanoseconds); raises Unresolved.
Lookup = Callable[[str, str, int], Transform]


def unit_quaternion(orientation: Any) -> tuple[float, ...]:
    parts = (orientation.x, orientation.y, orientation.z, orientation.w)
    check_values("the orientation", parts)
    length = math.hypot(*parts)
    if abs(length - 1) > 0.02:
        raise Rejected("bad_orientation", f"the quaternion has length {length:g}, not 1")
    return tuple(part / length for part in parts)


def mount_transform(mount: Sequence[float]) -> Transform:
    """From x, y, z, roll, pitch and yaw, as in a URDF origin."""
    return Transform(rotation_of_angles(mount[3:]), np.array(mount[:3], dtype=np.float64))


class Pose(NamedTuple):
    """Plain numbers, since poses come far more often than they are looked up."""

    parent: str
    child: str  # empty when the message does not name it
    position: tuple[float, ...]
    quaternion: tuple[float, ...]
    moves: bool = False

    @property
    def transform(self) -> Transform:
        return Transform(rotation_of(self.quaternion), np.array(self.position), self.moves)


def read_pose(message: Any, plane: str | None = None) -> Pose:
    """From any of POSE_TYPES, or a TransformStamped. In the frame `plane`, z may hold anything."""
    if hasattr(message, "transform"):
        point, orientation = message.transform.translation, message.transform.rotation
    else:
        pose = getattr(message.pose, "pose", message.pose)
        point, orientation = pose.position, pose.orientation
    parent = frame_name(message.header.frame_id)
    has_height = parent != plane or abs(point.z) <= LARGEST_VALUE
    position = (point.x, point.y, point.z if has_height else 0.0)
    check_values("the position", position)
    if not parent:
        raise Unresolved("the pose's frame_id is empty", may_arrive=False)
    child = frame_name(getattr(message, "child_frame_id", ""))
    return Pose(parent, child, position, unit_quaternion(orientation))


def _between(before: Pose, after: Pose, share: float) -> Pose:
    """Along the straight line, turning at a steady rate the short way round."""
    quaternion = slerp(before.quaternion, after.quaternion, share)
    position = (a + share * (b - a) for a, b in zip(before.position, after.position, strict=True))
    return before._replace(position=tuple(position), quaternion=quaternion)


def _step(before: Pose, after: Pose) -> Floats:
    """The distance and the angle between them."""
    cosine = min(abs(float(np.dot(before.quaternion, after.quaternion))), 1.0)
    return np.array([math.dist(before.position, after.position), 2 * math.acos(cosine)])


def holds_pose(options: Mapping[str, Any]) -> bool:
    """Whether an input's pose_topic is silent while its robot stands still, as AMCL's is."""
    given = options.get("hold_pose")
    return "amcl" in options.get("pose_topic", "") if given is None else bool(given)


class PoseHistory:
    """One frame's poses, which may arrive in any order. Never extrapolates.

    With `holds`, a pose that is overdue means that the robot has stopped at the last one.
    """

    def __init__(
        self,
        source: str,
        capacity: int | None = None,
        longest_gap: int = LONGEST_POSE_GAP_NS,
        plane: str | None = None,
    ) -> None:
        self.holds = False
        self.patience = longest_gap  # the longest that a pose is waited for
        self.heard_until = 0  # the stamp of the robot's latest sighting
        self._plane = plane
        self._source = source
        self._capacity = capacity
        self._longest_gap = longest_gap
        self._poses: dict[int, Pose] = {}
        self._covariances: dict[int, Any] = {}  # as they came, where the messages have one
        self._stamps: list[int] = []

    def add(self, message: Any) -> None:
        stamp, pose = stamp_of(message.header), read_pose(message, self._plane)
        if stamp not in self._poses:
            insort(self._stamps, stamp)
        self._poses[stamp] = pose
        if (covariance := getattr(getattr(message, "pose", None), "covariance", None)) is not None:
            self._covariances[stamp] = covariance
        if self._capacity is not None and len(self._stamps) > self._capacity:
            # By arrival, not by stamp: wild stamps must not crowd out the good ones.
            first = next(iter(self._poses))
            del self._poses[first]
            self._covariances.pop(first, None)
            del self._stamps[bisect_left(self._stamps, first)]

    @property
    def held_for(self) -> float:
        """The seconds for which the last pose has stood in for later ones."""
        return (self.heard_until - self._stamps[-1]) / 1e9 if self.holds and self._stamps else 0.0

    def clear(self) -> None:
        self._poses.clear()
        self._covariances.clear()
        self._stamps.clear()
        self.heard_until = 0

    def latest(self) -> tuple[int, Pose]:
        """The last to arrive, and its stamp."""
        if not self._poses:
            raise Unresolved(f"no pose has come from {self._source}")
        return next(reversed(self._poses.items()))

    def covariance_at(self, stamp: int) -> Floats | None:
        """6 × 6, of the pose that `at` ends on. None if it is all zeros, or no covariance."""
        index = min(bisect_left(self._stamps, stamp), len(self._stamps) - 1)
        given = self._covariances.get(self._stamps[index])
        if given is None or not (matrix := np.array(given, np.float64).reshape(6, 6)).any():
            return None
        if self._plane is not None:  # drivers put huge numbers, or worse, where they do not measure
            matrix[2:5] = matrix[:, 2:5] = 0.0
        if not (np.abs(matrix).max() <= LARGEST_VALUE and matrix.diagonal().min() >= 0):
            return None
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        return np.asarray(vectors * np.maximum(values, 0.0) @ vectors.T) if values[-1] > 0 else None

    def at(self, stamp: int) -> Pose:
        if stamp in self._poses:
            return self._poses[stamp]
        if not self._stamps:
            raise Unresolved(f"no pose has come from {self._source}")
        index = bisect_left(self._stamps, stamp)
        if index == len(self._stamps) and self.holds:
            silence = max(stamp, self.heard_until) - self._stamps[-1]
            if silence > min(2 * self._interval(index - 1), self.patience):
                return self._poses[self._stamps[-1]]
        if index in (0, len(self._stamps)):
            nearest = self._stamps[0 if index == 0 else -1]
            side = "before the first" if index == 0 else "after the last"
            raise Unresolved(
                f"the stamp is {abs(stamp - nearest) / 1e9:.3g} s {side} pose from {self._source}"
            )
        start, end = self._stamps[index - 1], self._stamps[index]
        before, after = self._poses[start], self._poses[end]
        if end - start > self._longest_gap:
            if not self._stood_still(index):
                raise Unresolved(
                    f"the poses from {self._source} have a gap of {(end - start) / 1e9:.3g} s here"
                )
            start = end - self._interval(index + 1)  # when it set off again
        if (before.parent, before.child) != (after.parent, after.child):
            raise Unresolved(f"the poses from {self._source} change their frames here")
        return _between(before, after, max(stamp - start, 0) / (end - start))

    def _interval(self, index: int) -> int:
        """From the pose before to this one, but no longer than a gap may be."""
        if not 0 < index < len(self._stamps):
            return self._longest_gap
        return min(self._stamps[index] - self._stamps[index - 1], self._longest_gap)

    def _stood_still(self, index: int) -> bool:
        """Whether it moved no further in the gap before this pose than between two others."""

        def step(to: int) -> Floats:
            return _step(self._poses[self._stamps[to - 1]], self._poses[self._stamps[to]])

        beside = [to for to in (index - 1, index + 1) if self._interval(to) < self._longest_gap]
        allowed = [_UNEVEN_STEPS * step(to) + _STILL for to in beside]
        allowed += [_UNREPORTED_MOVE] * self.holds
        return bool(allowed) and bool((step(index) <= np.max(allowed, axis=0)).all())


class TransformTree:
    """A whole recording's /tf and /tf_static, for when there is no tf2."""

    def __init__(self, topic: str = "/tf", plane: str | None = None) -> None:
        self._topic = topic
        self._plane = plane
        self._fixed: dict[str, list[tuple[float, Pose]]] = {}  # each value, and since when
        self._moving: dict[str, PoseHistory] = {}

    def __contains__(self, child: str) -> bool:
        return child in self._moving or child in self._fixed

    def add(self, message: Any, *, static: bool, since: float = -math.inf) -> None:
        """A static transform replaces the earlier ones from the stamp `since` on."""
        child = frame_name(message.child_frame_id)
        if static:
            pose = read_pose(message, self._plane)
            values = self._fixed.setdefault(child, [])
            if not values or values[-1][1] != pose:
                values.append((since, pose))
            return
        if child not in self._moving:
            source = f"{self._topic} for {child!r}"
            self._moving[child] = PoseHistory(source, None, LONGEST_TF_GAP_NS, self._plane)
        self._moving[child].add(message)

    def pose(self, child: str, stamp: int) -> Pose | None:
        """In its parent frame, if it has one. Raises Unresolved where its poses have a gap."""
        if child in self._moving:
            return self._moving[child].at(stamp)._replace(moves=True)
        if values := self._fixed.get(child):
            return next((pose for since, pose in reversed(values) if since <= stamp), values[0][1])
        return None

    def lookup(self, parent: str, child: str, stamp: int) -> Transform:
        above_child, child_gap = self._ancestors(child, stamp)
        above_parent, parent_gap = self._ancestors(parent, stamp)
        for frame, from_child in above_child.items():
            if frame in above_parent:
                return above_parent[frame].inverse() @ from_child
        raise child_gap or parent_gap or Unresolved(f"no transforms join {child!r} to {parent!r}")

    def _ancestors(self, frame: str, stamp: int) -> tuple[dict[str, Transform], Unresolved | None]:
        """The transform into each frame above this one, and what cut the climb short."""
        reached: dict[str, Transform] = {}
        so_far = IDENTITY
        while frame not in reached:
            reached[frame] = so_far
            try:
                pose = self.pose(frame, stamp)
            except Unresolved as gap:
                return reached, gap
            if pose is None:
                break
            frame, so_far = pose.parent, pose.transform @ so_far
        return reached, None


@dataclass(frozen=True, eq=False)
class Frames:
    """How one input's frames reach the shared one: by its place or pose topic, else by tf."""

    shared: str
    tf: Lookup | None = None
    poses: PoseHistory | None = None
    mount: Transform | None = None  # the sensor on the body that `poses` follows
    fixed: Transform | None = None  # a sensor that stands still
    agent_place: Floats | None = None  # the scenario's, for a range or a bearing with no other

    def note_sighting(self, stamp: int) -> None:
        if self.poses is not None:
            self.poses.heard_until = stamp

    def sensor(self, frame: str, stamp: int, *, needs_turn: bool) -> Transform:
        """Where a range or a bearing is from, and its axes. The shared frame gives only axes."""
        if frame and frame != self.shared:
            is_adrift = self.fixed is None and self.poses is None and self.tf is None
            if needs_turn or not is_adrift or self.agent_place is None:
                return self.to_shared(frame, stamp)
        if needs_turn and not frame and self.fixed is None:
            return self.to_shared(frame, stamp)
        if self.fixed is not None:
            return Transform(np.eye(3), self.fixed.translation) if frame else self.fixed
        if self.poses is not None:
            base, pose = self._pose(stamp)
            body = base @ pose.transform @ (self.mount or IDENTITY)
            return Transform(np.eye(3), body.translation)
        if self.agent_place is None:
            raise Unresolved(
                f"the frame {frame!r} does not say where the sensor is; give the input a place or "
                "a pose_topic, or name the sensor's own frame",
                may_arrive=False,
            )
        return Transform(np.eye(3), self.agent_place)

    def pose_error(self, stamp: int, point: Floats) -> Floats | None:
        """The covariance of the shift and turn that the pose's error gives a point on the body."""
        if self.poses is None:
            return None
        base, pose = self._pose(stamp)
        # By REP 105 odometry drifts without bound, and map → odom takes that drift out again.
        if base.moves or (covariance := self.poses.covariance_at(stamp)) is None:
            return None
        carried = np.kron(np.eye(2), base.rotation)
        lever = point - base.apply(np.array(pose.position))
        carried[:3, 3:] = np.cross(base.rotation.T, lever).T
        return np.asarray(carried @ covariance @ carried.T)

    def to_shared(self, frame: str, stamp: int) -> Transform:
        if self.fixed is not None and frame != self.shared:
            return self.fixed
        if not frame:
            raise Unresolved(
                f"frame_id is empty; set it to {self.shared!r} or to the sensor's frame",
                may_arrive=False,
            )
        if frame == self.shared or self.poses is None:
            return self._by_tf(self.shared, frame, stamp, "give the input a pose_topic")
        base, pose = self._pose(stamp)
        if frame == pose.parent:
            return base
        if self.mount is not None:
            return base @ pose.transform @ self.mount
        on_body = self._by_tf(pose.child or frame, frame, stamp, "give the input a mount")
        return base @ pose.transform @ on_body

    def _pose(self, stamp: int) -> tuple[Transform, Pose]:
        """And before it, the transform of its parent frame."""
        assert self.poses is not None
        pose, remedy = self.poses.at(stamp), f"publish the pose in {self.shared!r}"
        return self._by_tf(self.shared, pose.parent, stamp, remedy), pose

    def _by_tf(self, parent: str, child: str, stamp: int, mend: str) -> Transform:
        if child == parent:
            return IDENTITY
        if self.tf is None:
            raise Unresolved(
                f"without tf, nothing places {child!r} in {parent!r}; {mend}", may_arrive=False
            )
        return self.tf(parent, child, stamp)
