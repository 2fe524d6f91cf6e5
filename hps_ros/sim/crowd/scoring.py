"""Scores a method that follows several targets. Its error is each agent's GOSPA."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.scenario.model import Scenario
from hps_ros.sim.crowd.scores import TeamScore
from hps_ros.sim.scoring import Score, TrackingMethod, summarised


def score_tracks(
    method: TrackingMethod, scenario: Scenario, points: int, on_round: Callable[[int], None]
) -> Score:
    """It keeps about `points` of the rounds as a curve."""
    team = TeamScore()

    def squared_errors() -> Iterator[tuple[int, Floats]]:
        for round_ in range(1, scenario.rounds + 1):
            method.step()
            on_round(round_)
            truth, shown = method.targets, method.tracks()
            team.add_tracks(truth, shown, scenario.design.motion.axes)
            if truth and truth.scored and shown:
                yield round_, np.square([team.agents[agent].last_gospa for agent in shown])

    score = summarised(squared_errors(), scenario.rounds, math.ceil(scenario.rounds / points))
    return replace(score, of_tracks=team.figures())
