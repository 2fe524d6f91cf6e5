"""An agent's own sightings as it made them, in its own frame and by its own clock."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import linear_sum_assignment

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import key_of
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Range

UNLABELLED = r.POOLED
_UNSEEN = 1e12  # the variance of what a detection leaves out
_LINK_SIGMAS, _LINK_SPEED = 4.0, 2.0  # metres a second by which a prediction may be out
_LONGEST_GAP = 1.5  # seconds, within a tracklet


@dataclass(frozen=True, eq=False)
class Sightings:
    """Positions and ranges, in the order of time. A point of the plane is a complex number."""

    times: Floats  # seconds
    points: np.ndarray  # the target's position, or the place from which it was ranged
    heights: Floats
    ranges: Floats  # NaN for a position
    variances: Floats  # of a range, or along each axis of the plane
    height_variances: Floats
    biases: Floats  # the variance of a stated lasting error
    keys: Ints  # of the target's track, if the sensor can tell; else UNLABELLED

    @staticmethod
    def of(timed: Sequence[tuple[float, Detection]], design: Design) -> "Sightings":
        """Whatever is neither a position nor a range is left out."""
        axes, table = design.motion.axes, np.full((len(timed), 9), np.nan)
        by_size: dict[int, list[int]] = defaultdict(list)
        for place, (time, each) in enumerate(timed):
            key = UNLABELLED if each.listed else r.ONE_TARGET
            if design.tracks is not None:
                key = UNLABELLED if each.label is None else key_of(each.label)
            bias = 0.0 if each.bias is None else each.bias.max(initial=0.0)
            table[place, [0, 7, 8]] = time, bias, key
            if isinstance(each.model, Range):
                table[place, 1:7] = *each.model.place, *each.measurement, *each.variance, _UNSEEN
            elif isinstance(each.model, Linear) and len(each.measurement) > 1:
                by_size[len(each.measurement)].append(place)
        for places in by_size.values():
            positions, variances = _positions([timed[place][1] for place in places], axes)
            table[places, 1:4], table[places, 6] = positions, variances[:, 2]
            table[places, 5] = variances[:, :2].mean(axis=1)
        table = table[table[:, 5] < _UNSEEN / 1e4]
        times, x, y, *rest, keys = table[table[:, 0].argsort(kind="stable")].T
        return Sightings(times, x + 1j * y, *rest, keys.astype(np.int64))  # type: ignore[call-arg]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: Bools | Ints) -> "Sightings":
        return Sightings(*(getattr(self, each.name)[which] for each in _FIELDS))

    def __add__(self, later: "Sightings") -> "Sightings":
        names = [each.name for each in _FIELDS]
        return Sightings(*(np.append(getattr(self, n), getattr(later, n)) for n in names))

    @property
    def are_ranges(self) -> bool:
        return not np.isnan(self.ranges[0])

    @property
    def noise(self) -> float:
        """The standard deviation of a typical one."""
        return float(np.sort(self.variances)[len(self) // 2] ** 0.5)

    def scan_rate(self) -> float:
        gaps = np.diff(np.unique(self.times))
        return float(1 / np.sort(gaps)[len(gaps) // 2]) if len(gaps) else 0.0

    def thinned(self, most: int, least_rate: float = 0.0) -> "Sightings":
        """Whole scans, evenly. If that would leave fewer than this a second, the newest."""
        scans = np.unique(self.times, return_inverse=True)[1]
        every = -(-len(self) // most)
        if least_rate:
            every = min(every, max(int(self.scan_rate() / least_rate), 1))
        return self[((scans.max() - scans) % every == 0).nonzero()[0][-most:]]

    def tracklets(self) -> Ints:
        """A number for each, which those share that seem to be of one target."""
        numbers = np.where(self.keys == UNLABELLED, np.arange(len(self)) + 2, self.keys)
        places = (self.keys == UNLABELLED).nonzero()[0]
        places = places[self.times[places].argsort(kind="stable")]
        velocities, ends = np.zeros(len(self), complex), places[:0]
        reach = _LINK_SIGMAS * self.noise
        for scan in np.split(places, np.diff(self.times[places]).nonzero()[0] + 1):
            gaps = self.times[scan[:1]].sum() - self.times[ends]
            ends, gaps = ends[gaps <= _LONGEST_GAP], gaps[gaps <= _LONGEST_GAP]
            misses = self.points[scan] - (self.points[ends] + velocities[ends] * gaps)[:, None]
            limits = (reach + _LINK_SPEED * np.minimum(gaps, 0.5))[:, None]
            costs = np.minimum(np.abs(misses) / limits, 1.0)
            old, new = linear_sum_assignment(costs + (costs < 1) * gaps[:, None] / 4)
            old, new = old[costs[old, new] < 1], new[costs[old, new] < 1]
            numbers[scan[new]] = numbers[ends[old]]
            velocities[scan[new]] = velocities[ends[old]] + misses[old, new] / (gaps[old] + 0.5)
            ends = np.append(np.delete(ends, old), scan)
        return numbers


_FIELDS = fields(Sightings)


def _positions(detections: list[Detection], axes: int) -> tuple[Floats, Floats]:
    """x, y and z by least squares, and their variances. The detections have one size."""
    h = np.array([each.model.h for each in detections])  # type: ignore[attr-defined]
    h = h[:, :, :axes] * ~h[:, :, axes:].any(axis=2, keepdims=True)
    weighted = (h / np.array([each.variance for each in detections])[:, :, None]).swapaxes(1, 2)
    information = weighted @ h
    ridge = np.maximum(1 / _UNSEEN, 1e-14 * information.max(axis=(1, 2), keepdims=True))
    covariances = np.linalg.inv(information + ridge * np.eye(axes))
    values = np.array([each.measurement for each in detections])
    positions, variances = np.zeros((len(h), 3)), np.full((len(h), 3), _UNSEEN)
    positions[:, :axes] = (covariances @ weighted @ values[:, :, None])[:, :, 0]
    variances[:, :axes] = covariances.diagonal(0, 1, 2)
    return positions, variances
