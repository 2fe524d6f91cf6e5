"""Noise under which a tracker keeps its targets, however wrong the stated noise is.

A reading is held against the line between the sensor's readings before and after it. That needs
no filter, and counts any swerve of the target as noise, which errs on the safe side.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Bearing, Geometric
from hps_ros.core.models.motion import position_axes
from hps_ros.core.tuning.readings import Noise, Readings

_MOST_SCANS = 300  # of a sensor
_FEWEST_SCATTERS = 8
# A low quantile, as clutter and misses give only large scatters; and that of χ²/n for n = 1, 2, 3.
_QUANTILE, _OF_PURE_NOISE = 0.35, (0.206, 0.431, 0.547)
_SWERVE = 0.03  # of a position's variance, from one scan to the next: an agile filter


class _Scan(NamedTuple):
    seconds: float
    values: Floats  # by detection: a position, a range or angles
    variances: Floats  # by detection, summed over its values
    labels: np.ndarray
    first: Detection


def first_guess(readings: Readings, tolerance: float) -> Noise:
    """`tolerance` is the metres by which sensors of places are allowed to differ."""
    count, stated = len(readings.sensors), readings.stated
    scans = [_scans(readings, sensor) for sensor in range(count)]
    factors = np.array([_factor(own) for own in scans])
    seen = [n for n in range(count) if len(scans[n]) > 1]
    models = {n: scans[n][0].first.model for n in seen}
    is_angle = np.array([isinstance(models.get(n), Bearing) for n in range(count)], bool)
    guess = replace(
        stated,
        variance=factors.repeat(readings.channels_per_sensor),
        bias=np.where(is_angle, 0.0, tolerance**2),
    )
    if not seen or not len(stated.motion):
        return guess
    places = [model.place for model in models.values() if isinstance(model, Geometric)]
    distance = max(float(np.ptp(places, axis=0).max()) / 2, 1.0) if places else 1.0
    variances = [
        factors[n] * np.median([scan.variances[0] / scan.values.shape[1] for scan in scans[n]])
        for n in seen
    ] * np.where(is_angle[seen], distance**2, 1.0)
    interval = np.median([b.seconds - a.seconds for n in seen for a, b in pairwise(scans[n])])
    over = readings.motion.over(max(round(float(interval) * readings.rate_hz), 1))
    if not (swerve := over.process_noise.diagonal()[: position_axes(over)].mean()):
        return guess
    return replace(
        guess, motion=np.append(_SWERVE * np.median(variances) / swerve, stated.motion[1:])
    )


def _scans(readings: Readings, sensor: int) -> list[_Scan]:
    axes, scans = position_axes(readings.motion), list[_Scan]()
    for round_, found in enumerate(readings.rounds):
        read = [(each, value) for each in found.get(sensor, ()) if (value := _value(each, axes))]
        if read := [pair for pair in read if len(pair[1][0]) == len(read[0][1][0])]:
            values, variances = map(np.array, zip(*(value for _, value in read), strict=True))
            labels = np.array([each.label or "" for each, _ in read], object)
            scans.append(_Scan(round_ / readings.rate_hz, values, variances, labels, read[0][0]))
        if len(scans) == _MOST_SCANS:
            break
    return scans


def _value(detection: Detection, axes: int) -> tuple[Floats, float] | None:
    """Rows become a position, or the part of one that they see, as they may turn with the robot."""
    if isinstance(detection.model, Geometric):
        return detection.measurement, float(detection.variance.sum())
    if not isinstance(detection.model, Linear):
        return None
    h = detection.model.h
    of_position = ~h[:, axes:].any(axis=1)
    if not (seen := h[of_position, :axes].any(axis=0)).any():
        return None
    gain = np.linalg.pinv(h[of_position, :axes][:, seen])
    variance = float((gain**2 @ detection.variance[of_position]).sum())
    return gain @ detection.measurement[of_position], variance


def _factor(scans: list[_Scan]) -> float:
    ratios: list[float] = []
    for before, scan, after in zip(scans, scans[1:], scans[2:], strict=False):
        if not before.values.shape[1] == (size := scan.values.shape[1]) == after.values.shape[1]:
            continue
        share = (after.seconds - scan.seconds) / (after.seconds - before.seconds)
        off = share * _to_nearest(scan, before) + (1 - share) * _to_nearest(scan, after)
        expected = (1 + share**2 + (1 - share) ** 2) * scan.variances * _OF_PURE_NOISE[size - 1]
        ratios += ((off**2).sum(axis=1) / expected).tolist()
    useful = [ratio for ratio in ratios if ratio > 0]  # a driver may repeat its last reading
    return float(np.quantile(useful, _QUANTILE)) if len(useful) >= _FEWEST_SCATTERS else 1.0


def _to_nearest(scan: _Scan, other: _Scan) -> Floats:
    """From each detection to the other scan's nearest with the same label. NaN if there is none."""
    steps = other.values - scan.values[:, None]
    if isinstance(scan.first.model, Bearing):
        steps = (steps + np.pi) % (2 * np.pi) - np.pi
    is_same = scan.labels[:, None] == other.labels
    nearest = np.where(is_same, (steps**2).sum(axis=2), np.inf).argmin(axis=1)
    return np.where(is_same.any(axis=1)[:, None], steps[np.arange(len(steps)), nearest], np.nan)
