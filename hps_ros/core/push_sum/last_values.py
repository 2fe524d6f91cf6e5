"""What each agent last believed, which it keeps in the directions that it can no longer see."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.push_sum.calibration import Calibration
from hps_ros.core.push_sum.holdings import Holdings
from hps_ros.core.push_sum.information_form import PairLayout

# A smaller fall in the others' information is no more than push-sum's ebb and flow.
_SUDDEN_FALL = 0.25
_FEW_NUMBERS = 2_000


class LastValues:
    """Solving in every round would be slow, and only the fused total can vanish.

    So the values are worked out in the rounds in which that total shrinks.
    """

    def __init__(self, layout: PairLayout, fused_before: Floats, calibration: Calibration) -> None:
        """The caller keeps `fused_before` at the fused totals with which the round began."""
        self._layout, self._calibration = layout, calibration
        self.means = np.zeros((len(fused_before), layout.dimension))
        self._fused_before = fused_before
        # Only the diagonal and the mass are compared: nothing is less than NaN.
        self._falls = np.full((1, layout.width + 1), np.nan)
        self._falls[0, layout.diagonal], self._falls[0, -1] = _SUDDEN_FALL, 1.0

    def forget(self, agents: Ints) -> None:
        self.means[agents] = self._fused_before[agents] = 0.0

    def end_round(self, held: Holdings) -> None:
        # A small team's totals are often untouched, and bytes are the quickest to compare.
        if held.fused.size > _FEW_NUMBERS or held.fused.tobytes() != self._fused_before.tobytes():
            self.means = self.current(held)

    def current(self, held: Holdings) -> Floats:
        fell = held.fused < self._fused_before * self._falls
        if not np.count_nonzero(fell):
            return self.means
        agents, means = np.flatnonzero(fell.any(axis=1)), self.means.copy()
        own = self._calibration.cluster_totals(held, held.x)
        before = own[agents] + self._fused_before[agents]
        means[agents] = self._layout.solution(before, lambda: self.means[agents]).mean
        return means
