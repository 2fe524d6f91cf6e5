"""What a scenario would send if nothing held it back, and what its radio costs in accuracy."""

from collections.abc import Callable
from dataclasses import replace
from math import inf
from typing import NamedTuple

from hps_ros.core.radio_settings import RadioSettings
from hps_ros.scenario.model import Scenario
from hps_ros.sim.engine import Simulation
from hps_ros.sim.scoring import PushSum, Score, score

_ROUNDS = 60  # after the first observation


class Trial(NamedTuple):
    """One simulation."""

    score: Score
    bytes_per_second: float


def needed_bytes_per_second(scenario: Scenario, should_stop: Callable[[], bool] = bool) -> float:
    """An agent's mean, with no limit but the packets' size."""
    radio = replace(scenario.design.radio or RadioSettings(), bytes_per_second=inf)
    simulation, recording = Simulation(_with(scenario, radio)), scenario.recording
    first = 0 if recording is None else int(recording.all_rounds.min(initial=scenario.rounds))
    team = simulation.relay
    assert team is not None
    while simulation.round < min(first + _ROUNDS, scenario.rounds):
        simulation.step()
        if should_stop():
            break
    return team.bytes_per_second * simulation.round / max(simulation.round - max(first, 0), 1)


def with_and_without_radio(scenario: Scenario) -> tuple[Trial, Trial]:
    """On the same observations and losses."""
    return _trial(scenario), _trial(_with(scenario, None))


def _trial(scenario: Scenario) -> Trial:
    method = PushSum(scenario)
    team = method.simulation.relay
    assert team is not None
    team.count_bytes()
    return Trial(score(method, scenario, 1), team.bytes_per_second)


def _with(scenario: Scenario, radio: RadioSettings | None) -> Scenario:
    return replace(scenario, design=replace(scenario.design, radio=radio))
