"""What the value z of push-sum means, and how it moves from round to round.

Every array here has a (z, m) for each agent or link: the value, then the mass.
"""

from functools import cached_property, lru_cache

import numpy as np

from hps_ros.core.arrays import Floats, batch_size, batches
from hps_ros.core.design import Design
from hps_ros.core.push_sum.information_form import LinearMap, PairLayout, PairPredictor

# The share of all mass that stays put each round while `information` tracks a moving target.
_TRACKING_RETENTION = 0.5
_STALE_FADE = 0.95
_MOST_STEPS = 4096


class Payload:
    """z is a vector like the state, and follows the dynamics."""

    def __init__(self, design: Design) -> None:
        self.width = design.dimension + 1
        self.moves = design.algorithm_traits.moves_a_guess and not design.motion.is_identity
        self.tracks = design.algorithm_traits.moves_a_guess and not design.motion.is_static
        self.retention = 1.0
        self._expiry = design.fusion_expiry
        self._motion_over = lru_cache(maxsize=64)(design.motion.over)

    def advance(self, sums: Floats, rounds: int) -> None:
        """The linear map that sender and receiver both apply to a running sum."""
        if self.moves and rounds:
            sums[:, :-1] = sums[:, :-1] @ self._motion_over(rounds).dynamics.T

    def predict(self, totals: Floats, rounds: int, noise_scales: Floats | float = 1.0) -> None:
        """Carry agents' or clusters' own values forward, each with its multiple of the noise."""
        self.advance(totals, rounds)

    def brought_forward(self, totals: Floats, rounds: int) -> Floats:
        """`predict`, on a copy."""
        if rounds and totals[:, -1].any():
            totals = totals.copy()
            self.predict(totals, rounds)
        return totals

    def take_late(self, sums: Floats, taken: Floats, rounds: int, team_size: int) -> Floats:
        """What is new in `sums`, sent `rounds` ago. Brings `taken` up to it."""
        sums = sums.copy()
        self.advance(sums, rounds)
        increment = sums - taken
        taken[:] = sums
        return increment

    def freshness(self, ages: Floats) -> Floats:
        """The weight, as a column, of fused totals of these ages."""
        overdue = np.maximum(ages - self._expiry, 0.0) if self.tracks else np.zeros_like(ages)
        return (_STALE_FADE**overdue)[:, None]


class InformationPayload(Payload):
    """z is an information pair."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.layout = PairLayout(design.dimension, design.motion.axes)
        self.width = self.layout.width + 1
        self._batch = batch_size(self.width)
        self.moves = self.tracks = not design.motion.is_static
        self.contracts = design.motion.contracts
        motion = design.motion.with_variance_floor()
        self._predictor = lru_cache(maxsize=64)(
            lambda rounds: PairPredictor(self.layout, motion.over(rounds))
        )
        if self.moves:
            # A contraction inflates information, and the sums must shrink faster than that.
            invertible = self._predictor(1).invertible
            slowest = min(design.motion.least_growth, 1.0)
            self.retention = _TRACKING_RETENTION * slowest**2 if invertible else 0.0

    def advance(self, sums: Floats, rounds: int) -> None:
        if not self.moves:
            return
        if self.retention == 0.0 and rounds:
            sums[:] = 0.0
        elif len(sums) > self._batch:
            for part in batches(len(sums), self.width):
                self.advance(sums[part], rounds)
        else:
            while rounds > 0:
                sums[...], rounds = self._advanced(sums), rounds - 1

    @cached_property
    def _advanced(self) -> LinearMap:
        return self.layout.tabulated(lambda sums: self.retention * self._predictor(1).shifted(sums))

    def predict(self, totals: Floats, rounds: int, noise_scales: Floats | float = 1.0) -> None:
        if len(totals) > self._batch:
            scales = np.broadcast_to(noise_scales, (len(totals), 1))
            for part in batches(len(totals), self.width):
                self.predict(totals[part], rounds, scales[part])
        elif rounds > 1 and self._is_better_in_steps(rounds):
            for _ in range(rounds):
                self._predictor(1).predict(totals, noise_scales)
        elif self.moves and rounds:
            self._predictor(rounds).predict(totals, noise_scales)

    def _is_better_in_steps(self, rounds: int) -> bool:
        """A long leap of a kinematic state looks singular, and would pull what is unseen to 0."""
        if not self.moves or self.contracts or self.retention == 0.0 or rounds > _MOST_STEPS:
            return False
        return not self._predictor(rounds).invertible

    def take_late(self, sums: Floats, taken: Floats, rounds: int, team_size: int) -> Floats:
        increment = super().take_late(sums, taken, rounds, team_size)
        if not self.moves:
            return increment
        # A late share keeps its mass, and takes the process noise that it missed instead.
        if self.retention > 0.0 and self._predictor(rounds).invertible:
            increment /= self.retention**rounds
            if increment[0, -1] > 0.0:
                self._predictor(rounds).add_noise(increment, team_size / increment[:, -1:])
        elif sums[0, -1] > 0.0:
            increment = sums * (1.0 - self.retention)
            self.predict(increment, rounds, team_size / increment[:, -1:])
        return increment


def make_payload(design: Design) -> Payload:
    return InformationPayload(design) if design.algorithm_traits.has_covariance else Payload(design)
