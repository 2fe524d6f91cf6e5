"""A detection on its way into a record."""

from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.models.observations import Observations


@dataclass(eq=False, slots=True)
class Rows:
    """One detection's observations of the present state."""

    source: str
    observations: Observations
    effects: dict[str, Floats]  # of each stated bias on the rows, by cause

    def only(self, kept: Bools) -> "Rows":
        effects = {cause: effect[kept] for cause, effect in self.effects.items()}
        return Rows(self.source, self.observations[kept], effects)

    def weakened(self, factors: Floats) -> "Rows":
        rows = self.observations
        weaker = Observations(rows.agent, rows.h, rows.y, rows.variance * factors)
        return Rows(self.source, weaker, self.effects)

    def errors(self) -> Floats:
        """Each row's variance, with its stated biases."""
        variance = self.observations.variance
        for effect in self.effects.values():
            variance = variance + np.square(effect).sum(axis=1)
        return variance


def variances_along(h: Floats, covariance: Floats) -> Floats:
    """hPhᵀ for each row. Rounding can make it negative, beside an unseen direction."""
    spreads: Floats = np.abs((h.dot(covariance) * h).sum(axis=1))
    return spreads
