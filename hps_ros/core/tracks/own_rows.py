"""Changes to an agent's own bundle, which has one row for each track, in the order of the keys."""

from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.tracks.bundle import (
    BORN,
    HISTORY,
    HISTORY_BITS,
    KEY,
    SCAN,
    SCAN_NUMBERS,
    SEEN,
    Bundle,
    pairs_of,
    places_in,
)
from hps_ros.core.tracks.scene import Scene


def renamed(own: Bundle, scene: Scene) -> Bundle:
    """The rows of tracks that have merged take the key that is left, for good."""
    tracks, known = scene.tracks_of(own.marks[:, KEY])
    differs = scene.keys[tracks] != own.marks[known, KEY]
    if not differs.any():
        return own
    marks, moved, into = own.marks.copy(), known.nonzero()[0][differs], tracks[differs]
    marks[moved, KEY], marks[moved, BORN] = scene.keys[into], scene.born[into]
    own = replace(own, marks=marks, labels={**scene.rows.labels, **own.labels})
    own = own.rows(np.lexsort((marks[:, SEEN], marks[:, KEY])))
    is_last = np.append(own.marks[:-1, KEY] != own.marks[1:, KEY], True)
    for row in (~is_last).nonzero()[0]:
        own.marks[row + 1] = joined(own.marks[row, None], own.marks[row + 1, None])
        own.sums[row + 1] += own.sums[row]
    return own.rows(is_last)


def offset_from_the_team(own: Bundle, scene: Scene, axes: int) -> tuple[Floats, int]:
    """How far its rows lie from the tracks that others see too, and how many those are.

    Σ(r − D·w) over the witnesses is zero, so what they have in common is nobody's offset.
    """
    tracks, known = places_in(scene.keys, own.marks[:, KEY])
    tracks = tracks[known]
    shared = scene.confirmed[tracks] & (scene.seen_by[tracks] > 1)
    pairs = pairs_of(own.sums[known][shared], scene.states.shape[1])[:, :axes]
    weight = np.einsum("nii->", pairs[:, :, :axes]) / axes
    if not weight > 0:
        return np.zeros(axes), 0
    expected = np.einsum("nij,nj->i", pairs[:, :, :-1], scene.states[tracks[shared]])
    return (pairs[:, :, -1].sum(axis=0) - expected) / weight, len(pairs)


def joined(earlier: Ints, later: Ints) -> Ints:
    """The marks of one witness's two rows for a track, as one."""
    marks = np.maximum(earlier, later)
    marks[:, BORN] = np.minimum(earlier[:, BORN], later[:, BORN])
    marks[:, SCAN] = later[:, SCAN]
    lead = np.minimum((later[:, SCAN] - earlier[:, SCAN]) % SCAN_NUMBERS, HISTORY_BITS)
    marks[:, HISTORY] = (earlier[:, HISTORY] << lead | later[:, HISTORY]) % 2**HISTORY_BITS
    return marks
