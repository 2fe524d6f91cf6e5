"""From a detector's list of objects to a detection for each, all at once, as they may be many."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.observations import Observations
from hps_ros.core.tracks.settings import LONGEST_LABEL
from hps_ros.errors import Rejected
from hps_ros.sensing.checks import LARGEST_VALUE, is_flat
from hps_ros.sensing.list_messages import MOST_OBJECTS, ObjectList, read_list
from hps_ros.sensing.sightings import UNKNOWN_VARIANCE, VERTICAL_WITHIN, SightingReader

_MOST_POSE_ERRORS = 64  # that are worked out one by one
_NO_VARIANCE = "a covariance of all zeros, or -1 for unknown; give the input a variance"
_NOT_DEFINITE = "a covariance that is not symmetric and positive definite"

_Fault = tuple[str, str, Any]  # the cause, its words, and by object whether it has it


@dataclass(frozen=True, eq=False)
class ListReader(SightingReader):
    """Leaves out a list's bad objects, tells `reject` of each cause, and keeps the rest."""

    use_ids: bool = True
    reject: Callable[[Rejected], None] = lambda _: None

    def read(self, message: Any) -> Any:
        return read_list(message)

    def detections(self, source: str, sighting: Any) -> list[Detection]:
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
        labels = scan.ids if self.use_ids else ("",) * len(scan.ids)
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
