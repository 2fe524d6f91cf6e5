"""What the sum of 0.2.0's records says, as summaries."""

import numpy as np
from scipy.spatial import cKDTree

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.association.many_targets import ManyTargets
from hps_ros.core.association.tracker import Tracker
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation import summaries
from hps_ros.core.estimation.entries import Label
from hps_ros.core.estimation.solving import LARGEST_VARIANCE, RELATIVE_NOISE
from hps_ros.core.estimation.summaries import Summaries, exact_summaries
from hps_ros.legacy import bundles as b
from hps_ros.legacy.bundles import Bundle


def summaries_of(total: Bundle, tracker: Tracker) -> Summaries | None:
    """Of the tracks that a 0.2.0 holder of this total would show, as `tracker` needs them."""
    size, marks, now = tracker.design.dimension, total.marks, tracker.round
    _, starts, track = np.unique(marks[:, b.KEY], return_index=True, return_inverse=True)
    if not len(starts):
        return None
    tracks = total.rows(starts)
    pairs = b.pairs_of(tracks.sums, size)
    matrices = pairs[:, :, :size] + np.diag(tracker.estimator.prior + 1 / LARGEST_VARIANCE)
    scales = np.sqrt(np.abs(matrices.diagonal(0, 1, 2)))[:, :, None]
    scaled = matrices / scales / scales.swapaxes(1, 2)
    is_wanted = np.linalg.eigvalsh(scaled + scaled.swapaxes(1, 2))[:, 0] > RELATIVE_NOISE
    labels: list[Label] = [r.ONE_TARGET]
    lives = None
    if isinstance(tracker, ManyTargets):
        labels, is_static = tracks.track_labels(), tracker.design.motion.is_static
        is_lately = marks[:, b.UNTIL] >= (b.FOR_EVER if is_static else now)
        is_wanted &= is_lately[starts] & (tracks.marks[:, b.CONFIRMED] > 0)
        lives = np.zeros(len(starts), summaries.LIFE)
        # Which of two known tracks is the older is settled here, and 0.2.0 is told.
        ages = (now - tracks.marks[:, b.BORN]) * ~tracker.slots_of(labels)[1]
        lives["age"] = np.clip(ages, 0, 2**32 - 1)
        seen = np.maximum.reduceat(marks[:, b.SEEN], starts)
        lives["unseen"] = np.clip(now - seen, 0, 2**16 - 1)
        lives["seen_by"] = np.bincount(track, is_lately & (marks[:, b.HISTORY] > 0)).clip(1, 255)
        lives["flags"], lives["clearance"] = summaries.CONFIRMED, np.inf
    wanted = is_wanted.nonzero()[0]
    wanted = np.array([*{labels[place]: place for place in wanted.tolist()}.values()], np.int64)
    if not len(wanted):
        return None
    inverses = np.linalg.inv(scaled[wanted]) / scales[wanted] / scales[wanted].swapaxes(1, 2)
    states = (inverses @ pairs[wanted, :, size:])[:, :, 0]
    if lives is not None:
        lives = lives[wanted]
        if tracker.design.motion.is_static:
            lives["clearance"] = _clearances(marks, track, wanted, states)
    return exact_summaries(
        now,
        [labels[place] for place in wanted.tolist()],
        states,
        (inverses + inverses.swapaxes(1, 2)) / 2,
        np.sqrt(b.mean_biases(tracks.sums[wanted])),
        lives,
    )


def _clearances(marks: Ints, track: Ints, wanted: Ints, states: Floats) -> Floats:
    """How near each is to another that one witness saw over the same time, and so told apart."""
    places = np.full(len(marks), -1)
    places[wanted] = np.arange(len(wanted))
    places, clearances = places[track], np.full(len(wanted), 6e4)
    for witness in set(marks[:, b.WITNESS].tolist()):
        rows = ((marks[:, b.WITNESS] == witness) & (places >= 0)).nonzero()[0]
        if len(rows) > 1:
            own, points = marks[rows], states[places[rows]]
            gaps, nearest = (found[:, 1] for found in cKDTree(points).query(points, 2))
            last = np.minimum(own[:, b.SEEN], own[nearest, b.SEEN])
            overlap = last >= np.maximum(own[:, b.BORN], own[nearest, b.BORN])
            np.minimum.at(clearances, places[rows[overlap]], gaps[overlap])
    return clearances
