"""The gate of a running sum. With no replay, an origin judges its own observations once."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.faults.dissent import Dissent, Standing, rounds_of_news
from hps_ros.core.faults.linearised import Linearised, variances_along
from hps_ros.core.faults.misfit import Misfit
from hps_ros.core.faults.probation import VAGUEST_CHECK
from hps_ros.core.faults.waiting import TotalAbout, Waiting
from hps_ros.core.models.detection import Belief

_SOFTENED_FROM = 0.5  # of the gate's width
_MOST_ROWS_OF_ONE_SIGHTING = 3


class DetectionGate:
    """Rejects an observation beyond its width. `rejected` is by source.

    Up to three observations are one sighting, and fall together. More are a list of measurements.
    """

    def __init__(self, design: Design, total_about: TotalAbout) -> None:
        self.rejected: Counter[str] = Counter()
        self.dissents: dict[str, Dissent] = {}
        self.standing, self.misfit = Standing(), Misfit(design)
        self._motion, self._patience = design.motion, rounds_of_news(design)
        self.waiting = Waiting(total_about, design.horizon, self.rejected)

    def is_holding(self) -> bool:
        return bool(self.waiting.held)

    def names_any(self) -> bool:
        return any(dissent.is_named for dissent in self.dissents.values())

    def admit(
        self,
        now: int,
        offered: Sequence[Linearised],
        belief: Belief,
        width: float,
        *,
        softens: bool,
    ) -> list[Linearised]:
        """If it `softens`, it also weakens those that are beyond half its width."""
        state, covariance = belief()
        by_source: dict[str, list[tuple[Linearised, Floats]]] = {}
        for whole in offered:
            part = whole
            observations, errors = part.observations, part.errors()
            spreads = variances_along(observations.h, covariance)
            scores = np.abs(observations.y - observations.h.dot(state)) / np.sqrt(spreads + errors)
            unchecked = (spreads > VAGUEST_CHECK * errors) & (scores <= width)
            if unchecked.any():
                self.waiting.held.append((part.only(unchecked), now))
                part, scores = part.only(~unchecked), scores[~unchecked]
            if len(scores):
                self.misfit.add(now, np.square(scores).tolist())
                by_source.setdefault(part.source, []).append((part, scores / width))
        admitted = []
        for source, scored in by_source.items():
            admitted += self._judge(
                now, source, scored, covariance, _SOFTENED_FROM if softens else 1.0
            )
        if self.waiting.held:
            admitted += self.waiting.review(now, state, width)
        return admitted

    def forget_the_silent(self, now: int) -> None:
        for source, dissent in list(self.dissents.items()):
            if now - dissent.heard_at > 2 * self._patience:
                del self.dissents[source]

    def _judge(
        self,
        now: int,
        source: str,
        scored: list[tuple[Linearised, Floats]],
        covariance: Floats,
        softened_from: float,
    ) -> list[Linearised]:
        """`scored` has each row's distance from the belief, in widths of the gate."""
        if max(max(scores.tolist()) for _, scores in scored) <= softened_from:
            self._note_fit(now, source)
            return [part for part, _ in scored]
        count = sum(len(scores) for _, scores in scored)
        admitted, rejected = _within(scored, 1.0, softened_from)
        # A third, because a jump along one axis of three fails only that axis's observations.
        if 3 * rejected < count:
            self._note_fit(now, source)
        else:
            dissent = self.dissents.setdefault(source, Dissent(self._motion, self._patience))
            part, scores = max(scored, key=lambda pair: pair[1].max())
            h = part.observations.h[scores.argmax()]
            dissent.fails(now, h, float(scores.max()), covariance, self.standing)
            if dissent.is_open:
                admitted, rejected = _within(scored, dissent.reach(), dissent.reach())
        if rejected:
            self.rejected[source] += rejected
        return admitted

    def _note_fit(self, now: int, source: str) -> None:
        if (dissent := self.dissents.get(source)) is not None:
            dissent.fits(now)
            if not dissent.rejections:
                del self.dissents[source]


def _within(
    scored: list[tuple[Linearised, Floats]], reach: float, softened_from: float
) -> tuple[list[Linearised], int]:
    """The observations that pass, and how many do not."""
    admitted, rejected = [], 0
    for part, scores in scored:
        passed = scores <= reach
        if len(scores) <= _MOST_ROWS_OF_ONE_SIGHTING and not passed.all():
            passed[:] = False
        rejected += len(scores) - int(passed.sum())
        if passed.any():
            softening = np.square(np.maximum(scores / softened_from, 1.0))
            admitted.append(part.weakened(softening).only(passed))
    return admitted, rejected
