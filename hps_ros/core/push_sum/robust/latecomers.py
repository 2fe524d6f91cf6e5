"""Agents that start after their team: what they may inherit from it, and what they must drop."""

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.core.design import Design


def inherits(design: Design) -> bool:
    """Whether z is a long memory, which an agent that restarts has to get back from others."""
    if design.algorithm_traits.has_covariance:
        return design.motion.is_static
    return design.algorithm_traits.observes


class Latecomers:
    """`origins` holds the round at which the team began, as far as each agent has heard."""

    def __init__(self, design: Design, origins: Ints) -> None:
        self._design, self._origins = design, origins
        self._started = origins.copy()
        self._may_inherit = np.full(len(origins), inherits(design))
        # A moving target's prior is about the team's first round, and would mislead a latecomer.
        self._prior_dates = design.algorithm_traits.has_covariance and not design.motion.is_static
        self._prior_dates &= design.prior_variance is not None
        self._holds_prior = np.full(len(origins), self._prior_dates)
        self.have_news = False  # whether an origin has moved since `take_outdated_priors`

    def restart(self, agent: int, round_: int) -> None:
        self._started[agent] = round_
        self._may_inherit[agent] = inherits(self._design)
        self._holds_prior[agent] = self._prior_dates

    def skip(self, rounds: int) -> None:
        """Step sizes go by the rounds that were really run."""
        self._origins += rounds
        self._started += rounds

    def hear(self, agent: int, origin: int) -> bool:
        """Take a neighbour's origin. Returns whether the agent came late, and may yet inherit."""
        if origin < self._origins.item(agent):
            self._origins[agent], self.have_news = origin, True
        if not self._may_inherit[agent]:
            return False
        return bool(origin < self._started.item(agent) - self._design.max_skew)

    def hear_server(self, agents: Ints, origin: int) -> None:
        if (self._origins[agents] > origin).any():
            self._origins[agents] = np.minimum(self._origins[agents], origin)
            self.have_news = True

    def claim_inheritance(self, agent: int) -> bool:
        """True once after each start, at most."""
        allowed: bool = self._may_inherit.item(agent)
        self._may_inherit[agent] = False
        return allowed

    def take_outdated_priors(self) -> Ints:
        """The agents that must now drop their priors."""
        self.have_news = False
        late = self._holds_prior & (self._origins < self._started - self._design.max_skew)
        self._holds_prior &= ~late
        return np.flatnonzero(late)
