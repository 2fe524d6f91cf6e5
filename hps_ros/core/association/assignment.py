"""Assigns the detections of a scan to the team's tracks."""

from math import log
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.neighbours import near_pairs, squared_distances, traces
from hps_ros.core.association.scans import Scan
from hps_ros.core.association.settings import CROWDING, STATED_SHARE
from hps_ros.core.models.motion import Motion

_BATCH = 128  # candidate pairs that one call of the solver takes on, in whole components
_PROPAGATIONS = 4


class Prospects(NamedTuple):
    """The tracks that a scan's detections may belong to."""

    slots: Ints
    states: Floats
    covariances: Floats
    doubts: Floats  # the odds against each, so that a sound one has first claim
    standings: Floats  # the odds between rivals for a detection
    confirmed: Bools


class Candidates(NamedTuple):
    """An entry for each detection in the gate of a track."""

    detections: Ints
    tracks: Ints
    log_densities: Floats  # of the detections, given the tracks
    doubts: Floats  # of the tracks
    worth: Floats

    def at(self, places: Ints) -> "Candidates":
        return Candidates._make(column[places] for column in self)

    def assigned(self) -> Ints:
        """The places of the global nearest neighbours, by likelihood."""
        return best_pairs(self.tracks, self.detections, self.worth)

    def chances(self, log_odds: Floats) -> Floats:
        """That each pair is right, given its odds with no rivals, by belief propagation."""
        odds = np.exp(np.clip(log_odds - self.doubts - CROWDING, -20.0, 20.0))
        claims = odds
        for _ in range(_PROPAGATIONS):
            bids = odds / (1.0 + np.bincount(self.tracks, claims)[self.tracks] - claims)
            claims = odds / (1.0 + np.bincount(self.detections, bids)[self.detections] - bids)
        chances: Floats = claims / (1.0 + np.bincount(self.tracks, claims)[self.tracks])
        return chances


def gated(
    scan: Scan, which: Ints, noises: Floats, tracks: Prospects, motion: Motion, gate: float
) -> Candidates:
    """Among these detections. `gate` is in the stated deviations, and `noises` are the proven."""
    parts = [_positions(scan, which[scan.is_position[which]], noises, tracks, gate)]
    parts += [_other(scan, n, tracks, motion) for n in which[~scan.is_position[which]].tolist()]
    columns: list[Any] = [*map(np.concatenate, zip(*parts, strict=True))]
    is_within = columns[2] < gate**2
    detections, places, _, log_densities, own_sizes = (column[is_within] for column in columns)
    standings, best = tracks.standings[places], np.zeros(len(scan))
    np.maximum.at(best, detections, standings)
    doubts = tracks.doubts[places] + (best[detections] - standings) * tracks.confirmed[places]
    # A pair is worth next to nothing at the gate of a track that is known exactly.
    worth = np.logaddexp(0.0, log_densities + (gate**2 + own_sizes) / 2 - doubts)
    return Candidates(detections, tracks.slots[places], log_densities, doubts, worth)


# By pair: the detection, the prospect, their squared distance, the logarithm of the detection's
# density, and log det 2πR of its own noise.
_Pairs = tuple[Ints, Ints, Floats, Floats, Floats]


def _positions(scan: Scan, which: Ints, noises: Floats, tracks: Prospects, gate: float) -> _Pairs:
    sight, own = scan.sight, scan.covariances[which]
    expected, spreads = tracks.states @ sight.T, sight @ tracks.covariances @ sight.T
    reach = gate**2 * (traces(spreads) + traces(own).max(initial=0.0))
    places, columns = near_pairs(expected, reach, scan.positions[which])
    detections, spreads = which[columns], spreads[places]
    residuals = scan.positions[detections] - expected[places]
    both = np.concatenate((spreads + own[columns], spreads + noises[detections]))
    distances = squared_distances(np.concatenate((residuals, residuals)), both)
    stated, proven = (-(distances + _log_sizes(both)) / 2).reshape(2, -1)
    densities = np.logaddexp(stated + log(STATED_SHARE), proven + log(1 - STATED_SHARE))
    return detections, places, distances[: len(places)], densities, _log_sizes(own)[columns]


def _other(scan: Scan, number: int, tracks: Prospects, motion: Motion) -> _Pairs:
    """A range, a bearing, or a user's model: by its tangent at each track."""
    detection, found = scan.detections[number], []
    for place, (state, covariance) in enumerate(
        zip(tracks.states, tracks.covariances, strict=True)
    ):
        rows = detection.observations(motion, lambda s=state, c=covariance: (s, c))  # type: ignore[misc]
        if len(rows) == len(detection.measurement):
            spread = rows.h @ covariance @ rows.h.T + np.diag(rows.variance)
            spread += 0.0 if detection.bias is None else detection.bias
            found.append((place, rows.y - rows.h @ state, spread))
    size = len(detection.measurement)
    places = np.array([place for place, _, _ in found], np.int64)
    residuals = np.reshape([residual for _, residual, _ in found], (-1, size))
    spreads = np.reshape([spread for _, _, spread in found], (-1, size, size))
    distances = squared_distances(residuals, spreads)
    return (
        np.full(len(places), number),
        places,
        distances,
        -(distances + _log_sizes(spreads)) / 2,
        np.full(len(places), np.log(2 * np.pi * detection.variance).sum()),
    )


def _log_sizes(covariances: Floats) -> Floats:
    sizes: Floats = np.linalg.slogdet(2 * np.pi * covariances)[1]
    return sizes


def best_pairs(rows: Ints, columns: Ints, worth: Floats) -> Ints:
    """The places of the pairs that are worth most together, with no row or column used twice."""
    is_alone = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    chosen, contested = [is_alone.nonzero()[0]], (~is_alone).nonzero()[0]
    for batch in _batches(rows[contested], columns[contested]):
        places = contested[batch]
        row, column = _renumbered(rows[places]), _renumbered(columns[places])
        table = np.zeros((row.max() + 1, column.max() + 1))
        table[row, column] = worth[places]
        picked = np.zeros(table.shape, bool)
        picked[linear_sum_assignment(table, maximize=True)] = True
        chosen.append(places[picked[row, column]])
    return np.concatenate(chosen)


def _batches(rows: Ints, columns: Ints) -> list[Ints]:
    """The pairs' places, split so that no two parts share a row or a column."""
    if len(rows) <= _BATCH:
        return [np.arange(len(rows))] if len(rows) else []
    height = rows.max() + 1
    size = height + columns.max() + 1
    graph = coo_matrix((np.ones(len(rows)), (rows, height + columns)), (size, size))
    components = connected_components(graph, directed=False)[1][rows]
    order = components.argsort(kind="stable")
    components = components[order]
    batch = components.searchsorted(components) // _BATCH
    return np.split(order, np.diff(batch).nonzero()[0] + 1)


def _renumbered(numbers: Ints) -> Ints:
    """From 0, with no gaps."""
    renumbered: Ints = (np.bincount(numbers) > 0).cumsum()[numbers] - 1
    return renumbered
