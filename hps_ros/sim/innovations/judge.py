"""Whether a run's readings fit its stated noise."""

import math
from typing import Any

import numpy as np

from hps_ros.core.tuning.fit import Fit
from hps_ros.scenario.model import Scenario
from hps_ros.sim.innovations.replay import LARGEST_STATE, gather, lay_out, safe_noise, sensor_names
from hps_ros.sim.run_writer import add_doubt

_MOST_ROWS, _MOST_SIMULATED_ROWS, _ROWS_OF_AN_AGENT = 30_000, 2_000, 50
_FEWEST_ROUNDS = 20
_MOST_LISTED = 100
_CLEARLY, _GROSSLY = 2.0, 4.0  # times the stated variance
_ODDS = 14.0  # a million to 1


def add_innovations(summary: dict[str, Any], scenario: Scenario) -> None:
    """To a complete run's summary. Noise far beyond what is stated is a doubt."""
    design = scenario.design
    applies = design.algorithm_traits.has_covariance and design.dimension <= LARGEST_STATE
    if scenario.live or summary["status"] != "complete" or not applies:
        return
    with np.errstate(all="ignore"):
        try:
            verdicts = _verdicts(scenario, summary.get("faulty_sensors", ()))
        except np.linalg.LinAlgError:  # variances that lie too far apart for one filter
            return
    worst = sorted(verdicts, key=lambda each: -each["ratio"])
    if kept := {id(each) for each in worst[:_MOST_LISTED]}:
        summary["innovations"] = [each for each in verdicts if id(each) in kept]
    for each in worst:
        if each["verdict"] == "larger" and each["ratio"] > _GROSSLY:
            add_doubt(summary, "noise_understated", each.get("sensor", "the target's motion"))


def _verdicts(scenario: Scenario, faulty: list[str]) -> list[dict[str, Any]]:
    design, most = scenario.design, _MOST_ROWS
    if scenario.recording is None:
        most = min(most, max(_MOST_SIMULATED_ROWS, _ROWS_OF_AN_AGENT * len(design.network.agents)))
    readings = gather(scenario, most, faulty)
    if len(readings.rounds) < _FEWEST_ROUNDS or not readings.sensors:
        return []
    data = lay_out(design, readings, safe_noise(design, readings), gated=design.gate is not None)
    if not data.count:
        return []
    fit = Fit(data, readings.stated, lambda: None)
    fit.likelihood = fit.under(readings.stated)
    fit.set_outliers_aside()
    fit.set_outliers_aside()  # which takes back those that only stood beside one
    likelihood, parts = fit.likelihood, len(readings.stated.motion)
    counts, sums = (
        np.bincount(data.sensor, likelihood.is_counted * weights, len(readings.sensors))
        for weights in (1.0, likelihood.squared_innovations)
    )
    verdicts = [
        {"sensor": name, "readings": int(count), **_verdict(total, count)}
        for name, count, total in sorted(zip(sensor_names(readings), counts, sums, strict=True))
        if count
    ]
    seen, expected = (float(each[:parts].sum()) for each in likelihood.slopes())
    if expected > 0:
        verdicts.insert(0, _verdict(seen, expected))
    return [each for each in verdicts if math.isfinite(each["ratio"])]


def _verdict(seen: float, expected: float) -> dict[str, Any]:
    """`seen` is χ² with `expected` degrees of freedom if all is right (Laurent and Massart)."""
    chance, verdict = 2 * math.sqrt(expected * _ODDS), "fits"
    if seen > max(_CLEARLY * expected, expected + chance + 2 * _ODDS):
        verdict = "larger"
    elif seen < min(expected / _CLEARLY, expected - chance):
        verdict = "smaller"
    return {"ratio": float(f"{seen / expected:.3g}"), "verdict": verdict}
