"""Tells when an agent's own sightings keep falling far from its estimate, whatever the cause."""

from collections import deque
from collections.abc import Iterable
from statistics import median_low

from hps_ros.core.design import Design
from hps_ros.core.faults.dissent import rounds_of_news

_SCORES_KEPT, _FEWEST_SCORES = 48, 12
# The median of χ² is 0.455. Above this, errors are three times what both covariances allow.
_MOST_MEDIAN = 9 * 0.455
_LEAST_MEMORY = 10.0  # seconds, so that a slow sensor's scores add up


class Misfit:
    """Keeps the latest squared scores. Stray outliers do not move their median."""

    def __init__(self, design: Design) -> None:
        self._memory = max(round(_LEAST_MEMORY * design.rate_hz), rounds_of_news(design))
        self._scores: deque[float] = deque(maxlen=_SCORES_KEPT)
        self._added_at = 0

    def add(self, round_: int, squared_scores: Iterable[float]) -> None:
        if round_ - self._added_at > self._memory:
            self._scores.clear()
        self._scores.extend(squared_scores)
        self._added_at = round_

    def holds(self, round_: int) -> bool:
        is_known = len(self._scores) >= _FEWEST_SCORES and round_ - self._added_at <= self._memory
        return is_known and median_low(self._scores) > _MOST_MEDIAN
