"""Rejects outliers without locking out a target that really moved."""

from collections.abc import Callable

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation.solving import Solution
from hps_ros.core.faults.probation import VAGUEST_CHECK, Probation
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.holdout import Holdout
from hps_ros.core.push_sum.information_form import PairLayout

_WIDENING = 2.0
_NARROWING = 0.7
_WIDEST = 1e15


class Gate:
    """Each agent's gate widens while it rejects round after round, and narrows again after.

    `rejected` counts observations by agent, and `is_held` marks those who are kept out for good.
    A central filter gives none, as it has no teammates to bear it out.
    """

    def __init__(
        self, design: Design, layout: PairLayout, rejected: Ints, is_held: Bools | None = None
    ) -> None:
        assert design.gate is not None
        self._standard_deviations, self._motion, self._layout = design.gate, design.motion, layout
        self._rejected = rejected
        self._widths = np.ones(len(rejected))
        self._now = 0
        self._probation = self._holdout = None
        if design.motion.is_static:
            self._probation = Probation(layout, design.gate, design.horizon)
        elif is_held is not None:
            self._holdout = Holdout(design, is_held)

    def reopen(self, agents: Ints) -> None:
        self._widths[agents] = 1.0
        if self._probation is not None:
            self._probation.forget(agents)
        if self._holdout is not None:
            self._holdout.forget(agents)

    def admit(
        self,
        observations: Observations,
        totals: Floats,
        rounds_ago: int = 0,
        last: Callable[[], Floats] | None = None,
    ) -> Observations:
        """The observations to use in this round. `totals` is what each agent knew `rounds_ago`."""
        self._now += rounds_ago
        if not len(observations):
            return observations if self._probation is None else self._review(observations, totals)
        known, h, noise = self._layout.solution(totals, last), observations.h, 0.0
        if rounds_ago and self._probation is None:
            motion = self._motion if rounds_ago == 1 else self._motion.over(rounds_ago)
            h, noise = h.dot(motion.dynamics), (h.dot(motion.process_noise) * h).sum(axis=1)
        residuals = observations.y - (h * known.mean[observations.agent]).sum(axis=1)
        spreads = known.variances_along(observations.agent, h) + noise
        scores = np.abs(residuals) / np.sqrt(spreads + observations.variance)
        if self._probation is None:
            passed = self._passes(observations.agent, scores, known)
            if self._holdout is not None:
                self._holdout.restrain(self._now, self._widths, observations, scores, known)
            return observations[passed]
        checkable = spreads <= VAGUEST_CHECK * observations.variance
        released = self._review(observations[~checkable], totals)
        observations = observations[checkable]
        return Observations.join(
            [released, observations[self._passes(observations.agent, scores[checkable], known)]]
        )

    def _review(self, unchecked: Observations, totals: Floats) -> Observations:
        assert self._probation is not None
        released, rejected = self._probation.review(unchecked, totals)
        np.add.at(self._rejected, rejected.agent, 1)
        return released

    def _passes(self, agents: Ints, scores: Floats, known: Solution) -> Bools:
        passed: Bools = scores <= self._standard_deviations * self._widths[agents]
        seen = np.bincount(agents, minlength=len(self._widths))
        failed = np.bincount(agents[~passed], minlength=len(self._widths))
        self._rejected += failed
        # A third, because a jump along one axis of three fails only that axis's observations.
        fails = 3 * failed >= seen
        if self._holdout is not None:
            self._holdout.note(self._now, self._widths, ~fails, fails & (seen > 0), known)
        factors = np.where(fails, _WIDENING, _NARROWING)
        self._widths = np.clip(self._widths * np.where(seen > 0, factors, 1.0), 1.0, _WIDEST)
        return passed
