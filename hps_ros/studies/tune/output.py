"""The tuned scenario's text, which is loaded and checked before anybody gets it."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hps_ros.core.tuning.readings import Noise, Readings
from hps_ros.core.tuning.team_filter import with_honest_biases, without_biases
from hps_ros.errors import InputError
from hps_ros.formats.text import read_text
from hps_ros.formats.yaml_edit import edited
from hps_ros.formats.yaml_text import parse_yaml, tidy_spacing
from hps_ros.limits import MAX_SCENARIO_BYTES
from hps_ros.scenario.files import FILE_KEYS
from hps_ros.scenario.loader import load_scenario
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.overrides import Overrides, apply_overrides
from hps_ros.scenario.values import Document, plain_copy
from hps_ros.sim.innovations.replay import gather
from hps_ros.studies.tune.document import with_noise
from hps_ros.studies.tune.fitting import MOST_ROWS, Tuning


class Output(NamedTuple):
    """`noise` is what the text states."""

    text: str
    noise: Noise
    refusal: str  # why biases are stated as variance, if they are


def tuned_scenario(scenario: Scenario, overrides: Overrides, tuning: Tuning, out: Path) -> Output:
    assert scenario.path is not None
    text = tidy_spacing(read_text(scenario.path, MAX_SCENARIO_BYTES).content)
    written = parse_yaml(text, str(scenario.path))
    document = plain_copy(written)
    apply_overrides(document, overrides, [])
    noise, refusal = with_honest_biases(tuning.fit, tuning.noise), ""
    try:
        tuned = _checked(document, scenario, tuning, noise)
    except InputError as error:
        if not noise.bias.any():
            raise
        noise, refusal = without_biases(tuning.fit, tuning.noise), str(error).split(": ", 2)[-1]
        tuned = _checked(document, scenario, tuning, noise)
    _name_files(tuned, scenario.document, out.absolute().parent)
    return Output(
        edited(text, _with_empty_keys(tuned, written), str(scenario.path)), noise, refusal
    )


def _checked(document: Document, scenario: Scenario, tuning: Tuning, noise: Noise) -> Document:
    """A bag input's `variance` does nothing if the messages have their own, so it is tried."""
    data = tuning.fit.data
    tuned = with_noise(document, data, noise, scales=False)
    _name_files(tuned, scenario.document, None)
    loaded = load_scenario(tuned)
    if "bag" in tuned["observations"]:
        before, after = data.readings, gather(loaded, MOST_ROWS)
        ratios = _first_variances(after) / _first_variances(before) / noise.variance
        if not np.allclose(ratios[data.rows_by_sensor() > 0], 1.0, rtol=0.02):
            return with_noise(document, data, noise, scales=True)
    return with_noise(document, data, noise, scales=False)


def _first_variances(readings: Readings) -> np.ndarray:
    found = np.ones(len(readings.sensors))
    for by_sensor in reversed(readings.rounds):
        for sensor, own in by_sensor.items():
            found[sensor] = next((d.variance.sum() for d in own if len(d.variance)), found[sensor])
    return found


def _name_files(document: Document, loaded: Document, folder: Path | None) -> None:
    """So that they are found from this folder, or from any. A name that already is stays."""
    for section, key in FILE_KEYS:
        if (name := document.get(section, {}).get(key)) is None:
            continue
        path = loaded[section][key]
        if folder is None:
            document[section][key] = path
        elif os.path.realpath(folder / os.path.expanduser(name)) != os.path.realpath(path):
            is_near = os.path.commonpath([path, os.path.realpath(folder)]) != os.sep
            document[section][key] = (
                os.path.relpath(path, os.path.realpath(folder)) if is_near else path
            )


def _with_empty_keys(document: object, written: object) -> Document:
    """A key that is left empty counts as absent, but its line may have a comment."""
    if not (isinstance(document, dict) and isinstance(written, dict)):
        return document  # type: ignore[return-value]
    empty = {key: None for key, value in written.items() if value is None}
    return empty | {key: _with_empty_keys(each, written.get(key)) for key, each in document.items()}
