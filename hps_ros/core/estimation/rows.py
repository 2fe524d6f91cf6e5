"""Sightings as a table of scalar rows, y = h·w + noise, which is how a replay takes them.

One array holds every kind of sensor, so gating, leaving out and relabelling are each one mask.
"""

from typing import Final

import numpy as np

from hps_ros.core.arrays import Bools, Floats

# What the entry says.
ROUND: Final = 0
KEY: Final = 1  # of the track
SENSOR: Final = 2  # origin · SOURCES + the number of its input
COVER: Final = 3  # the cluster, if a server may add the row into a total; else ALONE
VOTES: Final = 4  # the sensors behind it: more than 1 only in a total
RANK: Final = 5  # in a sighting's first row, how many numbers it has; else 0
GROUP: Final = 6  # 1 where rows begin that pass or fail the gate together
MARKS: Final = 7  # what the observer says of the track: see `association.marks`
KIND: Final = 8
VARIANCE: Final = 9
BIAS: Final = 10  # the standard deviation of an error that persists
PLACE_BIAS: Final = 11  # the same of the sensor's place, in metres
# Of a range or a bearing. A bearing has a row for each angle, which turns the ray along the normal.
PLACE: Final = slice(12, 15)
RAY: Final = slice(15, 18)
NORMAL: Final = slice(18, 21)
DISTANCE: Final = 21
# What the holder makes of it.
CAUTION: Final = 22  # widens the covariance about which it is linearised; 0 while it cannot be
ACCEPTED: Final = 23  # by the gate
NOISE: Final = 24  # the variance that it counts with
RESIDUAL: Final = 25  # from the estimate of its round
SPREAD: Final = 26  # hPhᵀ there
TESTED: Final = 27  # 1 once it has a residual, and 2 once the test for faulty sensors has used it
WEAKENING: Final = 28  # multiplies its variance, where its bias is larger than others'
SCORE: Final = 29  # its squared distance from what all else says, in standard deviations
H: Final = slice(30, -1)
Y: Final = -1
FIXED_COLUMNS: Final = 31

LINEAR, RANGE, BEARING, TOTAL = range(4)
SOURCES: Final = 32
ALONE: Final = -1
ONE_TARGET, POOLED = 0, 1  # keys. The latter is no track's
SERVER_ORIGIN: Final = 0  # of totals
_NEAREST = 1e-18  # m² from the sensor, where there is no direction


def blank_rows(count: int, dimension: int) -> Floats:
    return np.zeros((count, FIXED_COLUMNS + dimension))


def is_curved(rows: Floats) -> Bools:
    """Ranges and bearings, whose h and y depend on where they are linearised."""
    kinds = rows[:, KIND]
    return (kinds == RANGE) | (kinds == BEARING)


def linearise(rows: Floats, positions: Floats, covariances: Floats) -> Floats:
    """Set h and y to each row's tangent at its position. Returns ½·tr((H″P)²), its error."""
    axes = positions.shape[1]
    lines = -rows[:, PLACE]
    lines[:, :axes] += positions
    is_range = rows[:, KIND] == RANGE
    gradients, residuals, bends = np.zeros(positions.shape), *np.zeros((2, len(rows)))
    if is_range.any():
        squares = _dots(lines, lines) + _NEAREST
        distances = np.sqrt(squares)
        gradients = lines[:, :axes] / distances[:, None]
        across = covariances - gradients[:, :, None] * (gradients[:, None] @ covariances)
        bends = np.einsum("nij,nji->n", across, across) / (2 * squares)
        residuals = rows[:, DISTANCE] - distances
    if not is_range.all():
        rays, normals = rows[:, RAY], rows[:, NORMAL]
        ahead, aside = _dots(rays, lines)[:, None], _dots(normals, lines)[:, None]
        squares = ahead**2 + aside**2 + _NEAREST
        turning = ((ahead * normals - aside * rays) / squares)[:, :axes]
        outward = ((ahead * rays + aside * normals) / squares)[:, :axes]
        both = np.stack((turning, outward), 1)
        spreads = both @ covariances @ both.swapaxes(1, 2)
        gradients = np.where(is_range[:, None], gradients, turning)
        bends = np.where(
            is_range, bends, spreads[:, 0, 0] * spreads[:, 1, 1] + spreads[:, 0, 1] ** 2
        )
        residuals = np.where(is_range, residuals, -np.arctan2(aside, ahead)[:, 0])
    rows[:, H.start : H.start + axes] = gradients
    rows[:, Y] = residuals + _dots(gradients, positions)
    return np.abs(bends)


def bias_effects(rows: Floats) -> Floats:
    """By row, g in y = h·w + g·e + noise, where e ~ N(0, I) is the origin's own, and stays."""
    h = rows[:, H]
    scales = np.sqrt(rows[:, BIAS] ** 2 / (_dots(h, h) + 1e-100) + rows[:, PLACE_BIAS] ** 2)
    effects: Floats = h * scales[:, None]
    return effects


def _dots(one: Floats, other: Floats) -> Floats:
    dots: Floats = np.einsum("ni,ni->n", one, other)
    return dots
