"""How well candidate positions of a target explain its ranges and bearings, many at once."""

from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.locating.cues import Cue
from hps_ros.core.models.geometric import Range, ray_and_normals
from hps_ros.core.models.motion import Motion, position_axes

_TAIL = 8.0  # the score at which a residual's weight is halved
_MOST_SAMPLES = 3.0  # that one sensor counts for, as part of its error persists
_MOST_SERIES = 32
_LIKELY_SPEED = 30.0  # metres a second
_TINY = 1e-18


class Fit:
    """A candidate is a position, and then a velocity unless the target only wanders or stays.

    Each number read is a row. Its cost is ν·log(1 + z²/ν), where z is its residual in standard
    deviations: a square for small ones, which no wild reading can dominate.
    """

    def __init__(self, table: Floats, axes: int, motion: Motion) -> None:
        """A row: weight, age in seconds, wander, place, ray, normal, range, and variance."""
        self.axes = axes
        self.size = self.axes if motion.is_identity else 2 * self.axes
        self.weights, self._ages, self._wander = table[:, :3].T
        self.places, self.rays, self._normals = table[:, 3:6], table[:, 6:9], table[:, 9:12]
        self.ranges, self._variances = table[:, 12:].T
        self.is_range = np.asarray(~self.rays.any(axis=1))
        self._has_bearings = not self.is_range.all()
        self._stiffness = np.where(np.arange(self.size) < self.axes, 0.0, _LIKELY_SPEED**-2)

    def residuals(self, candidates: Floats) -> tuple[Floats, Floats, Floats]:
        """By candidate and row: z, its gradient by the candidate, and the distance."""
        axes = self.axes
        lines = np.empty((len(candidates), *self.places.shape))
        lines[:] = -self.places
        lines[..., :axes] += candidates[:, None, :axes]
        if self.size > axes:
            lines[..., :axes] -= self._ages[:, None] * candidates[:, None, axes:]
        squares = np.einsum("cri,cri->cr", lines, lines) + _TINY
        distances = np.sqrt(squares)
        errors, gradients = distances - self.ranges, lines / distances[..., None]
        variances = self._variances + self._wander
        if self._has_bearings:
            ahead = np.einsum("cri,ri->cr", lines, self.rays)
            aside = np.einsum("cri,ri->cr", lines, self._normals)
            planar = ahead**2 + aside**2 + _TINY
            turning = ahead[..., None] * self._normals - aside[..., None] * self.rays
            errors = np.where(self.is_range, errors, np.arctan2(aside, ahead))
            gradients = np.where(self.is_range[:, None], gradients, turning / planar[..., None])
            # Bounded, or a candidate at the sensor itself would explain any bearing.
            wander = np.minimum(self._wander / planar, 0.01)
            variances = np.where(self.is_range, variances, self._variances + wander)
        scales = variances**-0.5
        gradients = gradients[..., :axes] * scales[..., None]
        if self.size > axes:
            gradients = np.concatenate((gradients, gradients * -self._ages[:, None]), axis=2)
        return errors * scales, gradients, distances

    def costs(self, candidates: Floats, scores: Floats) -> Floats:
        """`scores` are z², by candidate and row."""
        of_rows = _TAIL * np.log1p(scores / _TAIL) @ self.weights
        return np.asarray(of_rows + candidates**2 @ self._stiffness)

    def normal_equations(
        self, candidates: Floats, z: Floats, gradients: Floats, noise: Floats | float
    ) -> tuple[Floats, Floats]:
        """Half the cost's curvature and gradient, were the variances `noise` times as large."""
        weighted = gradients * (self.weights / (noise + z**2 / _TAIL))[..., None]
        matrices = weighted.transpose(0, 2, 1) @ gradients + np.diag(self._stiffness)
        return matrices, np.einsum("cri,cr->ci", weighted, z) + candidates * self._stiffness

    def blur(self, position: Floats, covariance: Floats) -> float:
        """Above 1, the covariance is too wide for a typical sensor's tangent to stand for it."""
        axes = self.axes
        lines = np.append(position[:axes], np.zeros(3 - axes)) - self.places
        squares = np.einsum("ri,ri->r", lines, lines) + _TINY
        spread = covariance[:axes, :axes]
        widest = np.trace(spread)
        across = (
            widest - np.einsum("ri,ij,rj->r", lines[:, :axes], spread, lines[:, :axes]) / squares
        )
        # What a tangent leaves out, in a range's deviations; and the width beside the distance.
        bends = np.where(self.is_range, across / np.sqrt(2 * squares * self._variances), 0.0)
        return typical(np.maximum(bends, np.sqrt(abs(widest) / squares) / 0.25))


