"""Bearings from moving robots and a turning target, against an extended Kalman filter."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.figures import Figure, Figures
from hps_ros import Scenario, load_scenario, simulate
from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import TeamDetections
from hps_ros.scenario.model import Truth
from hps_ros.sim.baselines.reach import Reach
from hps_ros.sim.world import World

SEEDS = (0, 1, 2)
_FIRST_SCORED, _SCORED_EVERY = 100, 5
_STRAIGHT = {"model": "constant_velocity_2d", "noise_density": 0.1, "initial": [-10, -5, 0.6, 0.3]}
_TURNING = {"model": "coordinated_turn_2d", "noise_density": 0.05, "initial": [0, -8, 4, 0, 0.5]}
_TRIED_DENSITIES = (1.0, 3.0, 10.0)


def bearings(target: dict[str, Any], seed: int, **keys: Any) -> Scenario:
    """Two rings of four roam 50 m by 50 m, and measure bearings to 1.1°, at 30% loss."""
    document = {
        "format": 1,
        "algorithm": "information",
        "profile": "relay",
        "rounds": 600,
        "seed": seed,
        "target": target,
        "clusters": {"generate": "ring", "count": 2, "size": 4},
        "paths": {"generate": "roam", "area": 50, "speed": 2},
        "sensors": {"generate": "bearing", "variance": 4e-4},
        "loss": {"model": "bernoulli", "probability": 0.3},
    }
    return load_scenario(document | keys)


def team_error(scenario: Scenario) -> float:
    """The mean square, over the agents and the scored rounds."""
    errors = simulate(scenario, every=_SCORED_EVERY).errors(components=2)
    return float(np.mean(errors[_FIRST_SCORED // _SCORED_EVERY - 1 :] ** 2))


def reachable_error(scenario: Scenario) -> float:
    """The same, of a textbook filter of the bearings that can have reached each agent.

    It starts at the truth, which the team does not know.
    """
    world, reach = World(scenario), Reach(scenario)
    start = world.next()[1]
    assert start is not None
    filtered, sightings, squares = [(start, np.eye(len(start)))], [world.detections], []
    for now in range(1, scenario.rounds + 1):
        truth = world.next()[1]
        assert truth is not None
        reach.step()
        sightings.append(world.detections)
        filtered.append(_step(scenario, *filtered[-1], world.detections))
        for newest in reach.newest if now >= _FIRST_SCORED and now % _SCORED_EVERY == 0 else ():
            belief = filtered[complete := max(newest.min(), 0)]
            for round_ in range(complete + 1, now + 1):
                heard = {j: own for j, own in sightings[round_].items() if newest[j] >= round_}
                belief = _step(scenario, *belief, heard)
            squares.append(np.sum((belief[0] - truth)[:2] ** 2))
    return float(np.mean(squares))


def _step(
    scenario: Scenario, state: Floats, covariance: Floats, sightings: TeamDetections
) -> tuple[Floats, Floats]:
    motion = scenario.design.motion
    slope = motion.dynamics if motion.law is None else motion.tangent(state)[0].dynamics
    state, covariance = motion.moved(state), slope @ covariance @ slope.T + motion.process_noise
    for (seen,) in sightings.values():
        x, y = state[:2] - seen.model.place[:2]  # type: ignore[attr-defined]
        h = np.append([-y, x], np.zeros(len(state) - 2)) / (x * x + y * y)
        gain = covariance @ h / (h @ covariance @ h + seen.variance[0])
        state = state + gain * math.remainder(seen.measurement[0] - math.atan2(y, x), math.tau)
        covariance = covariance - np.outer(gain, h @ covariance)
    return state, covariance


def as_straight(turning: Scenario, noise_density: float) -> Scenario:
    """The same path and bearings, for a team that assumes a constant velocity."""
    world, times = World(turning), np.arange(turning.rounds + 1) / turning.design.rate_hz
    truth = Truth(times, np.array([world.next()[1] for _ in times])[:, :2])
    target = {"model": "constant_velocity_2d", "noise_density": noise_density}
    return replace(bearings(target, turning.seed, rounds=turning.rounds), truth=truth)


def measure() -> Figures:
    def rmse(error: Any, scenarios: list[Scenario]) -> float:
        return math.sqrt(np.mean([error(scenario) for scenario in scenarios]))

    straight = [bearings(_STRAIGHT, seed) for seed in SEEDS]
    turning = [bearings(_TURNING, seed) for seed in SEEDS]
    for name, scenarios in (("bearings from moving robots", straight), ("turning", turning)):
        team, reachable = rmse(team_error, scenarios), rmse(reachable_error, scenarios)
        yield Figure(f"{name}: RMSE", team, "m")
        yield Figure(f"{name}: over the reachable EKF's", team / reachable, "×", at_most=1.1)
    best = min(
        rmse(team_error, [as_straight(scenario, density) for scenario in turning])
        for density in _TRIED_DENSITIES
    )
    yield Figure("turning: over the best constant velocity's", team / best, "×", at_most=1.0)
    pushed = rmse(team_error, [bearings(_STRAIGHT, seed, profile="robust") for seed in SEEDS])
    yield Figure("bearings from moving robots, under robust: RMSE", pushed, "m")
