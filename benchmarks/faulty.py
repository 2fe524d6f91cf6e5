"""Faulty sensors and stated biases under `profile: relay`, in simulation."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.figures import Figure, Figures
from hps_ros import load_scenario, simulate
from hps_ros.core.models.observations import Observations
from hps_ros.scenario.model import Recording, Scenario, Truth
from hps_ros.sim.engine import Simulation
from hps_ros.sim.world import World

_ONSET, _ROUNDS = 60, 300
INSIDE_95 = 5.991  # χ² with two degrees of freedom
# Clusters, their size, the faulty agents and the sensors. A cluster's first agent is its speaker.
_TEAMS = [
    (3, 4, (0,), "position"),
    (3, 4, (0, 1, 2), "position"),
    (3, 4, (0, 1, 4), "position"),
    (3, 4, (0, 4, 8), "position"),
    (2, 6, (0, 1, 2), "position"),
    (6, 2, (0, 1, 2), "position"),
    (1, 12, (0, 5, 6), "position"),
    (3, 4, (0, 1, 2), "one_axis"),
    (3, 4, (0, 1, 8), "one_axis"),
    (3, 4, (0, 4, 8), "one_axis"),
]


def measure() -> Figures:
    yield from _faults()
    yield from _no_fault()
    yield from _drifting_poses()


def _faults() -> Figures:
    ratios: dict[int, list[float]] = {1: [], 2: [], 50: []}
    delays, mistakes = [], 0
    for seed, (count, size, faulty, kind) in enumerate(_TEAMS):
        names = {f"a{agent}" for agent in faulty}
        # The server may name a cluster whose members are all faulty, before they name themselves.
        members = np.bincount(np.array(faulty) // size)
        clusters = {f"cluster c{cluster}" for cluster in np.flatnonzero(members == size)}
        team = partial(_team, seed, count, size, sensors={"generate": kind, "variance": 0.25})
        silent = _run(_silenced(team(), faulty))[0]
        for metres, found in ratios.items():
            offset = [0.8 * metres, 0.6 * metres] if kind == "position" else metres
            faults = [{"sensor": name, "offset": offset, "from": _ONSET} for name in sorted(names)]
            error, named = _run(team(faults=faults, exclude_faulty=True))
            found.append(error / silent)
            mistakes += len(names ^ (set(named) - clusters))
            delays += [round_ - _ONSET for round_ in named.values()]
    for metres, found in ratios.items():
        what = f"{metres} m off, against falling silent; the worst of {len(found)} teams"
        yield Figure(what, max(found), "×", at_most=1.15)
    yield Figure("  named wrongly, or not named", mistakes, "sensors", at_most=0)
    yield Figure("  the longest wait for a name", max(delays), "rounds")


def _no_fault() -> Figures:
    costs, mistakes = [], 0
    for name, keys in (
        ("fleet", {}),
        ("tracking", {"loss.probability": 0.7}),
        ("tracking", {"fusion_period": 10}),
        ("tracking", {"gate": 4, "outliers": {"probability": 0.05, "size": 50}}),
        ("fleet", {"sensors": {"generate": "range"}, "sensing_range": None}),
    ):
        usual = {"profile": "relay", "rounds": 600, **keys}
        (kept, named), (excluding, also_named) = (
            _run(load_scenario(name, {**usual, "exclude_faulty": flag})) for flag in (False, True)
        )
        costs.append(excluding / kept)
        mistakes += len(named) + len(also_named)
    yield Figure(
        f"no fault: the worst cost of exclude_faulty in {len(costs)}", max(costs), "×", at_most=1.03
    )
    yield Figure("  named", mistakes, "sensors", at_most=0)


def _drifting_poses() -> Figures:
    """Many short runs, since the errors of one are all but the same throughout."""
    sensors, inside = {"variance": 0.25, "bias": 0.5}, []
    for seed in range(40):
        result = simulate(_team(seed, 3, 4, sensors=sensors, rounds=60), every=20)
        assert result.covariances is not None
        errors = result.estimates[:, :, :2] - result.truth[:, None, :2]
        weights = np.linalg.inv(result.covariances[:, :, :2, :2])
        inside.append(np.einsum("rai,raij,raj->ra", errors, weights, errors) < INSIDE_95)
    yield Figure(
        "poses drift by a stated 0.5 m: coverage", 100 * float(np.mean(inside)), "%", at_least=90
    )


def _team(seed: int, count: int, size: int, **keys: Any) -> Scenario:
    clusters = {"generate": "random_directed", "count": count, "size": size, "probability": 0.5}
    usual = {"profile": "relay", "rounds": _ROUNDS, "seed": seed, "fusion_period": 1}
    return load_scenario("tracking", {**usual, "clusters": clusters, **keys})


def _silenced(scenario: Scenario, agents: tuple[int, ...]) -> Scenario:
    """Their sensors stop at the onset, and their radios go on."""
    world, parts, states = World(scenario), [], []
    for round_ in range(scenario.rounds + 1):
        rows, truth = world.next()
        parts.append(rows[~np.isin(rows.agent, agents)] if round_ >= _ONSET else rows)
        states.append(truth)
    rounds = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    path = Truth(np.arange(len(parts)) / scenario.design.rate_hz, np.array(states))
    recording = Recording(rounds, Observations.join(parts))
    return replace(scenario, sensors=None, recording=recording, truth=path)


def _run(scenario: Scenario) -> tuple[float, dict[str, int]]:
    """The position RMSE from 100 rounds after the onset, and when each sensor was first named."""
    simulation, squares, named = Simulation(scenario), [], dict[str, int]()
    team: Any = simulation.agents
    for round_ in range(1, scenario.rounds + 1):
        simulation.step()
        assert simulation.truth is not None
        if round_ >= _ONSET + 100:
            errors = team.estimates().state[:, :2] - simulation.truth[:2]
            squares.append(np.square(errors).sum(axis=1).mean())
        for agent in team.agents if round_ % 4 == 0 else ():
            for suspect in agent.findings().suspects:
                named.setdefault(suspect.name, round_)
    return float(np.sqrt(np.mean(squares))), named
