"""From a detector's list of objects to a detection for each, all at once, as they may be many."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.settings import LONGEST_LABEL
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.observations import Observations
from hps_ros.errors import Rejected
from hps_ros.sensing.checks import LARGEST_VALUE, NoReading, frame_name, is_flat, stamp_of
from hps_ros.sensing.labels import RepeatedIds, label_of
from hps_ros.sensing.list_messages import MOST_OBJECTS, Listed, ObjectList, read_list
from hps_ros.sensing.sightings import (
    UNKNOWN_VARIANCE,
    VERTICAL_WITHIN,
    SightingReader,
    scaled_covariance,
)
from hps_ros.sensing.zeros import has_no_depth

_MOST_FOLLOWED = 64  # objects in a list whose scatter is still looked at
_MOST_POSE_ERRORS = 64  # that are worked out one by one
_NO_VARIANCE = "a covariance of all zeros, or -1 for unknown; give the input a variance"
_NOT_DEFINITE = "a covariance that is not symmetric and positive definite"
_LEFT_OUT = {
    "other_id": "another id",
    "other_class": "another class",
    "low_score": "a score below min_score",
    "pixel_box": "no position, and a box in pixels",
    "zero_position": "a position or a depth of zero",
}

_Fault = tuple[str, str, Any]  # the cause, its words, and by object whether it has it


@dataclass(frozen=True, eq=False)
class ListReader(SightingReader):
    """Leaves out a list's bad objects, tells `reject` of each cause, and keeps the rest."""

    use_ids: bool = True
    min_score: float = 0.0
    classes: tuple[str, ...] = ()
    reject: Callable[[Rejected], None] = lambda _: None
    repeated_ids: RepeatedIds = field(default_factory=RepeatedIds)

    def read(self, message: Any) -> Any:
        header, objects, left_out = read_list(message)
        stamp, frame = stamp_of(header), frame_name(header.frame_id)
        objects = self._readings(objects, frame)
        ids = [label_of(each.id, each.class_name) if self.use_ids else "" for each in objects]
        repeated = self.repeated_ids.in_scan(ids)
        positions = np.array([each.position for each in objects], np.float64).reshape(-1, 3)
        covariances = np.array([each.covariance for each in objects], np.float64).reshape(-1, 6, 6)
        scan = ObjectList(
            stamp,
            frame,
            positions * self.metres,
            scaled_covariance(covariances[:, :3, :3], self.metres),
            tuple("" if id_ in repeated else id_ for id_ in ids),
            left_out,
        )
        if len(objects) <= _MOST_FOLLOWED:
            for position, covariance in zip(scan.positions, scan.covariances, strict=True):
                self.note_scatter(stamp, frame, position, covariance)
        return scan

    def _readings(self, objects: list[Listed], frame: str) -> list[Listed]:
        """Those that are wanted and have a position, which may be the centre of their box."""
        history = self.history
        history.has_pixel_boxes |= any(each.shows_box_in_pixels for each in objects)
        left_out: Counter[str] = Counter()
        kept = []
        for each in objects:
            if cause := self._cause_to_leave(each, frame):
                left_out[cause] += 1
            else:
                kept.append(each if any(each.position) else each._replace(position=each.box_centre))
        readings = [each for each in kept if any(each.position)]
        if len(readings) < len(kept) and not self.admits_zero(frame):
            left_out["zero_position"] += len(kept) - len(readings)
            kept = readings
        if readings:
            nearest = min(readings, key=lambda each: math.hypot(*each.position))
            self.note_approach(nearest.position, nearest.covariance[0])
        for cause, count in left_out.items():
            self.reject(NoReading(f"{count:,} of a list's objects had {_LEFT_OUT[cause]}", cause))
        return kept

    def _cause_to_leave(self, each: Listed, frame: str) -> str | None:
        if self.label and each.id != self.label:
            return "other_id"
        if self.classes and each.class_name not in self.classes:
            return "other_class"
        if self.min_score and not each.score >= self.min_score:
            return "low_score"
        position = each.position
        if not any(position):
            position = each.box_centre
            if each.box_looks_like_pixels or (self.history.has_pixel_boxes and any(position)):
                return "pixel_box"
        return "zero_position" if has_no_depth(frame, position[2]) and not self.keep_zeros else None

    def _detections(self, source: str, sighting: Any) -> list[Detection]:
        """Raises Unresolved while its frame has no place, and Rejected if no object is sound."""
        scan: ObjectList = sighting
        if not scan.ids:
            nothing = Observations.empty(self.motion.dimension)
            return [replace(Detection.linear(source, scan.stamp, nothing), listed=True)]
        faults = []
        if scan.left_out:
            detail = f"{scan.left_out:,} of a list's objects were past the first {MOST_OBJECTS:,}"
            faults.append(Rejected("too_many_objects", detail))
        detections = self._placed(source, scan, faults)
        for fault in faults if detections else faults[:-1]:
            self.reject(fault)
        if not detections:
            raise faults[-1]
        return detections

    def _placed(self, source: str, scan: ObjectList, faults: list[Rejected]) -> list[Detection]:
        frame, axes = self.frames.to_shared(scan.frame, scan.stamp), self.axes
        rotation = frame.rotation[:axes]
        used = abs(rotation).max(axis=0) > VERTICAL_WITHIN
        positions = np.where(used, scan.positions, 0.0)
        covariances = self._filled_in(np.where(np.outer(used, used), scan.covariances, 0.0), used)
        labels = ["" if id_ in self.repeated_ids.kinds else id_ for id_ in scan.ids]
        kept = _sound(_faults(positions, covariances, labels), faults)

        points = positions[kept] @ frame.rotation.T + frame.translation
        variances, columns = np.linalg.eigh(rotation @ covariances[kept] @ rotation.T)
        directions = columns.transpose(0, 2, 1)
        measurements = (directions @ points[:, :axes, None])[:, :, 0]
        h = np.zeros((len(kept), axes, self.motion.dimension))
        h[:, :, self.offset : self.offset + axes] = directions
        lasting = self._lasting_errors(scan, points)
        biases = None if lasting is None else directions @ lasting @ columns
        flat = is_flat(variances)
        return [
            Detection(
                source,
                scan.stamp,
                measurements[row],
                variances[row],
                Linear(h[row]),
                label=labels[kept[row]] or None,
                bias=None if biases is None else biases[row],
                listed=True,
            )
            for row in _sound([("bad_covariance", _NOT_DEFINITE, flat)], faults).tolist()
        ]

    def _filled_in(self, covariances: Floats, used: Bools) -> Floats:
        first = used.argmax()
        unknown = (covariances[:, first, first] == UNKNOWN_VARIANCE) | ~covariances.any(axis=(1, 2))
        covariances[unknown] = self.variance * np.eye(3)
        return covariances

    def _lasting_errors(self, scan: ObjectList, points: Floats) -> Floats | None:
        """By object, or one for all. In a long list, all take the pose's error at its centre."""
        lasting = self.bias**2 * np.eye(self.axes)[None]
        if self.use_pose_covariance and len(points) and scan.frame != self.frames.shared:
            chosen = points if len(points) <= _MOST_POSE_ERRORS else [np.median(points, axis=0)]
            errors = [self.frames.pose_error(scan.stamp, point) for point in chosen]
            if errors[0] is not None:
                lasting = lasting + np.array(errors)[:, : self.axes, : self.axes]
        return lasting if lasting.any() else None


