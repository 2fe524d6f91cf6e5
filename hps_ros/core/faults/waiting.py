"""Probation for one agent's detections of a static state, which never forgets an outlier."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.solving import solve_pairs
from hps_ros.core.faults.linearised import Linearised
from hps_ros.core.faults.probation import cross_check
from hps_ros.core.models.observations import Observations

# All that the filter knows, as [D | r] about a given state.
TotalAbout = Callable[[Floats], Floats]


class Waiting:
    """Each waits until others bear it out or outvote it, but for `patience` rounds at most."""

    def __init__(self, total_about: TotalAbout, patience: int, rejected: Counter[str]) -> None:
        self._total_about, self._patience, self._rejected = total_about, patience, rejected
        self.held: list[tuple[Linearised, int]] = []  # with the round in which each came

    def observations(self) -> Observations:
        """Those that wait, with their stated biases in their variances."""
        joined = Observations.join([part.observations for part, _ in self.held])
        return replace(joined, variance=np.concatenate([part.errors() for part, _ in self.held]))

    def pass_time(self, now: int, newcomers: list[Linearised]) -> list[Linearised]:
        """In place of a review. Returns those that have waited long enough."""
        held = self.held + [(part, now) for part in newcomers if len(part.observations)]
        self.held = [(part, since) for part, since in held if now - since < self._patience]
        return [part for part, since in held if now - since >= self._patience]

    def review(self, now: int, state: Floats, standard_deviations: float) -> list[Linearised]:
        """Once a round. Returns those that are released."""
        joined = self.observations()
        judged = replace(joined, y=joined.y - joined.h @ state)
        fit = partial(_fit, self._total_about(state))
        confirmed, outvoted = cross_check(judged, fit, standard_deviations)
        held, self.held, released, end = self.held, [], [], 0
        for part, since in held:
            own = slice(end, end := end + len(part.observations))
            if outvoted[own].any():
                self._rejected[part.source] += int(outvoted[own].sum())
            freed = (confirmed[own] | (now - since >= self._patience)) & ~outvoted[own]
            if freed.any():
                released.append(part.only(freed))
            if (still := ~freed & ~outvoted[own]).any():
                self.held.append((part.only(still), since))
        return released


def _fit(known: Floats, observations: Observations) -> tuple[Floats, Floats]:
    """From information, since a covariance with an unseen direction has no digits for the rest."""
    pair = known + (observations.h.T / observations.variance) @ np.column_stack(
        (observations.h, observations.y)
    )
    solution = solve_pairs(pair[None, :, :-1], pair[None, :, -1:])
    return solution.mean[0], solution.variances_along(observations.agent, observations.h)
