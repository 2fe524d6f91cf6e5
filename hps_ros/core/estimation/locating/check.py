"""Decides whether a target's ranges and bearings may be linearised at its estimate."""

from collections.abc import Callable

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.estimation.locating.fit import Fit, typical
from hps_ros.core.estimation.locating.search import Fix, Gaussian, distances, find, inverse_of

_SECONDS_BETWEEN_CHECKS = 0.25
_CHECKS_BETWEEN_DOUBTS = 4  # a search while the belief stands, though some sensor disagrees
_QUICK_SEARCHES = 8  # after a start or a loss, one in every round
_CLEARLY_SHARP = 0.3
_ORDINARY_COST = 3.0  # for each unit of weight
_CLOSE_ENOUGH = 25.0  # a squared Mahalanobis distance
# Where the sensors alone cannot fix the target, tangents that turn with the estimate would seem to.
# So they are taken about a covariance this much wider, which adds to their variance.
_CAUTION = 10.0
USUAL_CAUTION = 3.0  # as a tangent's error is much the same for every sensor, round after round
_VAGUE = 1e12


class FixCheck:
    """A tangent at the wrong place is a false observation, and the filter would believe it.

    So the belief is trusted only while the readings bear it out. `fix` is the one place that
    explains them, and None if there is none or are several.
    """

    def __init__(self, design: Design) -> None:
        self.fix: Fix | None = None
        self.trusts_belief = self.doubts_belief = False
        self._design = design
        self._stride = max(1, round(_SECONDS_BETWEEN_CHECKS * design.rate_hz))
        self._failures = self._doubts = 0
        self._asked_in: int | None = None
        self._next_check: int | None = None
        self._searched_revision = -1

    @property
    def caution(self) -> float:
        """By how much to widen the covariance about which a tangent is taken; 0 for no tangent."""
        if self.fix is None:
            return 0.0
        return _CAUTION if self.fix.rests_on_belief else USUAL_CAUTION

    def is_searching(self, round_: int) -> bool:
        """It has just looked for the target, and will again in the next round."""
        return self._next_check is None and self.is_at_work(round_)

    def is_at_work(self, round_: int) -> bool:
        patience = _CHECKS_BETWEEN_DOUBTS * self._stride
        return self._asked_in is not None and round_ - self._asked_in <= patience

    def is_due(self, round_: int) -> bool:
        """Ask whenever there is a reading. It is true once in a round at most."""
        was_asked, self._asked_in = self._asked_in == round_, round_
        is_early = self._next_check is not None and 0 < self._next_check - round_ <= self._stride
        return not (was_asked or is_early)

    def decide(
        self, round_: int, fit: Callable[[], Fit | None], revision: int, belief: Gaussian
    ) -> None:
        """`revision` changes with the readings."""
        self._next_check = round_ + self._stride
        if self._failures > _QUICK_SEARCHES and self._searched_revision == revision:
            return None
        try:
            with np.errstate(all="ignore"):
                if (found := fit()) is not None:
                    return self._decide(found, revision, *belief)
        except np.linalg.LinAlgError:  # from absurd readings, which soon expire
            pass
        self.fix, self.trusts_belief = None, False
        return None

    def _decide(self, fit: Fit, revision: int, state: Floats, covariance: Floats) -> None:
        believed = self._as_candidate(fit, state, covariance)
        is_sharp = fit.blur(*believed) <= 1.0
        if is_sharp and self.trusts_belief and self._needs_no_search(fit, believed):
            self.fix = self.fix and self.fix._replace(rests_on_belief=False)
            return
        found = find(fit, believed)
        self._searched_revision, self._doubts = revision, 0
        self._failures = self._failures + 1 if found is None else 0
        self.trusts_belief = found is not None and is_sharp and _agree(fit, believed, found.place)
        self.fix = (
            None if found is None else found._replace(place=self._as_state(fit, found.place, state))
        )
        self.doubts_belief = is_sharp and not self.trusts_belief
        if not self.trusts_belief and self._failures <= _QUICK_SEARCHES:
            self._next_check = None

    def _needs_no_search(self, fit: Fit, believed: Gaussian) -> bool:
        """The readings alone pin the target down here, so no other solution is near; they fit."""
        point = believed.mean[None]
        z, gradients, _ = fit.residuals(point)
        matrix = fit.normal_equations(point, 0.0 * z, gradients, 1.0)[0][0]
        if not fit.blur(believed.mean, inverse_of(matrix)) <= _CLEARLY_SHARP:
            return False
        if fit.costs(0.0 * point, z**2)[0] <= _ORDINARY_COST * fit.weights.sum():
            return True
        self._doubts += 1
        return self._doubts < _CHECKS_BETWEEN_DOUBTS and typical(z[0] ** 2) <= _ORDINARY_COST**2

    def _shared_size(self, fit: Fit) -> int:
        """How many components a candidate and the state have in common."""
        motion = self._design.motion
        return fit.size if motion.axes and motion.dimension >= fit.size else fit.axes

    def _as_candidate(self, fit: Fit, state: Floats, covariance: Floats) -> Gaussian:
        size = self._shared_size(fit)
        mean, spread = np.zeros(fit.size), _VAGUE * np.eye(fit.size)
        mean[:size], spread[:size, :size] = state[:size], covariance[:size, :size]
        return Gaussian(mean, spread)

    def _as_state(self, fit: Fit, found: Gaussian, state: Floats) -> Gaussian:
        size = self._shared_size(fit)
        mean, spread = state.copy(), np.zeros((len(state), len(state)))
        mean[:size], spread[:size, :size] = found.mean[:size], found.covariance[:size, :size]
        return Gaussian(mean, spread)


def _agree(fit: Fit, believed: Gaussian, found: Gaussian) -> bool:
    axes = fit.axes
    gap = (believed.mean - found.mean)[:axes]
    spread = (believed.covariance + found.covariance)[:axes, :axes]
    is_close = distances(gap[None], inverse_of(spread))[0] <= _CLOSE_ENOUGH
    return bool(is_close or fit.blur(found.mean, np.outer(gap, gap)) <= _CLEARLY_SHARP)
