"""Decides for one agent where its ranges and bearings are linearised, and whether at all."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.estimation.locating.cues import CueBook, cues_of
from hps_ros.core.estimation.locating.fit import Fit, typical
from hps_ros.core.estimation.locating.search import Fix, Gaussian, distances, find, inverse_of
from hps_ros.core.models.detection import Belief, Detection
from hps_ros.core.models.geometric import Geometric

_SECONDS_BETWEEN_CHECKS = 0.25
_CHECKS_BETWEEN_DOUBTS = 4  # a search while the belief stands, though some sensor disagrees
_QUICK_SEARCHES = 8  # after a start or a loss, one in every round
_MOST_HELD = 1_000
_CLEARLY_SHARP = 0.3
_ORDINARY_COST = 3.0  # for each unit of weight
_CLOSE_ENOUGH = 25.0  # a squared Mahalanobis distance
_WILD = 4.0  # standard deviations
# Where the sensors alone cannot fix the target, tangents that turn with the estimate would seem to.
# So they are taken about a covariance this much wider, which adds to their variance.
_CAUTION = 10.0
_USUAL_CAUTION = 3.0  # as a tangent's error is much the same for every sensor, round after round
_VAGUE = 1e12


class Locator:
    """A tangent at the wrong place is a false observation, and the filter would believe it.

    So a detection is linearised at the team's estimate only while the cues bear that out. Else it
    is linearised at the one place that explains the cues, and with none or several it is not used.
    Those of a static target are held until it is found.
    """

    def __init__(self, design: Design, name: str) -> None:
        self.book = CueBook(design)
        self._doubts_belief = False
        self._design, self._name = design, name
        self._stride = max(1, round(_SECONDS_BETWEEN_CHECKS * design.rate_hz))
        self._round = self._failures = self._doubts = 0
        self._decided_in: int | None = None
        self._next_check: int | None = None
        self._searched_revision = -1
        self._trusts_belief = False
        self._fix: Fix | None = None
        self._offered: list[Detection] = []
        self._held: deque[Detection] = deque(maxlen=_MOST_HELD)

    @property
    def is_searching(self) -> bool:
        """It has just looked for the target, and will again in the next round."""
        return self._next_check is None and self._is_at_work()

    @property
    def doubts_estimate(self) -> bool:
        """The covariance is small, but the cues put the target elsewhere, or in two places."""
        return self._doubts_belief and self._is_at_work()

    def _is_at_work(self) -> bool:
        patience = _CHECKS_BETWEEN_DOUBTS * self._stride
        return self._decided_in is not None and self._round - self._decided_in <= patience

    def guided(self, round_: int, detections: Sequence[Detection]) -> Sequence[Detection]:
        """What to give the filter in this round, in place of these."""
        if self._offered and self._design.motion.is_static and self._fix is None:
            self._held.extend(self._offered)
        self._round, self._offered = round_, []
        if not self._held and all(each.model.is_linear for each in detections):
            return detections
        cues = cues_of(self._name, round_, detections)
        if not cues and not self._held:
            return detections
        self.book.take(cues)
        self._offered = [
            replace(cue.detection, guide=partial(self._guide, cue.detection)) for cue in cues
        ]
        if self._held and self._fix is not None:
            self._offered += self._held
            self._held.clear()
        elif not cues:  # to ask again, as others' cues may have come
            self._offered.append(self._held.pop())
        others = [each for each in detections if not isinstance(each.model, Geometric)]
        return others + self._offered

    def _guide(self, detection: Detection, belief: Belief) -> tuple[Floats, Floats] | None:
        state, covariance = belief()
        if self._decided_in != self._round:
            self._decided_in = self._round
            if self._next_check is None or not 0 < self._next_check - self._round <= self._stride:
                try:
                    self._decide(state, covariance)
                except np.linalg.LinAlgError:  # from absurd readings, which soon expire
                    self._give_up()
        fix = self._fix
        if fix is None or (not self._trusts_belief and self._is_wild(detection, fix)):
            return None
        if not self._trusts_belief:
            state, covariance = fix.place
        return state, covariance * (_CAUTION if fix.rests_on_belief else _USUAL_CAUTION)

    def _is_wild(self, detection: Detection, fix: Fix) -> bool:
        """The gate cannot tell yet, and a wild reading at the start throws the velocity far off."""
        (mean, covariance), noise, _ = fix
        observations = detection.observations(self._design.motion, lambda: fix.place)
        spreads = noise * observations.variance + (
            observations.h @ covariance * observations.h
        ).sum(axis=1)
        return bool(((observations.y - observations.h @ mean) ** 2 > _WILD**2 * spreads).any())

    def _give_up(self) -> None:
        self._fix, self._trusts_belief = None, False

    @np.errstate(all="ignore")
    def _decide(self, state: Floats, covariance: Floats) -> None:
        design = self._design
        self._next_check = self._round + self._stride
        if self._failures > _QUICK_SEARCHES and self._searched_revision == self.book.revision:
            return
        if not (histories := self.book.histories(self._round)):  # all that came was too late
            self._give_up()
            return
        fit = Fit(histories, self._round, design.motion, design.rate_hz)
        believed = self._as_candidate(fit, state, covariance)
        is_sharp = fit.blur(*believed) <= 1.0
        if is_sharp and self._trusts_belief and self._needs_no_search(fit, believed):
            self._fix = self._fix and self._fix._replace(rests_on_belief=False)
            return
        found = find(fit, believed)
        self._searched_revision, self._doubts = self.book.revision, 0
        self._failures = self._failures + 1 if found is None else 0
        self._trusts_belief = found is not None and is_sharp and _agree(fit, believed, found.place)
        self._fix = (
            None if found is None else found._replace(place=self._as_state(fit, found.place, state))
        )
        self._doubts_belief = is_sharp and not self._trusts_belief
        if not self._trusts_belief and self._failures <= _QUICK_SEARCHES:
            self._next_check = None

    def _needs_no_search(self, fit: Fit, believed: Gaussian) -> bool:
        """The cues alone pin the target down here, so no other solution is near; and they fit."""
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
