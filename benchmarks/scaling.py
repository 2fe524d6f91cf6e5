"""The whole of `hps sim`, from start-up and loading to the report, as team and run grow."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, Figures
from benchmarks.teams import clusters, consensus_keys, cost_of_sim, saved
from hps_ros import load_scenario
from hps_ros.sim.engine import Simulation

_ROUNDS = 1000
_REPEATS = 5
_RELAY_ROUNDS = 50


def measure() -> Figures:
    sizes = (8, 10), (1000, _ROUNDS), (10_000, _ROUNDS)
    best = np.min([[_cost(*size) for size in sizes] for _ in range(_REPEATS)], axis=0)
    (idle, _), (small, _), (large, memory) = best.tolist()
    yield Figure(f"1,000 agents, {_ROUNDS:,} rounds", small, "s of CPU")
    yield Figure("10,000 agents", large, "s of CPU")
    yield Figure("  against 1,000", large / small, "×", at_most=12)
    yield Figure("  the same, less Python's start-up", (large - idle) / (small - idle), "×")
    yield Figure("  peak memory", memory, "MB", at_most=1000)
    # The report holds a sample of the rounds, which a short run does not fill.
    short, long = (_cost(64, rounds, "--no-report")[1] for rounds in (20_000, 1_000_000))
    yield Figure("peak memory at a million rounds, against 20,000", long / short, "×", at_most=1.05)
    yield from _relay()


def _relay() -> Figures:
    """Tracking in clusters of eight. Only the rounds count, as start-up would hide a trend."""
    costs = {}
    for count in (8, 64, 512):
        keys = {"profile": "relay", "clusters": clusters(8 * count), "fusion_period": 1}
        simulation = Simulation(load_scenario("tracking", keys))
        seconds = []
        for _ in range(_RELAY_ROUNDS):
            started = time.process_time()
            simulation.step()
            seconds.append(time.process_time() - started)
        costs[count] = 1e6 * float(np.median(seconds[_RELAY_ROUNDS // 2 :])) / (8 * count)
        yield Figure(f"relay, an agent-round in {count} clusters", costs[count], "µs of CPU")
    yield Figure("  512 clusters, against 64", costs[512] / costs[64], "×", at_most=1.5)


def _cost(agents: int, rounds: int, *flags: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        scenario = saved(consensus_keys(agents, rounds), Path(folder))
        return cost_of_sim(scenario, "--every", str(_ROUNDS), *flags)
