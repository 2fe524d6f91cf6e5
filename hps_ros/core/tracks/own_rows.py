"""Changes to an agent's own bundle, which has one row for each track, in the order of the keys."""

from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.core.tracks.bundle import (
    BORN,
    HISTORY,
    HISTORY_BITS,
    KEY,
    SCAN,
    SCAN_NUMBERS,
    SEEN,
    Bundle,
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


def joined(earlier: Ints, later: Ints) -> Ints:
    """The marks of one witness's two rows for a track, as one."""
    marks = np.maximum(earlier, later)
    marks[:, BORN] = np.minimum(earlier[:, BORN], later[:, BORN])
    marks[:, SCAN] = later[:, SCAN]
    lead = np.minimum((later[:, SCAN] - earlier[:, SCAN]) % SCAN_NUMBERS, HISTORY_BITS)
    marks[:, HISTORY] = (earlier[:, HISTORY] << lead | later[:, HISTORY]) % 2**HISTORY_BITS
    return marks
