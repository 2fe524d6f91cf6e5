"""What `hps tune` says of its fit."""

from collections.abc import Iterator

import numpy as np

from hps_ros.core.tuning.readings import Noise
from hps_ros.scenario.keys.target import DEFAULT_DENSITIES
from hps_ros.scenario.model import Scenario
from hps_ros.sim.innovations.replay import sensor_names
from hps_ros.studies.tune.document import COLUMNS, motion_keys, stated_variances
from hps_ros.studies.tune.fitting import Tuning
from hps_ros.wording import some

_WIDEST_SHOWN = 100.0


def table(scenario: Scenario, tuning: Tuning, written: Noise) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("setting", "was", "now", "95% within")]
    stated = tuning.fit.data.readings.stated.vector
    for place, name, unit, power in _settings(scenario, tuning):
        was, now = (f"{(each[place] * unit) ** power:.3g}" for each in (stated, written.vector))
        factor = np.exp(min(1.96 * power * tuning.deviations[place], 10.0))
        within = f"{factor:.2f}×" if factor < _WIDEST_SHOWN else "any"
        if was != "0" or now != "0":
            rows.append((name, was, now, within if now != "0" else ""))
    return rows


def notes(scenario: Scenario, tuning: Tuning, written: Noise, refusal: str) -> Iterator[str]:
    """What the data cannot decide, and what was left out."""
    fit, design = tuning.fit, scenario.design
    data, names = fit.data, np.array(sensor_names(fit.data.readings), object)
    is_heard = data.rows_by_sensor() > 0
    if open_ := [name for n, name, *_ in _settings(scenario, tuning) if tuning.is_undecided[n]]:
        yield (
            f"The data cannot decide {some(open_, 12)} to within 2×. A variance or process noise "
            "among those is set as near the stated one as the data allow, but not below the "
            "likeliest. Record for longer, with more motion and overlap."
        )
    if not len(tuning.noise.motion):
        yield "The process noise is zero, and stays so."
    if alone := list(names[is_heard & ~fit.can_fit_bias]):
        why = (
            "there are too many sensors, or parts of the state"
            if not len(data.bias_sensor)
            else "no other sensor sees the same target"
        )
        yield f"The data cannot decide the bias of {some(alone)}: {why}. It stays as stated."
    if fit.can_fit_bias.any():
        yield (
            "The data cannot decide an error that all sensors share, as of the map's origin"
            + (", nor which of two sensors is off." if fit.can_fit_bias.sum() == 2 else ".")
        )
    if refusal:
        yield (
            "The sensors have biases. Larger variances and process noise stand in for them, since "
            f"{refusal}"
        )
    elif (written.bias > 1.1 * tuning.noise.bias).any():
        factor = np.sqrt(written.bias.max() / tuning.noise.bias.max())
        yield (
            f"The biases push the same way, so they are stated {factor:.1f}× as large as they are. "
            "Calibrating the sensors would cut the error."
        )
    heard = {sensor.agent for sensor, n in zip(data.readings.sensors, is_heard, strict=True) if n}
    unheard = [name for name in names[~is_heard] if name not in design.network.agents]
    if unheard := [name for name in design.network.agents if name not in heard] + unheard:
        yield (
            f"Nothing was fitted for {some(unheard)}: no reading could be put to a target in the "
            "team's frame."
        )
    if outliers := int((fit.extra > 0).sum()):
        advice = " Set gate: 4 to reject such readings." * (design.gate is None)
        yield f"{outliers:,} of {data.count:,} readings were left out as outliers.{advice}"
    if (last := len(data.readings.rounds) - 1) < min(scenario.rounds, _last_round(scenario)):
        yield f"Only the first {last / design.rate_hz:,.0f} s of the recording were used."


def _last_round(scenario: Scenario) -> int:
    assert scenario.recording is not None
    return int(scenario.recording.all_rounds.max(initial=0))


def _settings(scenario: Scenario, tuning: Tuning) -> Iterator[tuple[int, str, float, float]]:
    """Each one's place in `Noise.vector` and name, and the factor and power that give its value."""
    data, target = tuning.fit.data, scenario.document["target"]
    readings, keys = data.readings, motion_keys(scenario.document, data.readings)
    for place, key in enumerate(keys):
        is_matrix = key not in DEFAULT_DENSITIES
        unit = 1.0 if is_matrix else target.get(key, DEFAULT_DENSITIES[key])
        yield place, f"target.{key}{', as a factor' * is_matrix}", unit, 1.0
    for sensor, name in sorted(enumerate(sensor_names(readings)), key=lambda pair: pair[1]):
        channels = np.unique(readings.channels(sensor, len(COLUMNS))).tolist()
        for channel, column in zip(channels, COLUMNS, strict=False):
            if len(stated := stated_variances(data, channel)):
                what = f"{column} " * (len(channels) > 1) + "variance"
                what = f"median {what}" if np.ptp(stated) > 1e-9 * stated[0] else what
                yield len(keys) + channel, f"{name} {what}", float(np.median(stated)), 1.0
        yield len(keys) + len(tuning.noise.variance) + sensor, f"{name} bias", 1.0, 0.5
