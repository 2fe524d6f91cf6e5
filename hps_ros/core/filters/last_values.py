"""What each agent last believed, which it keeps in the directions that it can no longer see."""

from collections.abc import Callable

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.filters.information_form import PairLayout

# A smaller fall in the others' information is no more than push-sum's ebb and flow.
_SUDDEN_FALL = 0.25


class LastValues:
    """Solving in every round would be slow, and only the fused total can vanish.

    So the values are worked out in the rounds in which that total shrinks.
    """

    def __init__(self, layout: PairLayout, fused: Floats, own: Callable[[], Floats]) -> None:
        self._layout, self._fused, self._own = layout, fused, own
        self.means = np.zeros((len(fused), layout.dimension))
        self._fused_before = fused.copy()
        # Only the diagonal and the mass are compared: nothing is less than NaN.
        self._falls = np.full((1, fused.shape[1]), np.nan)
        self._falls[0, layout.diagonal], self._falls[0, -1] = _SUDDEN_FALL, 1.0

    def forget(self, agents: Ints) -> None:
        self.means[agents] = self._fused_before[agents] = 0.0

    def begin_round(self) -> None:
        self._fused_before[:] = self._fused

    def end_round(self) -> None:
        # A lone agent's total is often untouched, and bytes are the quickest to compare.
        if len(self._fused) > 1 or self._fused.tobytes() != self._fused_before.tobytes():
            self.means = self.current()

    def current(self) -> Floats:
        fell = self._fused < self._fused_before * self._falls
        if not np.count_nonzero(fell):
            return self.means
        agents, means = np.flatnonzero(fell.any(axis=1)), self.means.copy()
        before = self._own()[agents] + self._fused_before[agents]
        means[agents] = self._layout.solution(before, lambda: self.means[agents]).mean
        return means
