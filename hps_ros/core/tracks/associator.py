"""Assigns the detections of a scan to the team's tracks."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.tracks.neighbours import near_pairs, squared_distances, traces
from hps_ros.core.tracks.scans import Scan
from hps_ros.core.tracks.scene import Scene

_BATCH = 128  # candidate pairs that one call of the solver takes on, in whole components
LOST_PENALTY = 2.0
TENTATIVE = 2.0


class Matches(NamedTuple):
    """An entry for each detection that has a track."""

    detections: Ints
    tracks: Ints
    residuals: Floats
    log_densities: Floats  # of the residuals


def associate(scan: Scan, scene: Scene, open_tracks: Ints, gate: float) -> Matches:
    """Global nearest neighbour, by likelihood. `gate` is in standard deviations."""
    sight = scan.sight
    expected = scene.states[open_tracks] @ sight.T
    spreads = sight @ scene.covariances[open_tracks] @ sight.T
    reach = gate**2 * (traces(spreads) + traces(scan.covariances).max(initial=0.0))
    rows, detections = near_pairs(expected, reach, scan.positions)
    residuals = scan.positions[detections] - expected[rows]
    covariances = spreads[rows] + scan.covariances[detections]
    distances = squared_distances(residuals, covariances)
    gated = (distances < gate**2).nonzero()[0]
    detections, tracks = detections[gated], open_tracks[rows[gated]]
    log_densities = -(distances[gated] + np.linalg.slogdet(2 * np.pi * covariances[gated])[1]) / 2
    # A pair is worth nothing at the gate of a track that is known exactly.
    worthless = -(gate**2 + np.linalg.slogdet(2 * np.pi * scan.covariances)[1]) / 2
    doubts = np.where(
        scene.confirmed,
        LOST_PENALTY * (scene.until < scene.round),
        TENTATIVE + np.logaddexp(0.0, -scene.scores),
    )
    worth = np.logaddexp(0.0, log_densities - worthless[detections] - doubts[tracks])
    chosen = best_pairs(tracks, detections, worth)
    return Matches(
        detections[chosen], tracks[chosen], residuals[gated[chosen]], log_densities[chosen]
    )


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
