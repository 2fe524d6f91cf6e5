"""Records of a state whose motion is not linear: an extended Kalman filter, apart by origin."""

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.sums.biased import BiasedMovingStore
from hps_ros.core.estimation.sums.prediction import (
    FederatedPredictor,
    RecordPredictor,
    predictor_for,
)

_MOST_STEPS = 4096
_VOLATILE = 1.0  # a round's process noise takes away about half of what is known
_BOUND_REACHED = 2.0  # times a component's largest likely variance


class ExtendedStore(BiasedMovingStore):
    """Each holder carries the records that it has along the tangent at its own estimate.

    Near that estimate the motion is w ← A·w + offset, and a record stays unbiased as it does
    under any linear motion. Until the whole state is seen, the scenario's linear part stands in.
    """

    def _choose_predictor(self) -> RecordPredictor:
        self._bound_the_unseen()
        linear = super()._choose_predictor()
        total, (step, covariance, sees_everything) = self._solve()
        if not sees_everything:
            return linear
        motion, offset = self._motion.tangent(self._reference + step, covariance)
        # Holders' tangents differ, and stale records that lean on each other would magnify that.
        is_volatile = np.vdot(total[:, :-1], motion.process_noise) > _VOLATILE
        is_federated = isinstance(linear, FederatedPredictor) or (
            is_volatile and not self.are_current()
        )
        predictor = FederatedPredictor(motion) if is_federated else predictor_for(motion)
        predictor.offset = offset
        return predictor

    def _leap(self, rounds: int) -> None:
        for _ in range(min(rounds, _MOST_STEPS)):
            self._carry(self._choose_predictor())

    def _belief(self) -> tuple[Floats, Floats]:
        if not self._gains:
            self._bound_the_unseen()
        return super()._belief()

    def _bound_the_unseen(self) -> None:
        """A rate of turn is unseen at the start, and while the target stands or is out of sight.

        So the prior says again that it is near zero whenever that has been forgotten.
        """
        for component, variance in self._motion.likely_variances.items():
            if self._solve()[1].covariance[component, component] > _BOUND_REACHED * variance:
                prior = self._pairs[self._prior_slot, component]
                prior[[component, -1]] += np.array([1.0, -self._reference[component]]) / variance
                self._solved = None
