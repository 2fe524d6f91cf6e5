"""Recorded lengths that cannot fit the sensors' places or the truth, and the unit that would."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Range
from hps_ros.formats.problems import KeyProblem
from hps_ros.scenario.model import Recording, Scenario
from hps_ros.sensing.units import METRES, UNIT_NAMES
from hps_ros.wording import some

_SAMPLED, _MOST_SERIES = 2_000, 24
_DEVIATIONS = 5.0
_MISPLACED = 0.1  # of the distance between two sensors
_FEW = 0.1  # the share of pairs that outliers may spoil


class _Series(NamedTuple):
    """One sensor's ranges to one target."""

    agent: int
    label: str | None
    rows: Floats  # time, range, standard deviation, and the sensor's x, y and z


def unit_warnings(scenario: Scenario) -> Iterator[str]:
    """Refuses a recording whose ranges are all in another unit."""
    if (recording := scenario.recording) is None:
        return
    log = recording.detections
    sample = [] if log is None else list(log[:_SAMPLED])
    yield from _against_places(scenario, _series(sample))
    yield from _against_truth(scenario, recording, [each for _, each in sample])


def _series(sample: list[tuple[int, Detection]]) -> list[_Series]:
    rows = defaultdict(list)
    for agent, each in sample:
        if isinstance(each.model, Range):
            lasting = 0.0 if each.bias is None else each.bias.item()
            reading = each.measurement[0], (each.variance[0] + lasting) ** 0.5, *each.model.place
            rows[agent, each.source, each.label].append((each.stamp_ns / 1e9, *reading))
    series = []
    for (agent, _, label), own in rows.items():
        table = np.array(sorted(own))
        places, numbers = np.unique(table[:, 3:], axis=0, return_inverse=True)
        is_moving = len(places) > len(table) / 4 and np.diff(table[:, 0]).all()
        parts = [table] if is_moving else [table[numbers.ravel() == n] for n in range(len(places))]
        # Several at one time are of several targets, and nothing says which is which.
        series += [_Series(agent, label, part) for part in parts if np.diff(part[:, 0]).all()]
    return series[:_MOST_SERIES]


def _misfit(series: list[_Series], scales: Floats) -> float:
    """The share of pairs of ranges that make no triangle with the line between their sensors."""
    fits = [np.zeros(0, bool)]
    for (one, scale), (other, other_scale) in combinations(zip(series, scales, strict=True), 2):
        times = other.rows[:, 0]
        here = one.rows[(times[0] <= one.rows[:, 0]) & (one.rows[:, 0] <= times[-1])]
        if one.label != other.label or not len(here):
            continue
        there = np.column_stack([np.interp(here[:, 0], times, column) for column in other.rows.T])
        apart = np.linalg.norm(here[:, 3:] - there[:, 3:], axis=1)
        first, second = here[:, 1] * scale, there[:, 1] * other_scale
        noise = np.hypot(here[:, 2] * min(scale, 1), there[:, 2] * min(other_scale, 1))
        slack = _DEVIATIONS * np.hypot(here[:, 2], there[:, 2]) + _MISPLACED * apart
        is_told = apart > _DEVIATIONS * noise  # sensors at one place say nothing of the scale
        fit = (abs(first - second) <= apart + slack) & (apart <= first + second + slack)
        fits.append(fit[is_told])
    every = np.concatenate(fits)
    return 1 - float(every.mean()) if len(every) else 0.0


def _against_places(scenario: Scenario, series: list[_Series]) -> Iterator[str]:
    ones = np.ones(len(series))
    # One sensor among n spoils 2/n of the pairs.
    if len(series) < 2 or (misfit := _misfit(series, ones)) < min(0.5, 1.5 / len(series)):
        return
    lengths = np.array([np.median(each.rows[:, 1]) for each in series])
    steps = np.sort(lengths)
    is_long = lengths > steps[(steps[1:] / steps[:-1]).argmax()]
    said = "the ranges cannot fit the distances between the sensors"
    for chosen in (ones > 0, is_long) if steps[-1] < 10 * steps[0] else (is_long, ones > 0):
        misfits = {u: _misfit(series, np.where(chosen, METRES[u], 1.0)) for u in UNIT_NAMES}
        units = [unit for unit in UNIT_NAMES if misfits[unit] <= _FEW * misfit]
        if not units:
            continue
        cause = (
            f"are probably in {' or '.join(UNIT_NAMES[unit] for unit in units)}. "
            f"Set unit: {' or '.join(units)} for them"
        )
        if chosen.all() and "unit" not in _keys(scenario):
            typical = f"They are typically {np.median(lengths):,.0f}, and"
            raise KeyProblem(("observations",), f"{said}. {typical} {cause}.")
        names = scenario.design.network.agents
        agents = sorted(
            {names[each.agent] for each, long in zip(series, chosen, strict=True) if long}
        )
        yield f"observations: {said}. Those of {some(agents)} {cause}."
        return
    if misfit > 0.5:
        units = [u for u in UNIT_NAMES if _misfit(series, ones / METRES[u]) <= _FEW * misfit]
        mend = "Check the sensors' places, and the ranges' unit."
        if units:
            words = " or ".join(UNIT_NAMES[unit] for unit in units)
            mend = f"The sensors' places are probably in {words}: give them in metres."
        yield f"observations: {said}. {mend}"


def _keys(scenario: Scenario) -> set[str]:
    section = scenario.document["observations"]
    return {key for part in (section, *section.get("inputs", ())) for key in part}


def _against_truth(
    scenario: Scenario, recording: Recording, sample: list[Detection]
) -> Iterator[str]:
    if (truth := scenario.truth) is None:
        return
    known, rate = truth.states.shape[1], scenario.design.rate_hz
    rows = recording.rows[: _SAMPLED // 10].dense()
    sample = sample[:: 1 + len(sample) // 200] + [
        Detection.linear("", int(recording.rounds[row] / rate * 1e9), rows[row : row + 1])
        for row in range(len(rows))
    ]
    pairs: list[tuple[float, float]] = []
    for each in sample:
        state = np.array([np.interp(each.stamp_ns / 1e9, truth.times, w) for w in truth.states.T])
        model = each.model
        if isinstance(model, Linear) and not model.h[:, known:].any():
            pairs += zip(each.measurement, model.h[:, :known] @ state, strict=True)
        elif isinstance(model, Range) and known >= model.axes:
            line = model.sight_line(state[: model.axes])
            pairs.append((each.measurement[0], float(np.linalg.norm(line))))
    seen, true = np.array(pairs).reshape(-1, 2).T
    for unit, word in UNIT_NAMES.items():
        for whose, key, large, small in (
            ("readings", "observations", seen, true),
            ("true positions", "truth", true, seen),
        ):
            if (
                len(seen)
                and np.median(abs(large * METRES[unit] - small)) < np.median(abs(small)) / 3
            ):
                yield (
                    f"{key}: readings and truth differ by a factor of {1 / METRES[unit]:g}. "
                    f"The {whose} are probably in {word}: set unit: {unit}."
                )
