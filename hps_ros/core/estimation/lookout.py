"""Tells from a stream of estimates whether news of the target still reaches each agent.

No message says who has seen what. But an estimate that gets no news is a pure prediction, and the
motion model says how that behaves.
"""

from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation.solving import UNSEEN_VARIANCE
from hps_ros.core.models.motion import Motion

LOST_AFTER_SECONDS = 3.0
_SECONDS_BETWEEN_LOOKS = 0.5
_FEWEST_ROUNDS_OF_PATIENCE = 30  # a slow team's radio can be silent for seconds by chance
_UNKNOWN_VARIANCE = UNSEEN_VARIANCE / 1e4
_UNKNOWN_THINNESS = 1e-10  # of a correlation matrix, when a slanted direction is unseen
# A team's covariance only approximates the central filter's, so these leave room.
_SHARE_OF_PREDICTED_GROWTH = 0.25
_SHARE_OF_PRIOR = 0.7
_WAVERING = 1.5
_SHARE_OF_USUAL_CORRECTION = 0.03
_REMEMBERED_CORRECTIONS = 64
_QUIET_START = 4  # corrections of zero, so that the way in from a far guess does not seem usual
_ROUNDING = 1e-12


class Lookout:
    """Follows some agents, a row for each. Call `look` whenever `is_due`.

    `patience` is in rounds. `guesses` are the estimates at `start_round`.
    """

    def __init__(
        self,
        motion: Motion,
        guesses: Floats,
        prior_variance: Floats | None,
        start_round: int,
        patience: int,
        stride: int = 1,
    ) -> None:
        count, dimension = guesses.shape
        self._motion_over = lru_cache(maxsize=8)(motion.over)
        self._moves = not motion.is_static
        self._watched = motion.axes or dimension  # the position, or else the whole state
        self._guesses, self._patience, self._stride = guesses, patience, stride
        self._round = start_round
        self.has_fix = np.zeros(count, bool)
        self.lost = np.zeros(count, bool)
        self._seen_at = np.full((count, self._watched), start_round)
        # With covariances: the prior and the covariance at the last news, predicted ever since.
        self._prior = None if prior_variance is None else np.diag(prior_variance)
        self._informed = np.zeros(count, bool)
        # A variance below this cannot have gone without news for long.
        self._noise_in_patience = np.diagonal(motion.over(patience).process_noise)[: self._watched]
        self._unaided: Floats | None = None
        self._renewed_at = np.full(count, start_round)
        self._variances_then = np.zeros((count, self._watched))
        # Without: the last estimates, and how far each recent one was from its prediction.
        self._states = guesses.copy()
        self._corrections = np.zeros((count, _QUIET_START))

    @classmethod
    def for_team(
        cls, design: Design, agents: Ints, start_round: int, lost_after: float = LOST_AFTER_SECONDS
    ) -> "Lookout":
        """Allows for the fusion period, since other clusters' sightings come no more often."""
        patience = max(round(lost_after * design.rate_hz), _FEWEST_ROUNDS_OF_PATIENCE)
        if len(design.network.clusters) > 1:
            patience += design.fusion_period
        guesses = design.initial[agents] * (design.algorithm_traits.moves_a_guess)
        guesses = design.constraint.project(guesses)
        stride = max(round(_SECONDS_BETWEEN_LOOKS * design.rate_hz), 1)
        return cls(design.motion, guesses, design.prior_variance, start_round, patience, stride)

    def is_due(self, round_: int) -> bool:
        return round_ >= self._round + self._stride

    def unseen_rounds(self) -> Ints:
        """As of the last look, for the coordinate that has gone longest without news."""
        rounds: Ints = self._round - self._seen_at.min(axis=1)
        return rounds

    def restart(self, agent: int) -> None:
        self.has_fix[agent] = self._informed[agent] = self.lost[agent] = False
        self._seen_at[agent] = self._renewed_at[agent] = self._round
        self._states[agent], self._corrections[agent] = self._guesses[agent], 0.0

    @np.errstate(all="ignore")  # unstable dynamics overflow in the end
    def look(self, round_: int, states: Floats, covariances: Floats | None) -> None:
        motion, self._round = self._motion_over(round_ - self._round), round_
        if covariances is None:
            self._look_at_states(motion, states)
            worse: Bools | bool = True
        else:
            worse = self._look_at_covariances(motion, covariances)
        if self._moves:
            overdue = round_ - self._seen_at > self._patience
            self.lost = (overdue & (worse | ~self.has_fix[:, None])).any(axis=1)

    def _look_at_covariances(self, motion: Motion, covariances: Floats) -> Bools:
        """News is a variance that grows far less than predicted. Returns which have truly grown."""
        variances = self._variances(covariances)
        if self._prior is not None and self._moves:
            self._prior = _predicted(self._prior, motion)
        new = ~self._informed
        if new.any():
            self._informed[new] = self._are_informed(covariances[new])
        if not self._moves:
            self.has_fix = self._informed.copy()
            return np.zeros(variances.shape, bool)
        then = self._variances_then
        unaided = _predicted(covariances if self._unaided is None else self._unaided, motion)
        growth = self._variances(unaided) - then
        news = variances <= then + _SHARE_OF_PREDICTED_GROWTH * growth
        news &= variances < _UNKNOWN_VARIANCE
        news |= (growth == 0.0) & (self._noise_in_patience == 0.0)  # a constant needs none
        news[new] = self._informed[new, None]
        self._seen_at[news] = self._round
        # The comparison starts anew once every coordinate has had news.
        renewed = self._seen_at.min(axis=1) > self._renewed_at
        unaided[renewed], then[renewed] = covariances[renewed], variances[renewed]
        self._renewed_at[renewed] = self._round
        self._unaided = unaided
        # What a latecomer is first told may be old, so it waits for a sign that it is not.
        recent = (variances < self._noise_in_patience).all(axis=1)
        self.has_fix |= self._informed & (recent | renewed & ~new)
        return variances > _WAVERING * then

    def _are_informed(self, covariances: Floats) -> Bools:
        """Whether no direction is unknown, and something has been learnt beyond the prior."""
        variances, watched = self._variances(covariances), self._watched
        informed = np.asarray(((variances > 0.0) & (variances < _UNKNOWN_VARIANCE)).all(axis=1))
        if self._prior is not None:
            informed &= (variances < _SHARE_OF_PRIOR * np.diagonal(self._prior)[:watched]).any(
                axis=1
            )
        sigmas = np.sqrt(variances[informed])
        correlations = (
            covariances[informed, :watched, :watched] / sigmas[:, None] / sigmas[:, :, None]
        )
        informed[informed] = np.linalg.eigvalsh(correlations)[:, 0] > _UNKNOWN_THINNESS
        return informed

    def _look_at_states(self, motion: Motion, states: Floats) -> None:
        """News is a correction of the usual size: those from mixing alone die away."""
        corrections = np.linalg.norm(states - self._states @ motion.dynamics.T, axis=1)
        usual = np.quantile(self._corrections, 0.25, axis=1)
        rounding = _ROUNDING * np.linalg.norm(states, axis=1)
        news = corrections > np.maximum(_SHARE_OF_USUAL_CORRECTION * usual, rounding)
        self.has_fix |= news
        self._seen_at[news] = self._round
        self._states = states.copy()
        kept = self._corrections[:, 1 - _REMEMBERED_CORRECTIONS :]
        self._corrections = np.column_stack([kept, corrections])

    def _variances(self, covariances: Floats) -> Floats:
        return np.diagonal(covariances, axis1=1, axis2=2)[:, : self._watched]


def position_sigma(covariance: Floats, motion: Motion) -> float:
    """The standard deviation in the worst direction; of the whole state, if it is no position."""
    block = covariance[: motion.axes or None, : motion.axes or None]
    if not np.isfinite(block).all():
        return float("inf")
    return float(np.sqrt(np.abs(np.linalg.eigvalsh(block)).max()))


def _predicted(covariances: Floats, motion: Motion) -> Floats:
    return motion.dynamics @ covariances @ motion.dynamics.T + motion.process_noise
