"""Tunes consensus on information into a hybrid filter, which counts new information many times."""

import math
from collections.abc import Callable
from functools import cache

from hps_ros.scenario.model import Scenario
from hps_ros.sim.baselines.information_consensus import InformationConsensus
from hps_ros.sim.scoring import score

_LEAST_GAIN = 1e-3
_LARGEST_FACTOR_AN_AGENT = 4


def most_tries(scenario: Scenario) -> int:
    """How many runs the search can take."""
    return _largest_factor(scenario).bit_length() + 2


def _largest_factor(scenario: Scenario) -> int:
    return _LARGEST_FACTOR_AN_AGENT * len(scenario.design.network.agents)


def tuned_factor(
    scenario: Scenario, every: int = 1, on_round: Callable[[int], None] = lambda _: None
) -> float:
    """Double the factor from 1 while the RMSE falls, then try √2 either side of the best.

    It is tuned on the very run that is scored, which no real team could do.
    """

    @cache
    def rmse(factor: float) -> float:
        found = score(InformationConsensus(scenario, factor), scenario, 1, every, on_round).rmse
        return math.inf if found is None else found

    def beats(factor: float, other: float) -> bool:
        return rmse(factor) < (1 - _LEAST_GAIN) * rmse(other)

    best, largest = 1.0, _largest_factor(scenario)
    while 2 * best <= largest and beats(2 * best, best):
        best *= 2
    between = min(best / math.sqrt(2), best * math.sqrt(2), key=rmse)
    return between if beats(between, best) else best
