"""Writes fitted noise into a scenario's keys."""

import copy
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.tuning.readings import Noise, Readings, Sensor
from hps_ros.core.tuning.stretches import Stretches
from hps_ros.formats.bags.reader import full_name
from hps_ros.scenario.keys.target import DEFAULT_DENSITIES
from hps_ros.scenario.values import Document

COLUMNS = "range", "bearing"  # of a sensor's two channels


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


def motion_keys(document: Document, readings: Readings) -> list[str]:
    """The key of `target` that each part of the process noise is a multiple of."""
    target = document["target"]
    if target.get("process_noise") is not None:
        return ["process_noise"] * len(readings.motion_parts)
    keys = [key for key in DEFAULT_DENSITIES if target.get(key) != 0]
    return keys[: len(readings.motion_parts)]


def stated_variances(data: Stretches, channel: int) -> Floats:
    return data.rows.variance[:-1][data.rows.channel[:-1] == channel]


def with_noise(document: Document, data: Stretches, noise: Noise, *, scales: bool) -> Document:
    """With `scales` it sets only `variance_scale`, even where a sensor has just one variance."""
    document, readings = copy.deepcopy(document), data.readings
    target = document["target"] = dict(document["target"])
    for key, factor in zip(motion_keys(document, readings), noise.motion, strict=True):
        if key != "process_noise":
            stated = DEFAULT_DENSITIES[key] if target.get(key) is None else target[key]
            target[key] = rounded(stated * factor)
        elif len(noise.motion) == 1:  # with every digit, since rounding may make it indefinite
            target[key] = _times(target[key], rounded(factor))
        else:
            target[key] = _times(readings.motion_with(noise).process_noise.tolist(), 1.0)
    for number in sorted(
        data.rows_by_sensor().nonzero()[0].tolist(), key=readings.sensors.__getitem__
    ):
        entry = _entry(document["observations"], readings.sensors[number])
        channels = np.unique(readings.channels(number, len(COLUMNS)))
        factors, stated = noise.variance[channels], stated_variances(data, channels[0])
        is_one = len(channels) == 1 and np.ptp(stated) <= 1e-9 * stated[0]
        if is_one and not scales and ("topic" not in entry or entry.get("variance")):
            entry["variance"] = rounded(stated[0] * factors[0])
            entry.pop("variance_scale", None)
        else:
            entry["variance_scale"] = _scaled(entry.get("variance_scale") or 1.0, factors)
        if noise.bias[number] != readings.stated.bias[number]:
            entry["bias"] = rounded(np.sqrt(noise.bias[number]))
    return document


def _entry(section: Document, sensor: Sensor) -> Document:
    """A copy in place of the old one, which a YAML alias may share."""
    if section.get("bag") is None:
        sensors = section["sensors"] = dict(section.get("sensors") or {})
        entry = sensors[sensor.agent] = dict(sensors.get(sensor.agent) or {})
        return entry
    inputs = section["inputs"]
    named = [(str(each["agent"]), full_name(each["topic"])) for each in inputs]
    place = named.index((sensor.agent, full_name(sensor.source)))
    entry = inputs[place] = dict(inputs[place])
    return entry


def _scaled(before: float | dict[str, float], factors: Floats) -> Any:
    if len(factors) > 1:
        old = before if isinstance(before, dict) else dict.fromkeys(COLUMNS, before)
        by_column = dict(zip((*COLUMNS, "elevation"), (*factors, factors[1]), strict=True))
        return {k: rounded(old.get(k, 1.0) * by_column[k]) for k in dict.fromkeys([*COLUMNS, *old])}
    if isinstance(before, dict):
        return {column: rounded(each * factors[0]) for column, each in before.items()}
    return rounded(before * factors[0])


def _times(matrix: Any, factor: float) -> Any:
    if isinstance(matrix, list):
        return [_times(each, factor) for each in matrix]
    return float(f"{matrix * factor:.12g}")
