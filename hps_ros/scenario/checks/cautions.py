"""Warnings about a valid scenario that may not do what its author meant."""

import math
from collections.abc import Iterator

import numpy as np

from hps_ros.errors import UnitWarning
from hps_ros.scenario.checks.units import unit_warnings
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.checks import LARGEST_VALUE

_GENERATOR_KEYS = {
    ("clusters", "probability"): "random_directed",
    ("clusters", "radius"): "random_geometric",
    ("sensors", "rows"): "random",
}
_SUSPECT_GAP = 100  # rounds
_SUSPECT_DEVIATIONS = 10
_FIRST_ROWS = 20


def cautions(scenario: Scenario) -> list[str]:
    checks = _keys_without_effect, _outside_the_run, _overflow, _sparse_rows, _far_from_the_prior
    found = [warning for check in (*checks, _lists_for_one_target) for warning in check(scenario)]
    return [*found, *map(UnitWarning, unit_warnings(scenario))]


def _keys_without_effect(scenario: Scenario) -> Iterator[str]:
    document = scenario.document
    for (name, key), generator in _GENERATOR_KEYS.items():
        section = document.get(name)
        if isinstance(section, dict) and key in section and section.get("generate") != generator:
            yield f"{name}.{key}: only generate: {generator} uses this key."
    if "outliers" in document and (scenario.live or scenario.recording is not None):
        yield "outliers: they are added to simulated rows only, so this run has none."
    if not scenario.design.algorithm_traits.observes and document.keys() & {
        "observations",
        "truth",
    }:
        yield (
            "algorithm: consensus uses no observations and no truth. It averages the agents' "
            "initial values, and is scored against their mean."
        )


def _lists_for_one_target(scenario: Scenario) -> Iterator[str]:
    if scenario.has_lists and scenario.design.tracks is None:
        yield (
            "observations: they list objects, but the scenario follows one target, so each list "
            "is reduced to its best match. To follow them all, add tracks: {}. "
            "To choose one by its id, set id."
        )


def _outside_the_run(scenario: Scenario) -> Iterator[str]:
    design, rounds, truth = scenario.design, scenario.rounds, scenario.truth
    if design.fusion_period > rounds and len(design.network.clusters) > 1:
        yield (
            f"fusion_period: it is {design.fusion_period:,} rounds and the run has {rounds:,}, so "
            "the clusters never hear of each other. Lower it, or run for longer."
        )
    if late := [fault for fault in scenario.faults if fault.start > rounds]:
        yield f"faults: {late[0].kind} from round {late[0].start} is after the last round."
    times = np.zeros(0) if truth is None else truth.times
    if scenario.true_paths is not None:
        times = scenario.true_paths.rounds / design.rate_hz
    if len(times) > 1 and (times[-1] <= 0 or times[0] > rounds / design.rate_hz):
        yield (
            f"truth: its times, {times[0]:g} s to {times[-1]:g} s, are all outside "
            "the run. Check that it is on the same clock as the observations."
        )


def _overflow(scenario: Scenario) -> Iterator[str]:
    if scenario.sensors is None:
        return
    growth = float(np.abs(np.linalg.eigvals(scenario.design.motion.dynamics)).max())
    if growth > 1 and scenario.rounds * math.log(growth) > math.log(LARGEST_VALUE):
        yield (
            f"target.dynamics: the simulated state grows {growth:.6g} times each round, and will "
            f"pass {LARGEST_VALUE:g} before the end. Nodes reject such observations, and the "
            "simulator may overflow. Check the matrix, or run for fewer rounds."
        )


def _sparse_rows(scenario: Scenario) -> Iterator[str]:
    if scenario.recording is None:
        return
    gaps = np.diff(np.unique(scenario.recording.all_rounds))
    if len(gaps) > 1 and (gap := np.median(gaps)) >= _SUSPECT_GAP:
        yield (
            f"observations: the rows are typically {gap / scenario.design.rate_hz:g} s, or "
            f"{gap:,.0f} rounds, apart. Times must be in seconds; if they are, lower rate_hz."
        )


def _far_from_the_prior(scenario: Scenario) -> Iterator[str]:
    design, recording = scenario.design, scenario.recording
    if design.prior_variance is None or not design.algorithm_traits.has_covariance:
        return
    if recording is None or not len(rows := recording.rows[:_FIRST_ROWS].dense()):
        return
    with np.errstate(all="ignore"):
        since = design.motion.over(int(recording.rounds[len(rows) - 1]))
        covariance = since.dynamics * design.prior_variance @ since.dynamics.T + since.process_noise
        spreads = np.sqrt((rows.h @ covariance * rows.h).sum(axis=1) + rows.variance)
        deviations = float(np.quantile(np.abs(rows.y) / spreads, 0.75))
    if deviations > _SUSPECT_DEVIATIONS:
        yield (
            f"target.prior_variance: the first observations are {deviations:,.0f} standard "
            "deviations from the prior's mean of zero, which will pull the estimate off. Remove "
            "the key for coordinates far from the origin."
        )
