"""Finds the tracks that are one target. Holders with the same sightings find the same."""

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association import settings
from hps_ros.core.association.life import Lives, count_bits
from hps_ros.core.association.neighbours import near_pairs, squared_distances, traces
from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.models.motion import Motion


class Merger:
    """Two tracks merge if their states agree, and the sensors do not see both at once.

    The one with a label keeps its key, or else the older.
    """

    def __init__(self, motion: Motion, chosen: TrackSettings) -> None:
        self._axes, self._is_static = motion.axes, motion.is_static
        self._of_position = np.diag(np.arange(motion.dimension) < self._axes).astype(float)
        self._offset_variance = (chosen.merge_distance / settings.LIMIT_SIGMAS) ** 2

    def merges(
        self, keys: Ints, states: Floats, covariances: Floats, lives: Lives, among: Ints
    ) -> dict[int, int]:
        """By the slot of each that merges, the slot that is left. Their lives are joined."""
        one, other = self._agreeing(states[among], covariances[among], lives.tracks[among])
        if not len(one):
            return {}
        one, other, tracks = among[one], among[other], lives.tracks
        rank = np.empty(len(keys), np.int64)
        is_unsent = ~tracks["confirmed"] & (tracks["score"] <= settings.WORTH_SENDING)
        rank[np.lexsort((keys, tracks["born"], is_unsent, keys >= 0))] = np.arange(len(keys))
        is_older = rank[one] < rank[other]
        older, younger = np.where(is_older, one, other), np.where(is_older, other, one)
        apart = _told_apart(lives.cells["history"][older], lives.cells["history"][younger])
        if self._is_static:
            apart |= self._keep_clear(states, tracks, older, younger, apart)
        allowed = ~apart & (keys[younger] >= 0) & _may_succeed(lives, older, younger)
        return _joined(lives, rank, older[allowed], younger[allowed])

    def _agreeing(
        self, states: Floats, covariances: Floats, tracks: "np.ndarray"
    ) -> tuple[Ints, Ints]:
        """The closest pairs come first."""
        axes, gate = self._axes, settings.MERGE_GATE
        slack = (tracks["noise"] / np.maximum(tracks["positions"], 1.0) + self._offset_variance) / 2
        covariances = covariances + slack[:, None, None] * self._of_position
        spreads = traces(covariances[:, :axes, :axes])
        one, other = near_pairs(states[:, :axes], 2 * gate * spreads, states[:, :axes])
        wider = (spreads[one] > spreads[other]) | (spreads[one] == spreads[other]) & (one < other)
        one, other = one[wider], other[wider]
        if not len(one):
            return one, other
        distances = squared_distances(
            states[one] - states[other], covariances[one] + covariances[other]
        )
        order = distances.argsort(kind="stable")[: (distances < gate).sum()]
        return one[order], other[order]

    def _keep_clear(
        self, states: Floats, tracks: "np.ndarray", one: Ints, other: Ints, apart: Bools
    ) -> Bools:
        """Landmarks outlast the scans that told them apart, so each keeps how near another is."""
        gaps, clearances = np.linalg.norm(states[one] - states[other], axis=1), tracks["clearance"]
        known = apart & tracks["confirmed"][one] & tracks["confirmed"][other]
        np.minimum.at(clearances, np.append(one[known], other[known]), np.tile(gaps[known], 2))
        return np.asarray(2 * gaps > np.minimum(clearances[one], clearances[other]))


def _told_apart(first: Ints, second: Ints) -> Bools:
    """From the histories of pairs, by sensor. Only scans in which both tracks existed can tell."""
    shared = (1 << np.frexp(np.minimum(first, second))[1].astype(np.int64)) - 1
    together, scans = count_bits(first & second), count_bits((first | second) & shared)
    apart: Bools = together > settings.TOGETHER * scans
    return apart


def _may_succeed(lives: Lives, older: Ints, younger: Ints) -> Bools:
    """A track that is tentative, or was lost long after another began, does not take its name."""
    old, young = lives.tracks[older], lives.tracks[younger]
    is_weak = ~old["confirmed"] | (lives.seen_by[older] == 0) & (young["born"] < old["seen"])
    allowed: Bools = ~(is_weak & young["confirmed"])
    return allowed


def _joined(lives: Lives, rank: Ints, older: Ints, younger: Ints) -> dict[int, int]:
    """Join the pairs in turn, unless a group would hold two detections of one scan."""
    seniors: dict[int, int] = {}
    history, confirmed = lives.cells["history"], lives.tracks["confirmed"]
    for pair in zip(older.tolist(), younger.tolist(), strict=True):
        groups = [seniors.get(slot, slot) for slot in pair]
        kept, gone = sorted(groups, key=rank.__getitem__)
        if kept == gone or (confirmed[gone] and (kept, gone) != pair):
            continue
        if (history[kept] & history[gone]).any() and _told_apart(history[kept], history[gone]):
            continue
        lives.merge(gone, kept)
        seniors.update({slot: kept for slot, senior in seniors.items() if senior == gone})
        seniors[gone] = kept
    return seniors
