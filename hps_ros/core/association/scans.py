"""From an agent's detections to scans: what one sensor saw at one time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.neighbours import traces
from hps_ros.core.association.settings import LONGEST_LABEL, MOST_SCANS
from hps_ros.core.linalg import inv
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.motion import Motion

_FLATTEST = 1e-12  # of a position's information: its determinant, at a mean eigenvalue of 1


@dataclass(eq=False, slots=True)
class Scan:
    """Arrays have a row for each detection. Positions are those of `age` rounds ago."""

    source: str
    age: int
    detections: list[Detection]
    sight: Floats  # the matrix that takes a present state to its position then
    is_position: Bools  # otherwise it is a range, a bearing or the like, and the rest is blank
    positions: Floats
    covariances: Floats  # with any stated bias, and the process noise since

    def __len__(self) -> int:
        return len(self.detections)

    def rows(self, which: Ints) -> "Scan":
        arrays = self.is_position[which], self.positions[which], self.covariances[which]
        return Scan(self.source, self.age, [self.detections[n] for n in which], self.sight, *arrays)


def empty_scan(source: str, stamp_ns: int, dimension: int) -> Detection:
    """Says that a sensor looked, and saw nothing."""
    return Detection(source, stamp_ns, np.zeros(0), np.zeros(0), Linear(np.zeros((0, dimension))))


def scans_of(detections: Sequence[Detection], motion: Motion, dropped: Counter[str]) -> list[Scan]:
    """Oldest first. What cannot be used is counted in `dropped`."""
    groups: dict[tuple[int, str], list[Detection]] = {}
    for detection in detections:
        groups.setdefault((detection.stamp_ns, detection.source), []).append(detection)
    ordered = [groups[key] for key in sorted(groups)]
    for group in ordered[:-MOST_SCANS]:
        dropped["too_many_scans"] += len(group)
    return [_scan(group, motion, dropped) for group in ordered[-MOST_SCANS:]]


def is_fit_label(label: str) -> bool:
    return label.isprintable() and 0 < len(label.encode()) <= LONGEST_LABEL


def _scan(group: list[Detection], motion: Motion, dropped: Counter[str]) -> Scan:
    axes, age = motion.axes, group[0].age
    usable = _with_fit_labels([each for each in group if len(each.measurement)], dropped)
    h, y, variance = _position_rows(usable, motion)
    weighted = (h / variance[:, :, None]).swapaxes(1, 2)
    information = weighted @ h
    scales = traces(information) / axes + 1e-300
    is_position = np.linalg.det(information / scales[:, None, None]) > _FLATTEST
    information[~is_position] = np.eye(axes)
    covariances = inv(information)
    gains = covariances @ weighted
    for place, detection in enumerate(usable):
        if detection.bias is not None and is_position[place]:
            gain = gains[place, :, : len(detection.bias)]
            covariances[place] += gain @ detection.bias @ gain.T
    back, noise = _backwards(motion, age)
    positions, covariances = (gains @ y[:, :, None])[:, :, 0], covariances + noise[:axes, :axes]
    return Scan(group[0].source, age, usable, back[:axes], is_position, positions, covariances)


def _with_fit_labels(detections: list[Detection], dropped: Counter[str]) -> list[Detection]:
    """One tag may be ranged from several places at once, but has only one position."""
    kept, used = [], set()
    for detection in detections:
        if (label := detection.label) is None:
            kept.append(detection)
        elif label in used and detection.model.is_linear:
            dropped["repeated_label"] += 1
        elif not is_fit_label(label):
            dropped["bad_label"] += 1
        else:
            used.add(label)
            kept.append(detection)
    return kept


def _position_rows(detections: list[Detection], motion: Motion) -> tuple[Floats, Floats, Floats]:
    """h, y and the variance by detection and row. Zeros pad, or stand for what is no position."""
    counts = [len(detection.measurement) for detection in detections]
    matrices = [each.model.h for each in detections if isinstance(each.model, Linear)]
    if len(matrices) == len(detections) and len(set(counts)) == 1:
        h = np.array(matrices)
        y = np.array([detection.measurement for detection in detections])
        variance = np.array([detection.variance for detection in detections])
    else:
        shape = len(detections), max(counts, default=0)
        h, y, variance = np.zeros((*shape, motion.dimension)), np.zeros(shape), np.ones(shape)
        for place, (detection, count) in enumerate(zip(detections, counts, strict=True)):
            if isinstance(detection.model, Linear):
                h[place, :count] = detection.model.h
                y[place, :count] = detection.measurement
                variance[place, :count] = detection.variance
    return h[:, :, : motion.axes] * ~h[:, :, motion.axes :].any(axis=2, keepdims=True), y, variance


@lru_cache(maxsize=64)
def _backwards(motion: Motion, rounds: int) -> tuple[Floats, Floats]:
    """From the present state to an earlier one: the matrix, and the noise."""
    since = motion.over(rounds)
    back = inv(since.dynamics)
    return back, back @ since.process_noise @ back.T
