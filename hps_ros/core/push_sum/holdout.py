"""Stops push-sum's gate from widening for a sensor that jumps away from the rest of the team."""

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation.solving import Solution
from hps_ros.core.faults.dissent import has_had_news, rounds_of_news
from hps_ros.core.models.observations import Observations

_WIDEST_UNQUESTIONED = 4.0
_FITS_TO_KNOW_BETTER = 10
# A team's covariance only approximates the central filter's.
_SHARE_OF_PREDICTED_GROWTH = 0.25


class Holdout:
    """Push-sum has no votes, so only an agent that used to fit can tell that it alone has moved.

    Its gate widens further only while no news comes. `is_held` marks those who have long had news.
    """

    def __init__(self, design: Design, is_held: Bools) -> None:
        self._motion, self._patience, self._is_held = design.motion, rounds_of_news(design), is_held
        self._fits = np.zeros(len(is_held), np.int64)
        self._since = np.zeros(len(is_held), np.int64)
        self._covariances = np.zeros((len(is_held), design.dimension, design.dimension))

    def forget(self, agents: Ints) -> None:
        self._fits[agents], self._is_held[agents] = 0, False

    def note(self, now: int, widths: Floats, passes: Bools, fails: Bools, known: Solution) -> None:
        """With the widths at which the agents have just passed or failed."""
        is_narrow = widths == 1.0
        self._fits += passes & is_narrow
        self._is_held &= ~passes
        self._fits[passes & (widths >= _WIDEST_UNQUESTIONED)] = 0
        if (begins := fails & is_narrow & ~self._is_held).any():
            self._since[begins], self._covariances[begins] = now, known.seen[begins]

    def restrain(
        self, now: int, widths: Floats, rows: Observations, scores: Floats, known: Solution
    ) -> None:
        """Lower the next round's `widths`."""
        questioned = (widths > _WIDEST_UNQUESTIONED) | self._is_held
        for agent in np.flatnonzero(questioned & (self._fits >= _FITS_TO_KNOW_BETTER)).tolist():
            own, waited = np.flatnonzero(rows.agent == agent), now - int(self._since[agent])
            if not len(own):
                continue
            if self._is_held[agent] and waited < self._patience:
                widths[agent] = 1.0
                continue
            h, then = rows.h[own[scores[own].argmax()]], self._covariances[agent]
            now_known = known.seen[agent]
            if not has_had_news(
                self._motion, waited, h, then, now_known, _SHARE_OF_PREDICTED_GROWTH
            ):
                if self._is_held[agent]:  # the others have stopped seeing it, or it has moved
                    self._fits[agent], self._is_held[agent] = 0, False
            elif waited < self._patience:
                widths[agent] = _WIDEST_UNQUESTIONED
            else:
                widths[agent], self._is_held[agent] = 1.0, True
                self._since[agent], self._covariances[agent] = now, now_known
