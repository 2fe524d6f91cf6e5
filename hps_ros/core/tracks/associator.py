"""Assigns the detections of a scan to the team's tracks."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.association.neighbours import near_pairs, squared_distances, traces
from hps_ros.core.tracks.scans import Scan
from hps_ros.core.tracks.scene import Scene

_BATCH = 128  # candidate pairs that one call of the solver takes on, in whole components
_DOUBT = 2.0  # of a track that is tentative, or hidden: the logarithm of the odds against it
_PROPAGATIONS = 4
_CAUTION = 2.5  # in a crowd, targets hide each other more often than a mean rate of misses says


class Candidates(NamedTuple):
    """An entry for each detection in the gate of a track."""

    detections: Ints
    tracks: Ints
    log_densities: Floats  # of the detections, given the tracks
    doubts: Floats  # of the tracks, so that a sound one has first claim
    worth: Floats

    def at(self, places: Ints) -> "Candidates":
        return Candidates._make(column[places] for column in self)

    def assigned(self) -> Ints:
        """The places of the global nearest neighbours, by likelihood."""
        return best_pairs(self.tracks, self.detections, self.worth)

    def chances(self, log_odds: Floats) -> Floats:
        """That each pair is right, given its odds with no rivals, by belief propagation."""
        odds = np.exp(np.clip(log_odds - self.doubts - _CAUTION, -20.0, 20.0))
        claims = odds
        for _ in range(_PROPAGATIONS):
            bids = odds / (1.0 + np.bincount(self.tracks, claims)[self.tracks] - claims)
            claims = odds / (1.0 + np.bincount(self.detections, bids)[self.detections] - bids)
        chances: Floats = claims / (1.0 + np.bincount(self.tracks, claims)[self.tracks])
        return chances


def gated(scan: Scan, detections: Ints, scene: Scene, tracks: Ints, gate: float) -> Candidates:
    """Among these detections and tracks. `gate` is in standard deviations."""
    sight = scan.sight
    expected = scene.states[tracks] @ sight.T
    spreads = sight @ scene.covariances[tracks] @ sight.T
    reach = gate**2 * (traces(spreads) + traces(scan.covariances).max(initial=0.0))
    rows, columns = near_pairs(expected, reach, scan.positions[detections])
    detections, tracks = detections[columns], tracks[rows]
    residuals = scan.positions[detections] - expected[rows]
    covariances = spreads[rows] + scan.covariances[detections]
    distances = squared_distances(residuals, covariances)
    log_densities = -(distances + np.log(np.linalg.det(2 * np.pi * covariances))) / 2
    # A pair is worth next to nothing at the gate of a track that is known exactly.
    worthless = -(gate**2 + np.log(np.linalg.det(2 * np.pi * scan.covariances))) / 2
    weakness = np.logaddexp(0.0, -scene.scores)
    doubts = np.where(
        scene.confirmed,
        _DOUBT * (scene.until < scene.round) + np.minimum(weakness / 2, _DOUBT),
        _DOUBT + weakness,
    )[tracks]
    worth = np.logaddexp(0.0, log_densities - worthless[detections] - doubts)
    candidates = Candidates(detections, tracks, log_densities, doubts, worth)
    return candidates.at((distances < gate**2).nonzero()[0])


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
