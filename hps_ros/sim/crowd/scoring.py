"""Runs a scenario with tracks for a sweep, whose error is then each agent's GOSPA."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.scenario.model import Scenario
from hps_ros.sim.crowd.scores import TeamScore
from hps_ros.sim.engine import Simulation
from hps_ros.sim.scoring import Score, summarised


def score_tracks(scenario: Scenario, points: int) -> Score:
    """It keeps about `points` of the rounds as a curve."""
    simulation, team = Simulation(scenario), TeamScore()

    def squared_errors() -> Iterator[tuple[int, Floats]]:
        for round_ in range(1, scenario.rounds + 1):
            simulation.step()
            truth, shown = simulation.targets, simulation.tracks()
            team.add_tracks(truth, shown, scenario.design.motion.axes)
            if truth and truth.scored and shown:
                yield round_, np.square([team.agents[agent].last_gospa for agent in shown])

    score = summarised(squared_errors(), scenario.rounds, math.ceil(scenario.rounds / points))
    return replace(score, of_tracks=team.figures())
