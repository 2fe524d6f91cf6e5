"""Faulty sensors and stated biases on the real cases, which are kept beside the checkout."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.faulty import INSIDE_95
from benchmarks.figures import Figure, Figures
from hps_ros import load_scenario
from hps_ros.sim.engine import Simulation

_CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
_BIAS = 0.1  # metres


class _Outcome(NamedTuple):
    error: float  # as a multiple of the central filter's, with no fault
    coverage: float  # in percent
    named: set[str]


def measure() -> Figures:
    if not _CASES.is_dir():
        print("  skipped: the reference cases are not there")
        return
    for case in ("mrclam/landmarks", "mrclam/tracking", "ranges"):
        plain, excluding = _run(case), _run(case, exclude_faulty=True)
        cost = excluding.error / plain.error
        yield Figure(f"{case}: the cost of exclude_faulty", cost, "×", at_most=1.03)
        yield Figure("  named at some time", len(plain.named), "sensors")
        yield Figure("  coverage", plain.coverage, "%")
        stated = _run(case, **{"observations.bias": _BIAS})
        yield Figure(f"  with a stated bias of {_BIAS} m: coverage", stated.coverage, "%")
        yield Figure("    RMSE, against the central filter", stated.error, "×")
        yield Figure("    named at some time", len(stated.named), "sensors")
    for anchor, offset in (("a1", [1, 0]), ("a3", [1, 0])):
        faults = [{"sensor": anchor, "offset": offset}]
        misplaced = _run("ranges", exclude_faulty=True, faults=faults)
        yield Figure(f"ranges, {anchor} placed {offset} wrong", misplaced.error, "×", at_most=1.3)
        yield Figure("  it is named", anchor in misplaced.named, at_least=1)


def _run(case: str, **keys: Any) -> _Outcome:
    scenario = load_scenario(_CASES / case / "scenario.yaml", {"profile": "relay", **keys})
    reference = json.loads((_CASES / case / "reference.json").read_text())
    last, is_map = scenario.rounds, scenario.design.motion.is_static
    first = reference.get("first_scored_round", last)
    scored = set(reference.get("scored_rounds", range(first, last + 1)))
    simulation, squares, scores, named = Simulation(scenario), [], [], set[str]()
    team: Any = simulation.agents
    for round_ in range(1, last + 1):
        simulation.step()
        if round_ % 8 == 0:
            named |= {name for agent in team.agents for name, _ in agent.findings().suspects}
        if round_ not in scored or simulation.truth is None:
            continue
        estimates = team.estimates()
        for start in range(0, scenario.design.dimension if is_map else 2, 2):
            point = slice(start, start + 2)
            errors = estimates.state[:, point] - simulation.truth[point]
            weights = np.linalg.inv(estimates.covariance[:, point, point])
            squares.append(np.square(errors).sum(axis=1))
            scores.append(np.einsum("ai,aij,aj->a", errors, weights, errors))
    error = float(np.sqrt(np.mean(squares))) / reference["central_rmse_m"]
    return _Outcome(error, 100 * float(np.mean(np.array(scores) < INSIDE_95)), named)
