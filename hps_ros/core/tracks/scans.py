"""From an agent's detections to scans: what one sensor saw at one time, as arrays."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.neighbours import traces
from hps_ros.core.association.settings import LONGEST_LABEL
from hps_ros.core.linalg import inv
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.motion import Motion

MOST_SCANS = 32  # in one round
_FLATTEST = 1e-12  # of a position's information: its determinant, at a mean eigenvalue of 1


@dataclass(eq=False, slots=True)
class Scan:
    """A row for each detection. Positions are those of `age` rounds ago."""

    source: str
    age: int
    sight: Floats  # the matrix that takes a present state to its position then
    positions: Floats
    covariances: Floats
    biases: Floats  # the variance, within each of those, of an error that persists
    pairs: Floats  # [D | r], about the present state
    labels: list[str | None]

    def __len__(self) -> int:
        return len(self.positions)

    def rows(self, which: Ints) -> "Scan":
        arrays = (
            self.positions[which],
            self.covariances[which],
            self.biases[which],
            self.pairs[which],
        )
        return Scan(self.source, self.age, self.sight, *arrays, [self.labels[n] for n in which])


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
    scans = [_scan(group, motion, dropped) for group in ordered[-MOST_SCANS:]]
    return [scan for scan in scans if scan is not None]


def _scan(group: list[Detection], motion: Motion, dropped: Counter[str]) -> Scan | None:
    """None if it had detections, and none was of use."""
    axes, age = motion.axes, group[0].age
    offered = [detection for detection in group if len(detection.measurement)]
    usable = _with_fit_labels(offered, dropped)
    h, y, variance = _stacked_rows(usable, motion.dimension)
    pairs = _pairs(h, y, variance)
    fixed = _fix_a_position(pairs[:, :axes, :axes])
    if not fixed.all():
        dropped["not_a_position"] += int((~fixed).sum())
        h, y, variance, pairs = h[fixed], y[fixed], variance[fixed], pairs[fixed]
        usable = [usable[place] for place in fixed.nonzero()[0]]
    if offered and not usable:
        return None
    covariances = inv(pairs[:, :axes, :axes])
    positions = (covariances @ pairs[:, :axes, -1:])[:, :, 0]
    biases = np.zeros(len(usable))
    for place, detection in enumerate(usable):
        if detection.bias is not None:
            count = len(detection.bias)
            gain = covariances[place] @ (h[place, :count, :axes].T / variance[place, :count])
            lasting = gain @ detection.bias @ gain.T
            covariances[place] += lasting
            biases[place] = lasting.trace() / axes
    back, noise = _backwards(motion, age)
    if age:
        variance = variance + np.einsum("nki,ij,nkj->nk", h, noise, h)
        pairs = _pairs(h @ back, y, variance)
        covariances = covariances + noise[:axes, :axes]
    labels = [detection.label for detection in usable]
    return Scan(group[0].source, age, back[:axes], positions, covariances, biases, pairs, labels)


def _with_fit_labels(detections: list[Detection], dropped: Counter[str]) -> list[Detection]:
    kept, used = [], set()
    for detection in detections:
        if (label := detection.label) is None:
            kept.append(detection)
        elif label in used:
            dropped["repeated_label"] += 1
        elif not is_fit_label(label):
            dropped["bad_label"] += 1
        else:
            used.add(label)
            kept.append(detection)
    return kept


def is_fit_label(label: str) -> bool:
    return label.isprintable() and 0 < len(label.encode()) <= LONGEST_LABEL


def _stacked_rows(detections: list[Detection], dimension: int) -> tuple[Floats, Floats, Floats]:
    """h, y and the variance by detection and row. Rows of zeros pad, or stand for a curve."""
    counts = [len(detection.measurement) for detection in detections]
    models = [detection.model for detection in detections]
    matrices = [model.h for model in models if isinstance(model, Linear)]
    if len(matrices) == len(models) and len(set(counts)) == 1:
        measurements = np.array([detection.measurement for detection in detections])
        variances = np.array([detection.variance for detection in detections])
        return np.array(matrices), measurements, variances
    shape = len(detections), max(counts, default=0)
    h, y, variance = np.zeros((*shape, dimension)), np.zeros(shape), np.ones(shape)
    for place, (detection, count) in enumerate(zip(detections, counts, strict=True)):
        if isinstance(detection.model, Linear):
            h[place, :count] = detection.model.h
            y[place, :count] = detection.measurement
            variance[place, :count] = detection.variance
    return h, y, variance


def _pairs(h: Floats, y: Floats, variance: Floats) -> Floats:
    return (h / variance[:, :, None]).swapaxes(1, 2) @ np.concatenate((h, y[:, :, None]), 2)


def _fix_a_position(information: Floats) -> Bools:
    scales = traces(information) / information.shape[1] + 1e-300
    fixed: Bools = np.linalg.det(information / scales[:, None, None]) > _FLATTEST
    return fixed


@lru_cache(maxsize=64)
def _backwards(motion: Motion, rounds: int) -> tuple[Floats, Floats]:
    """From the present state to an earlier one: the matrix, and the noise."""
    since = motion.over(rounds)
    back = inv(since.dynamics)
    return back, back @ since.process_noise @ back.T
