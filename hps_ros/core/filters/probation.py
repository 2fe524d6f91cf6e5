"""Holds back observations that nothing can check yet. A static state never forgets an outlier."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.filters.information_form import PairLayout
from hps_ros.core.models.observations import Observations

# Two like rows that check each other have a redundancy of 1/2 each; three have 2/3.
_REDUNDANCY_TO_CONFIRM = 0.4
_REDUNDANCY_TO_BLAME = 0.6


class Probation:
    """A row waits until others bear it out or outvote it, but for `patience` rounds at most."""

    def __init__(self, layout: PairLayout, standard_deviations: float, patience: int) -> None:
        self._layout = layout
        self._standard_deviations = standard_deviations
        self._patience = patience
        self._rows = Observations.empty(layout.dimension)
        self._waited = np.zeros(0, np.int64)

    def forget(self, agents: Ints) -> None:
        kept = ~np.isin(self._rows.agent, agents)
        self._rows, self._waited = self._rows[kept], self._waited[kept]

    def review(self, newcomers: Observations, totals: Floats) -> tuple[Observations, Observations]:
        """Once a round, given all that each agent knows: the rows released, and those rejected."""
        if not len(newcomers) and not len(self._rows):
            return newcomers, newcomers
        rows = Observations.join([self._rows, newcomers])
        waited = np.concatenate((self._waited + 1, np.zeros(len(newcomers), np.int64)))
        released, rejected = waited >= self._patience, np.zeros(len(rows), bool)
        for agent in np.unique(rows.agent).tolist():
            places = np.flatnonzero(rows.agent == agent)
            while len(places):
                scores, redundancies = self._check_each_by_the_rest(rows[places], totals[agent])
                worst = int(scores.argmax())
                if scores[worst] <= self._standard_deviations:
                    released[places[redundancies >= _REDUNDANCY_TO_CONFIRM]] = True
                    break
                if redundancies[worst] >= _REDUNDANCY_TO_BLAME:
                    rejected[places[worst]] = True
                places = np.delete(places, worst)
        released &= ~rejected
        waiting = ~released & ~rejected
        self._rows, self._waited = rows[waiting], waited[waiting]
        return rows[released], rows[rejected]

    def _check_each_by_the_rest(self, rows: Observations, known: Floats) -> tuple[Floats, Floats]:
        """Standardised residuals, and the share of each row's error that the rest reveal."""
        pooled = known[:-1] + self._layout.observed(rows, 1)
        solution = self._layout.solution(pooled)
        leverages = solution.variances_along(rows.agent, rows.h) / rows.variance
        redundancies = np.maximum(1.0 - leverages, 1e-4)
        residuals = np.abs(rows.y - rows.h @ solution.mean[0])
        return residuals / np.sqrt(rows.variance * redundancies), redundancies
