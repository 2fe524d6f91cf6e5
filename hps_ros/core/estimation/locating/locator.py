"""Decides for one agent where its ranges and bearings are linearised, and whether at all."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.estimation.locating.check import FixCheck
from hps_ros.core.estimation.locating.cues import CueBook, cues_of
from hps_ros.core.estimation.locating.fit import Fit, fit_to_cues
from hps_ros.core.estimation.locating.search import Fix, Gaussian
from hps_ros.core.models.detection import Belief, Detection
from hps_ros.core.models.geometric import Geometric

_MOST_HELD = 1_000
_WILD = 4.0  # standard deviations


class Locator:
    """For running sums, which cannot be linearised again later.

    A detection is linearised at the team's estimate while the cues bear that out. Else it is
    linearised at the one place that explains the cues, and with none or several it is not used.
    Those of a static target are held until it is found.
    """

    def __init__(self, design: Design, name: str) -> None:
        self.book = CueBook(design)
        self._design, self._name = design, name
        self._check = FixCheck(design)
        self._round = 0
        self._offered: list[Detection] = []
        self._held: deque[Detection] = deque(maxlen=_MOST_HELD)

    @property
    def is_searching(self) -> bool:
        return self._check.is_searching(self._round)

    @property
    def doubts_estimate(self) -> bool:
        """The covariance is small, but the cues put the target elsewhere, or in two places."""
        return self._check.doubts_belief and self._check.is_at_work(self._round)

    def guided(self, round_: int, detections: Sequence[Detection]) -> Sequence[Detection]:
        """What to give the filter in this round, in place of these."""
        if self._offered and self._design.motion.is_static and self._check.fix is None:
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
        if self._held and self._check.fix is not None:
            self._offered += self._held
            self._held.clear()
        elif not cues:  # to ask again, as others' cues may have come
            self._offered.append(self._held.pop())
        others = [each for each in detections if not isinstance(each.model, Geometric)]
        return others + self._offered

    def _guide(self, detection: Detection, belief: Belief) -> tuple[Floats, Floats] | None:
        check, around = self._check, Gaussian(*belief())
        if check.is_due(self._round):
            check.decide(self._round, self._fit, self.book.revision, around)
        if check.fix is None or (not check.trusts_belief and self._is_wild(detection, check.fix)):
            return None
        state, covariance = around if check.trusts_belief else check.fix.place
        return state, covariance * check.caution

    def _fit(self) -> Fit | None:
        histories = self.book.histories(self._round)  # none, if all that came was too late
        return fit_to_cues(histories, self._round, self._design) if histories else None

    def _is_wild(self, detection: Detection, fix: Fix) -> bool:
        """The gate cannot tell yet, and a wild reading at the start throws the velocity far off."""
        (mean, covariance), noise, _ = fix
        observations = detection.observations(self._design.motion, lambda: fix.place)
        spreads = noise * observations.variance + (
            observations.h @ covariance * observations.h
        ).sum(axis=1)
        return bool(((observations.y - observations.h @ mean) ** 2 > _WILD**2 * spreads).any())
