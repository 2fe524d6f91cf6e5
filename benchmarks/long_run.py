"""Whether UTM coordinates cost push-sum any accuracy in a million rounds."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.figures import Figure, Figures
from hps_ros import Scenario, load_scenario, simulate
from hps_ros.sim.world import World

_UTM = np.array([5_000_000.0, 4_800_000.0])


def measure(rounds: int = 10**6) -> Figures:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        tracking = pool.submit(simulate, _team(_UTM, rounds, moves=True), 97)
        estimation = pool.submit(simulate, _team(_UTM, rounds, moves=False), rounds)
        near = simulate(_team(0 * _UTM, 20_000, moves=True), 7).errors(2)[20:]
        expected = _error_of_the_mean(_team(0 * _UTM, rounds, moves=False))
        errors = estimation.result().estimates[-1] - _UTM
        far = tracking.result().errors(2)
    gap = np.linalg.norm(errors - expected, axis=1).max() / np.linalg.norm(expected)
    yield Figure("a static state: from least squares, against its error", gap, "×", at_most=0.05)
    ratio = np.sqrt(np.mean(far[-len(far) // 3 :] ** 2) / np.mean(near**2))
    yield Figure("tracking: RMSE of the last third, against the origin's", ratio, "×", at_most=1.05)


def _team(origin: np.ndarray, rounds: int, *, moves: bool) -> Scenario:
    target = {"model": "constant_velocity_2d"} if moves else {"dimension": 2}
    return load_scenario(
        {
            "format": 1,
            "algorithm": "information",
            "target": {**target, "initial": origin.tolist() + [0.0, 0.0] * moves},
            "sensors": {"generate": "one_axis", "variance": 0.25},
            "clusters": {"generate": "ring", "count": 2, "size": 2},
            "loss": {"model": "bernoulli", "probability": 0.3},
            "fusion_period": 10,
            "rounds": rounds,
        }
    )


def _error_of_the_mean(scenario: Scenario) -> np.ndarray:
    world, total = World(scenario), 0.0
    for _ in range(scenario.rounds + 1):
        total = total + world.next()[0].y
    return np.linalg.lstsq(scenario.sensors.h, total / (scenario.rounds + 1), rcond=None)[0]