def fit_to_cues(histories: list[list[Cue]], present: int, design: Design) -> Fit:
    rows = []
    for history in histories:
        weight = min(1.0, _MOST_SAMPLES / len(history))
        for cue in history:
            age = max(present - cue.round, 0)
            shared = weight, age / design.rate_hz, _wander(design.motion, age)
            place = cue.detection.model.place  # type: ignore[attr-defined]
            rows += [(*shared, *place, *row) for row in _rows_of(cue)]
    return Fit(np.array(rows), position_axes(design.motion), design.motion)


def fit_to_rows(rows: Floats, present: int, design: Design) -> Fit:
    """Of a track's ranges and bearings: a few of each series, at gaps that grow with age."""
    rows = rows[np.lexsort((-rows[:, r.ROUND], rows[:, r.SENSOR]))]
    scans = (np.diff(rows[:, [r.SENSOR, r.ROUND]], axis=0, prepend=np.nan) != 0).any(axis=1)
    places = np.arange(len(rows))
    within = places - np.maximum.accumulate(places * scans)
    _, newest, series = np.unique(
        rows[:, r.SENSOR] * len(rows) + within, return_index=True, return_inverse=True
    )
    lags = rows[newest[series], r.ROUND] - rows[:, r.ROUND]
    kept = np.unique(series * 64 + np.frexp(lags)[1], return_index=True)[1]
    is_fresh = np.argsort(np.argsort(-rows[newest, r.ROUND], kind="stable")) < _MOST_SERIES
    kept = kept[is_fresh[series[kept]]]
    rows, series = rows[kept], series[kept]
    ages = (present - rows[:, r.ROUND]).astype(np.int64)
    lasting = rows[:, r.BIAS] ** 2 + (rows[:, r.KIND] == r.RANGE) * rows[:, r.PLACE_BIAS] ** 2
    columns = (
        np.minimum(1.0, _MOST_SAMPLES / np.bincount(series)[series]),
        ages / design.rate_hz,
        [_wander(design.motion, age) for age in ages.tolist()],
        rows[:, r.PLACE.start : r.DISTANCE + 1],
        rows[:, r.VARIANCE] + _MOST_SAMPLES * lasting,
    )
    return Fit(np.column_stack(columns), position_axes(design.motion), design.motion)


def typical(values: Floats) -> float:
    """The upper median, which NumPy's own takes ten times as long to find."""
    return float(np.sort(values)[len(values) // 2])


def _rows_of(cue: Cue) -> list[tuple[float, ...]]:
    """The ray and the normal, which a range has not; the range; and the variance."""
    detection = cue.detection
    variances = detection.variance
    if detection.bias is not None:  # more samples do not lessen it
        variances = variances + _MOST_SAMPLES * detection.bias.diagonal()
    if isinstance(detection.model, Range):
        return [(*(0.0,) * 6, detection.measurement[0], variances[0])]
    ray, normals, scales = ray_and_normals(detection.measurement)
    variances = variances / scales**2
    return [(*ray, *normal, 0.0, each) for normal, each in zip(normals, variances, strict=True)]


@lru_cache(maxsize=1024)
def _wander(motion: Motion, rounds: int) -> float:
    """The variance that the process noise adds to a coordinate in this time."""
    if motion.is_static:
        return 0.0
    return float(motion.over(rounds).process_noise.diagonal()[:2].max())