@np.errstate(all="ignore")
def _faults(positions: Floats, covariances: Floats, labels: Sequence[str]) -> list[_Fault]:
    deviations = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    slack = 1e-4 * deviations[:, :, None] * deviations[:, None]
    is_symmetric = (abs(covariances - covariances.transpose(0, 2, 1)) <= slack).all(axis=(1, 2))
    sizes = np.maximum(abs(positions).max(axis=1), abs(covariances).max(axis=(1, 2)) ** 0.5)
    too_long = np.array([len(label.encode()) > LONGEST_LABEL for label in labels])
    return [
        ("not_finite", "NaN or infinity", ~np.isfinite(sizes)),
        ("too_large", f"a value above {LARGEST_VALUE:g}", sizes > LARGEST_VALUE),
        ("bad_covariance", _NO_VARIANCE, ~covariances.any(axis=(1, 2))),
        ("bad_covariance", _NOT_DEFINITE, ~is_symmetric),
        ("bad_id", f"an id of more than {LONGEST_LABEL} bytes", too_long),
    ]


def _sound(checks: list[_Fault], faults: list[Rejected]) -> Ints:
    """The objects that pass them all. Adds to `faults` for those that do not."""
    sound = np.ones(len(checks[0][2]), bool)
    for cause, what, has_it in checks:
        if count := int((has_it & sound).sum()):
            faults.append(Rejected(cause, f"{count:,} of a list's objects had {what}"))
        sound &= ~has_it
    return np.flatnonzero(sound)
