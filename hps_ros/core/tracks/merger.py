"""Finds the tracks that are one target. Holders with the same rows find the same."""

import numpy as np

from hps_ros.core.arrays import Bools, Ints
from hps_ros.core.association.neighbours import near_pairs, squared_distances, traces
from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.design import Design
from hps_ros.core.tracks.bundle import (
    BORN,
    FOR_EVER,
    HISTORY,
    HISTORY_BITS,
    NOISE,
    SCAN,
    SCAN_NUMBERS,
    SEEN,
    WITNESS,
)
from hps_ros.core.tracks.scene import Scene

_GATE = 9.0  # squared standard deviations
_TOGETHER = 0.15  # the share of scans in which one target may give two detections
_OFFSET_SIGMAS = 3.0  # that merge_distance stands for
_BITS_SET = np.array([bin(byte).count("1") for byte in range(256)])


class Merger:
    """Two tracks merge if their states agree, and the sensors do not see both at once.

    The one with a label keeps its key, or else the older.
    """

    def __init__(self, design: Design, settings: TrackSettings) -> None:
        self._axes, self._is_static = design.motion.axes, design.motion.is_static
        self._of_position = np.diag(np.arange(design.dimension) < self._axes).astype(float)
        self._offset_variance = (settings.merge_distance / _OFFSET_SIGMAS) ** 2

    def seniors(self, scene: Scene) -> Ints | None:
        """For each track, the one that it merges into, or itself. None if there are no merges."""
        if len(scene) < 2:
            return None
        rank = np.empty(len(scene), np.int64)
        rank[np.lexsort((scene.born, scene.keys >= 0))] = np.arange(len(scene))
        older, younger = self._agreeing(scene, rank)
        if not len(older):
            return None
        allowed = _may_succeed(scene, older, younger) & ~self._told_apart(scene, older, younger)
        if not allowed.any():
            return None
        return _grouped(scene, rank, older[allowed], younger[allowed])

    def _agreeing(self, scene: Scene, rank: Ints) -> tuple[Ints, Ints]:
        """The closest pairs come first."""
        axes, states, covariances = self._axes, scene.states, scene.covariances
        slack = (scene.mean(NOISE) + self._offset_variance) / 2
        covariances = covariances + slack[:, None, None] * self._of_position
        spreads = traces(covariances[:, :axes, :axes])
        one, other = near_pairs(states[:, :axes], 2 * _GATE * spreads, states[:, :axes])
        wider = (spreads[one] > spreads[other]) | (spreads[one] == spreads[other]) & (one < other)
        one, other = one[wider], other[wider]
        if not len(one):
            return one, other
        distances = squared_distances(
            states[one] - states[other], covariances[one] + covariances[other]
        )
        order = distances.argsort(kind="stable")[: (distances < _GATE).sum()]
        one, other = one[order], other[order]
        is_older = rank[one] < rank[other]
        return np.where(is_older, one, other), np.where(is_older, other, one)

    def _told_apart(self, scene: Scene, one: Ints, other: Ints) -> Bools:
        marks = scene.rows.marks
        pair, a, b = _rows_of_shared_witnesses(scene, one, other)
        a, b = marks.take(a, 0), marks.take(b, 0)
        lead = (a[:, SCAN] - b[:, SCAN] + SCAN_NUMBERS // 2) % SCAN_NUMBERS - SCAN_NUMBERS // 2
        first = a[:, HISTORY] >> np.minimum(np.maximum(lead, 0), HISTORY_BITS)
        second = b[:, HISTORY] >> np.minimum(np.maximum(-lead, 0), HISTORY_BITS)
        # Only scans in which both tracks existed can tell.
        shared = (1 << np.frexp(np.minimum(first, second))[1].astype(np.int64)) - 1
        together = np.bincount(pair, _count_bits(first & second), len(one))
        scans = np.bincount(pair, _count_bits((first | second) & shared), len(one))
        apart: Bools = together > np.minimum(_TOGETHER * scans, 1)
        if self._is_static:  # it may have seen both at once, longer ago than the history reaches
            overlap = np.minimum(a[:, SEEN], b[:, SEEN]) >= np.maximum(a[:, BORN], b[:, BORN])
            forgotten = overlap & (np.abs(lead) > HISTORY_BITS // 2)
            apart |= np.bincount(pair, forgotten, len(one)) > 0
        return apart


def _may_succeed(scene: Scene, older: Ints, younger: Ints) -> Bools:
    """A track that is tentative, or was lost long after another began, does not take its name."""
    is_fading = (scene.until < scene.round) | (scene.scores <= 0.0) & (scene.until < FOR_EVER)
    is_weak = ~scene.confirmed[older] | is_fading[older] & (scene.born[younger] < scene.seen[older])
    allowed: Bools = (scene.keys[younger] >= 0) & ~(is_weak & scene.confirmed[younger])
    return allowed


def _rows_of_shared_witnesses(scene: Scene, one: Ints, other: Ints) -> tuple[Ints, Ints, Ints]:
    """For each pair of tracks and each witness of both: the pair's place, and a row of each."""
    witnesses, column = np.unique(scene.rows.marks[:, WITNESS], return_inverse=True)
    row = np.full((len(scene), len(witnesses)), -1)
    order = scene.rows.marks[:, SEEN].argsort(kind="stable")
    row[scene.track_of_row[order], column[order]] = order
    a, b = row[one], row[other]
    both = (a >= 0) & (b >= 0)
    return both.nonzero()[0], a[both], b[both]


def _count_bits(values: Ints) -> Ints:
    counts: Ints = _BITS_SET[values.view(np.uint8)].reshape(-1, 8).sum(axis=1)
    return counts


def _grouped(scene: Scene, rank: Ints, older: Ints, younger: Ints) -> Ints:
    """Join the pairs in turn, unless a group would hold two detections of one scan."""
    pairs = list(zip(older.tolist(), younger.tolist(), strict=True))
    allowed, ranks = set(pairs), rank.tolist()
    senior = {track: track for pair in pairs for track in pair}
    members = {track: [track] for track in senior}
    scans: dict[int, set[int]] = {track: set() for track in senior}
    involved = np.zeros(len(scene), bool)
    involved[older] = involved[younger] = True
    rows = involved[scene.track_of_row]
    codes = scene.rows.marks[rows, WITNESS] * SCAN_NUMBERS + scene.rows.marks[rows, SCAN]
    for track, code in zip(scene.track_of_row[rows].tolist(), codes.tolist(), strict=True):
        scans[track].add(code)
    for one, other in pairs:
        kept, gone = sorted((senior[one], senior[other]), key=ranks.__getitem__)
        if kept == gone or not scans[kept].isdisjoint(scans[gone]):
            continue
        if scene.confirmed[gone] and (kept, gone) not in allowed:
            continue
        scans[kept] |= scans[gone]
        members[kept] += members[gone]
        senior.update(dict.fromkeys(members[gone], kept))
    seniors = np.arange(len(scene))
    seniors[list(senior)] = list(senior.values())
    return seniors
