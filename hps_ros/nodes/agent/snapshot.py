"""An agent's estimate at one time as a table of tracks, whether it follows one target or many."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.association.shown import Tracks
from hps_ros.core.design import Design
from hps_ros.core.estimation.solving import UNSEEN_VARIANCE

ONE_TARGET_ID = "target"
STARTING = "starting"  # the condition of an agent that has yet to assess its health
_LARGEST_KNOWN_VARIANCE = UNSEEN_VARIANCE / 1e4


class Snapshot(NamedTuple):
    """A row for each track."""

    ids: tuple[str, ...]
    states: Floats
    covariances: Floats | None  # only from `information`
    seen_by: list[int]

    @staticmethod
    def of_tracks(tracks: Tracks) -> "Snapshot":
        return Snapshot(tracks.ids, tracks.states, tracks.covariances, tracks.seen_by.tolist())

    @staticmethod
    def of_target(state: Floats, covariance: Floats | None) -> "Snapshot":
        covariances = None if covariance is None else covariance[None]
        return Snapshot((ONE_TARGET_ID,), state[None].copy(), covariances, [0])

    def rows(self, kept: Bools) -> "Snapshot":
        places = kept.nonzero()[0].tolist()
        return Snapshot(
            tuple(self.ids[place] for place in places),
            self.states[kept],
            None if self.covariances is None else self.covariances[kept],
            [self.seen_by[place] for place in places],
        )

    def known(self, design: Design, conditions: Sequence[str]) -> "Snapshot":
        """Without what is only a first guess, or a position that nobody has seen."""
        is_guess = self.covariances is None or design.prior_variance is not None
        follows_one = design.tracks is None and design.algorithm_traits.observes
        if follows_one and is_guess and ("no_fix" in conditions or STARTING in conditions):
            return self.rows(np.zeros(len(self.ids), bool))
        if self.covariances is None:
            return self
        seen, axes = (
            self.covariances.diagonal(0, 1, 2) < _LARGEST_KNOWN_VARIANCE,
            design.motion.axes,
        )
        return self.rows(np.asarray(seen[:, :axes].all(axis=1) if axes else seen.any(axis=1)))
