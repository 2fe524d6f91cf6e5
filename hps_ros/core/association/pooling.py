"""Finds new targets among the ranges and bearings that fit no track, where sensors agree."""

from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.solving import ridged
from hps_ros.core.linalg import inv, solve

_MOST_CANDIDATES = 2000
_MOST_SIGHTINGS = 256
_REFINEMENTS = 2


class Found(NamedTuple):
    """A place that more readings agree on than it has coordinates."""

    rows: Ints  # those readings' places in the pool
    position: Floats
    covariance: Floats


def squared_distances(rows: Floats, positions: Floats, covariances: Floats) -> Floats:
    """By position and sighting, in standard deviations."""
    tiled = np.tile(rows, (len(positions), 1))
    at, spreads = positions.repeat(len(rows), 0), covariances.repeat(len(rows), 0)
    bends, h = r.linearise(tiled, at, spreads), tiled[:, r.H][:, : at.shape[1]]
    variances = _variances(tiled) + bends + np.einsum("ni,nij,nj->n", h, spreads, h)
    scores = (tiled[:, r.Y] - (h * at).sum(axis=1)) ** 2 / variances
    starts = rows[:, r.RANK].nonzero()[0]
    return np.asarray(np.add.reduceat(scores.reshape(len(positions), -1), starts, axis=1))


def new_targets(rows: Floats, axes: int, gate: float) -> list[Found]:
    """Among one scan of each sensor. The best supported goes first, and takes its readings along.

    So a point where lines to different targets merely cross is left with too few.
    """
    sighting = (rows[:, r.RANK] > 0).cumsum() - 1
    rows, sighting = rows[sighting < _MOST_SIGHTINGS], sighting[sighting < _MOST_SIGHTINGS]
    firsts = rows[rows[:, r.RANK] > 0]
    sensor = np.unique(firsts[:, r.SENSOR], return_inverse=True)[1]
    if not len(members := _least_sets(firsts, sensor, axes)):
        return []
    positions, covariances = _crossings(rows, members[:, sighting], axes)
    for _ in range(_REFINEMENTS):
        distances = squared_distances(rows, positions, covariances)
        members = _nearest_of_each_sensor(distances, sensor) & (distances < gate**2)
        kept = members @ firsts[:, r.RANK] > axes
        if not kept.any():
            return []
        members, positions = members[kept], positions[kept]
        positions, covariances = _refined(rows, members[:, sighting], positions)
    distances = squared_distances(rows, positions, 0.0 * covariances)
    gains, found = np.maximum(gate**2 - distances, 0.0) * members, []
    while (is_enough := (gains > 0) @ firsts[:, r.RANK] > axes).any():
        best = int((gains.sum(axis=1) * is_enough).argmax())
        taken = gains[best] > 0
        found.append(Found(taken[sighting].nonzero()[0], positions[best], covariances[best]))
        gains[:, taken] = 0.0
    return found


def _least_sets(firsts: Floats, sensor: Ints, axes: int) -> "np.ndarray":
    """By set and sighting: enough of different sensors to give one point."""
    by_sensor = [np.flatnonzero(sensor == n).tolist() for n in range(sensor.max(initial=-1) + 1)]
    size = axes + 1 if (firsts[:, r.KIND] == r.RANGE).any() else 2
    sets = (chosen for some in combinations(by_sensor, size) for chosen in product(*some))
    chosen = np.array(list(islice(sets, _MOST_CANDIDATES)), np.int64).reshape(-1, size)
    members = np.zeros((len(chosen), len(firsts)), bool)
    members[np.arange(len(chosen))[:, None], chosen] = True
    return members


def _crossings(rows: Floats, members: "np.ndarray", axes: int) -> tuple[Floats, Floats]:
    """With s = |p|², a range is linear too: −2·place·p + s = range² − |place|²."""
    centre = np.append(rows[:, r.PLACE][:, :axes].mean(axis=0), np.zeros(3 - axes))
    places, is_range = rows[:, r.PLACE] - centre, rows[:, r.KIND] == r.RANGE
    left = np.where(is_range[:, None], -2 * places, rows[:, r.NORMAL])[:, :axes]
    left = np.column_stack((left, is_range))
    right = np.where(
        is_range,
        rows[:, r.DISTANCE] ** 2 - (places**2).sum(axis=1),
        (rows[:, r.NORMAL] * places).sum(axis=1),
    )
    weighted = members[:, None] * left.T
    points = solve(ridged(weighted @ left), weighted @ right[:, None])[:, :axes, 0]
    return _refined(rows, members, points + centre[:axes])


def _refined(rows: Floats, members: "np.ndarray", positions: Floats) -> tuple[Floats, Floats]:
    """A step of Gauss–Newton for each position, by its members among the rows."""
    count, axes = positions.shape
    sets, places = members.nonzero()
    some, at = rows[places], positions[sets]
    r.linearise(some, at, np.zeros((len(at), axes, axes)))
    h = some[:, r.H][:, :axes]
    right = np.column_stack((h, some[:, r.Y] - (h * at).sum(axis=1)))
    pairs = np.zeros((count, axes, axes + 1))
    np.add.at(pairs, sets, (h / _variances(some)[:, None])[:, :, None] * right[:, None])
    covariances = inv(ridged(pairs[:, :, :axes]))
    return positions + (covariances @ pairs[:, :, axes:])[:, :, 0], covariances


def _variances(rows: Floats) -> Floats:
    """Of linearised rows, with their lasting errors."""
    return np.asarray(rows[:, r.VARIANCE] + np.square(r.bias_effects(rows)).sum(axis=1))


def _nearest_of_each_sensor(distances: Floats, sensor: Ints) -> "np.ndarray":
    nearest = np.zeros(distances.shape, bool)
    for number in range(sensor.max() + 1):
        own = np.flatnonzero(sensor == number)
        nearest[np.arange(len(distances)), own[distances[:, own].argmin(axis=1)]] = True
    return nearest
