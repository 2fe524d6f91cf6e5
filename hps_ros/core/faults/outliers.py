"""The gate of a replay: which sightings the rest contradict, and when the estimate is wrong."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints, batches
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.fixed_lag import Moments

WILD = 6.0  # standard deviations: noise passes it twice in a billion, so clean data lose nothing
_ROUNDING = 4 * np.finfo(float).eps
_LEAST_REDUNDANCY = 1e-6  # a row that nothing else can check has a residual of pure rounding
_REJECTIONS_TO_DISSENT = 3  # scans in a row: the fewest that can show a steady error
_LEAST_COSINE = 0.3  # between a row and a direction that it sees


class Dissent(NamedTuple):
    """A sensor whose latest sightings of a track were all rejected, and for a like error."""

    key: int
    sensor: int
    since: int  # the round
    prevails: bool  # more sensors say so than bear the estimate out


def squared_scores(rows: Floats, cells: Ints, counted: Bools, found: Moments) -> Floats:
    """Each row's distance from what all else says, in squared deviations. It sets their residuals.

    The estimate has moved towards a row that it counts, which leaves a variance of r − hPhᵀ. Else
    it is r + hPhᵀ. The two give the same score, so a verdict does not confirm itself.
    """
    h, noise = rows[:, r.H], rows[:, r.NOISE]
    rows[:, r.RESIDUAL] = residuals = rows[:, r.Y] - np.einsum("ni,ni->n", h, found.states[cells])
    rows[:, r.SPREAD] = spreads = _variances_along(h, found.covariances, cells)
    variances = np.maximum(noise + np.where(counted, -spreads, spreads), _LEAST_REDUNDANCY * noise)
    # Where a direction is unseen, a solve and its refinement each leave this share of the state.
    squares = np.einsum("ni,ni->n", h, h)
    shares = _ROUNDING * np.einsum("nii->n", found.covariances)[cells] * squares / noise
    sizes = np.einsum("ni,ni->n", found.states, found.states)[cells] * squares
    variances += np.minimum(shares, 1.0) ** 4 * sizes * counted
    if found.spreads is not None:
        variances += np.square(r.bias_effects(rows)).sum(axis=1)
        variances += _variances_along(h, found.spreads, cells)
    scores: Floats = residuals**2 / variances
    rows[:, r.SCORE] = scores
    return scores


def by_group(rows: Floats, scores: Floats) -> Floats:
    """Each row gets the worst score of those that pass or fail with it."""
    begins = rows[:, r.GROUP] > 0
    worst: Floats = np.maximum.reduceat(scores, begins.nonzero()[0])[begins.cumsum() - 1]
    return worst


def worst_of_each_track(rows: Floats, scores: Floats, failing: Bools) -> Bools:
    """One outlier makes its neighbours and all later rounds look wrong, so they go one at a time.

    `scores` are by group. Of two that contradict each other, the one with fewer votes goes.
    """
    places = failing.nonzero()[0]
    some = rows[places]
    order = np.lexsort((-scores[places] / some[:, r.VOTES], some[:, r.ROUND], some[:, r.KEY]))
    firsts = order[np.unique(some[order, r.KEY], return_index=True)[1]]
    groups = rows[:, r.GROUP].cumsum()
    return np.isin(groups, groups[places[firsts]])


def dissents(rows: Floats, have_agreed: Container[int]) -> list[Dissent]:
    """Of the rows of the last second or two. Sensors that `have_agreed` once lose a tie.

    Between sensors that never have, each side would keep its own estimate for good. So the side
    with the lowest number wins.
    """
    rejected = rows[rows[:, r.ACCEPTED] == 0]
    pairs, counts = np.unique(rejected[:, r.KEY] + 1j * rejected[:, r.SENSOR], return_counts=True)
    found = []
    for key in np.unique(pairs[counts >= _REJECTIONS_TO_DISSENT].real).tolist():
        own = rows[rows[:, r.KEY] == key]
        sensors = pairs[(counts >= _REJECTIONS_TO_DISSENT) & (pairs.real == key)].imag.tolist()
        errors = {
            sensor: error
            for sensor in sensors
            if (error := _steady_error(own[own[:, r.SENSOR] == sensor])) is not None
        }
        for sensor, (since, direction, _) in errors.items():
            side = [
                other for other, (_, way, _) in errors.items() if way @ direction > _LEAST_COSINE
            ]
            # A number's observers have gated it already, so earlier support shows nothing.
            support, lowest = _support(
                own[own[:, r.ROUND] >= since] if key > r.POOLED else own, direction
            )
            lead = sum(errors[other][2] for other in side) - support
            wins_a_tie = min(side) < lowest and not any(other in have_agreed for other in side)
            found.append(
                Dissent(int(key), int(sensor), since, lead > 0 or (lead == 0 and wins_a_tie))
            )
    return found


def _steady_error(rows: Floats) -> tuple[int, Floats, float] | None:
    """Of one sensor and track: since when, in which direction, and its votes."""
    rounds, scans = np.unique(rows[:, r.ROUND], return_inverse=True)
    h, is_out = rows[:, r.H], rows[:, r.ACCEPTED] == 0
    errors = np.zeros((len(rounds), h.shape[1]))
    steps = is_out * rows[:, r.RESIDUAL] / (np.square(h).sum(axis=1) + 1e-100)
    np.add.at(errors, scans, h * steps[:, None])
    sizes = np.linalg.norm(errors, axis=1)
    changes = np.linalg.norm(np.diff(errors, axis=0), axis=1)
    is_steady = changes < 0.6 * np.maximum(sizes[1:], sizes[:-1])
    length = 1 + int(np.append(is_steady[::-1], False).argmin())
    if length < _REJECTIONS_TO_DISSENT:
        return None
    return int(rounds[-length]), errors[-1] / sizes[-1], float(rows[:, r.VOTES].max())


def _support(rows: Floats, direction: Floats) -> tuple[float, float]:
    """The votes of the sensors that see this way and were last accepted; and the lowest of them."""
    sensors, sensor = np.unique(rows[:, r.SENSOR], return_inverse=True)
    latest, votes = np.full(len(sensors), -np.inf), np.zeros(len(sensors))
    np.maximum.at(latest, sensor, rows[:, r.ROUND])
    h = rows[:, r.H]
    sees = np.abs(h @ direction) > _LEAST_COSINE * np.linalg.norm(h, axis=1)
    agrees = sees & (rows[:, r.ACCEPTED] > 0) & (rows[:, r.ROUND] == latest[sensor])
    np.maximum.at(votes, sensor[agrees], rows[agrees, r.VOTES])
    return float(votes.sum()), float(sensors[votes > 0].min(initial=np.inf))


def _variances_along(h: Floats, covariances: Floats, cells: Ints) -> Floats:
    variances = np.empty(len(h))
    for part in batches(len(h), h.shape[1] ** 2):
        reach = (h[part, None] @ covariances[cells[part]])[:, 0]
        variances[part] = np.abs(np.einsum("ni,ni->n", reach, h[part]))
    return variances
