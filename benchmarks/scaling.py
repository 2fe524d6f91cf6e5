"""The whole of `hps sim`, from start-up and loading to the report, as team and run grow."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, Figures
from benchmarks.teams import consensus_keys, cost_of_sim, saved

_ROUNDS = 1000
_REPEATS = 5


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


def _cost(agents: int, rounds: int, *flags: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        scenario = saved(consensus_keys(agents, rounds), Path(folder))
        return cost_of_sim(scenario, "--every", str(_ROUNDS), *flags)
