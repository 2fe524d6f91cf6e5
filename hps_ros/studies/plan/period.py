"""Chooses the fusion period Γ by simulating consensus on the planned network."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.scenario.model import Scenario
from hps_ros.sim.averaging import as_consensus
from hps_ros.sim.engine import Simulation
from hps_ros.studies.costs import Costs

PERIODS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
# Judged by one tolerance, the best Γ would be whichever happens to fuse just as it is reached.
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
MOST_ROUNDS = 20_000
_DIMENSION = 4
_SEEDS = 3
_LARGEST_TEAM_FOR_SEVERAL_SEEDS = 500
_CLEARLY_WORSE = 1.15


@dataclass(frozen=True)
class Trial:
    """Means over seeds. A tolerance that is not met counts as met at MOST_ROUNDS."""

    period: int
    rounds: float  # until the worst agent's error is a millionth of what it was at the start
    delay: float  # likewise
    typical_delay: float  # the geometric mean over TOLERANCES, which decides
    converged: bool


def try_periods(
    scenario: Scenario, costs: Costs, on_trial: Callable[[int], None] = lambda _: None
) -> list[Trial]:
    """Rising periods, until they get clearly worse than the best so far."""
    trials: list[Trial] = []
    for period in PERIODS if len(scenario.design.network.clusters) > 1 else PERIODS[:1]:
        trials.append(try_period(scenario, period, costs))
        on_trial(len(trials))
        if trials[-1].typical_delay > _CLEARLY_WORSE * best_trial(trials).typical_delay:
            break
        if not any(trial.converged for trial in trials):
            break  # and rarer fusion would not help
    return trials


def best_trial(trials: list[Trial]) -> Trial:
    return min(trials, key=lambda trial: (not trial.converged, trial.typical_delay))


def try_period(scenario: Scenario, period: int, costs: Costs) -> Trial:
    is_small = len(scenario.design.network.agents) <= _LARGEST_TEAM_FOR_SEVERAL_SEEDS
    seeds = range(scenario.seed, scenario.seed + (_SEEDS if is_small else 1))
    runs = [_as_consensus(scenario, period, seed) for seed in seeds]
    rounds = np.array([_rounds_to_tolerances(run) for run in runs])
    delays = costs.hierarchical(runs[0].design, rounds)
    return Trial(
        period,
        float(rounds[:, -1].mean()),
        float(delays[:, -1].mean()),
        float(np.exp(np.log(delays).mean())),
        bool(rounds.max() < MOST_ROUNDS),
    )


def _as_consensus(scenario: Scenario, period: int, seed: int) -> Scenario:
    """The same network, loss and profile, averaging random values."""
    shape = len(scenario.design.network.agents), _DIMENSION
    plain = as_consensus(scenario, np.random.default_rng(seed).standard_normal(shape))
    design = replace(plain.design, fusion_period=period)
    return replace(plain, design=design, rounds=MOST_ROUNDS, seed=seed, faults=())


def _rounds_to_tolerances(scenario: Scenario) -> Ints:
    simulation, initial = Simulation(scenario), scenario.design.initial
    mean = initial.mean(axis=0)
    limits = np.abs(initial - mean).max() * np.array(TOLERANCES)
    rounds, met = np.full(len(limits), MOST_ROUNDS), 0
    while met < len(limits) and simulation.round < MOST_ROUNDS:
        simulation.step()
        error = np.abs(simulation.agents.estimates().state - mean).max()
        while met < len(limits) and error <= limits[met]:
            rounds[met], met = simulation.round, met + 1
    return rounds
