"""Holds back observations that nothing can check yet. A static state never forgets an outlier."""

from collections.abc import Callable
from functools import partial

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.information_form import PairLayout

# Two like observations that check each other have a redundancy of 1/2 each; three have 2/3.
_REDUNDANCY_TO_CONFIRM = 0.4
_REDUNDANCY_TO_BLAME = 0.6
# A prediction checks an observation only if its variance is at most this many times as large.
VAGUEST_CHECK = 9.0

# The state, and its variance along each of these observations, if they were added to what is known.
Fit = Callable[[Observations], tuple[Floats, Floats]]


class Probation:
    """Each waits until others bear it out or outvote it, but for `patience` rounds at most."""

    def __init__(self, layout: PairLayout, standard_deviations: float, patience: int) -> None:
        self._layout = layout
        self._standard_deviations = standard_deviations
        self._patience = patience
        self._observations = Observations.empty(layout.dimension)
        self._waited = np.zeros(0, np.int64)

    def forget(self, agents: Ints) -> None:
        kept = ~np.isin(self._observations.agent, agents)
        self._observations, self._waited = self._observations[kept], self._waited[kept]

    def review(self, newcomers: Observations, totals: Floats) -> tuple[Observations, Observations]:
        """Once a round, given all that each agent knows: those released, and those rejected."""
        if not len(newcomers) and not len(self._observations):
            return newcomers, newcomers
        observations = Observations.join([self._observations, newcomers])
        waited = np.concatenate((self._waited + 1, np.zeros(len(newcomers), np.int64)))
        released, rejected = waited >= self._patience, np.zeros(len(observations), bool)
        for agent in np.unique(observations.agent).tolist():
            places = np.flatnonzero(observations.agent == agent)
            fit = partial(self._fit, totals[agent])
            confirmed, rejected[places] = cross_check(
                observations[places], fit, self._standard_deviations
            )
            released[places[confirmed]] = True
        released &= ~rejected
        waiting = ~released & ~rejected
        self._observations, self._waited = observations[waiting], waited[waiting]
        return observations[released], observations[rejected]

    def _fit(self, known: Floats, observations: Observations) -> tuple[Floats, Floats]:
        solution = self._layout.solution(known[:-1] + self._layout.observed(observations, 1))
        return solution.mean[0], solution.variances_along(observations.agent, observations.h)


def cross_check(
    observations: Observations, fit: Fit, standard_deviations: float
) -> tuple[Bools, Bools]:
    """Test each observation by the rest: which are borne out, and which outvoted."""
    confirmed, outvoted = np.zeros((2, len(observations)), bool)
    places = np.arange(len(observations))
    while len(places):
        some = observations[places]
        state, spreads = fit(some)
        # The share of each observation's error that the rest reveal.
        redundancies = np.maximum(1.0 - spreads / some.variance, 1e-4)
        scores = np.abs(some.y - some.h @ state) / np.sqrt(some.variance * redundancies)
        worst = int(scores.argmax())
        if scores[worst] <= standard_deviations:
            confirmed[places[redundancies >= _REDUNDANCY_TO_CONFIRM]] = True
            break
        outvoted[places[worst]] = redundancies[worst] >= _REDUNDANCY_TO_BLAME
        places = np.delete(places, worst)
    return confirmed, outvoted
