"""The keys `exclude_faulty`, a simulated sensor's `bias`, and the `faults` that name a sensor."""

from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.scenario import values
from hps_ros.scenario.checks.combinations import require
from hps_ros.scenario.keys.clusters import find_agent
from hps_ros.scenario.keys.faults import SENSOR_FAULT_KINDS, read_span
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.sensor_errors import SensorFault, SimulatedBiases
from hps_ros.scenario.values import Document
from hps_ros.wording import show

_BIAS_SECONDS = 30.0
_LARGEST_BIAS = 1e6
_LARGEST_FAULT = 1e9


def with_sensor_errors(scenario: Scenario, warnings: list[str]) -> Scenario:
    document, design = scenario.document, scenario.design
    if document.get("exclude_faulty"):
        design = replace(design, exclude_faulty=True)
    faults = tuple(
        _sensor_fault(entry, ("faults", number), scenario)
        for number, entry in enumerate(document.get("faults", []))
        if "sensor" in entry and entry.get("stuck") is not False
    )
    if late := [fault for fault in faults if fault.start > scenario.rounds]:
        warnings.append(
            f"faults: {late[0].kind} from round {late[0].start} is after the last round."
        )
    if key := _recorded_bias(scenario):
        require(design, "bias", key)
    is_simulated = scenario.sensors is not None or scenario.detectors is not None
    biases = _simulated_biases(document, design) if is_simulated else None
    is_file = "file" in document.get("observations", {})
    if key and is_file and scenario.recording is not None and len(scenario.recording.rows):
        biases = _biases_of_rows(document["observations"], design)
    return replace(scenario, design=design, sensor_faults=faults, simulated_biases=biases)


def _recorded_bias(scenario: Scenario) -> Key | None:
    """A pose's covariance in a bag is none of these: elsewhere it is just not used."""
    section = scenario.document.get("observations") or {}
    for number, entry in enumerate(section.get("inputs", [])):
        if entry.get("bias"):
            return "observations", "inputs", number, "bias"
    for name, entry in section.get("sensors", {}).items():
        if entry.get("bias"):
            return "observations", "sensors", name, "bias"
    log = None if scenario.recording is None else scenario.recording.detections
    has_column = log is not None and getattr(log.source, "biases", None) is not None
    return ("observations", "bias") if section.get("bias") or has_column else None


def _biases_of_rows(section: Document, design: Design) -> SimulatedBiases:
    """Rows of h have no column for it."""
    index = design.network.agent_index
    deviations = np.full(len(index), _bias(section, ("observations", "bias"), design))
    for name, entry in section.get("sensors", {}).items():
        if "bias" in entry:
            deviations[index[name]] = entry["bias"]
    return SimulatedBiases(deviations, None)


def _simulated_biases(document: Document, design: Design) -> SimulatedBiases | None:
    holder = "detectors" if "tracks" in document else "sensors"
    section, index = document.get(holder, {}), design.network.agent_index
    deviations = np.full(len(index), _bias(section, (holder, "bias"), design))
    for name, entry in document.get("agents", {}).items() if holder == "sensors" else ():
        if (sensor := (entry or {}).get("sensor")) is not None:
            agent = find_agent(name, ("agents", name), index)
            deviations[agent] = _bias(sensor, ("agents", name, "sensor", "bias"), design)
    seconds = float(section.get("bias_time", _BIAS_SECONDS))
    return SimulatedBiases(deviations, seconds) if deviations.any() else None


def _bias(section: Document, key: Key, design: Design) -> float:
    if (bias := section.get("bias")) is None:
        return 0.0
    if (
        isinstance(bias, bool)
        or not isinstance(bias, int | float)
        or not 0 <= bias <= _LARGEST_BIAS
    ):
        raise KeyProblem(
            key, f"expected a standard deviation from 0 to {_LARGEST_BIAS:g}; found {show(bias)}."
        )
    if bias:
        require(design, "bias", key)
    return float(bias)


def _sensor_fault(entry: Document, key: Key, scenario: Scenario) -> SensorFault:
    design = scenario.design
    kinds = [kind for kind in SENSOR_FAULT_KINDS if kind in entry]
    if len(kinds) != 1:
        raise KeyProblem(
            key, f"give a sensor's fault exactly one of {', '.join(SENSOR_FAULT_KINDS)}."
        )
    kind, agent = (
        kinds[0],
        find_agent(entry["sensor"], (*key, "sensor"), design.network.agent_index),
    )
    size = 0.0 if kind == "stuck" else _size(entry[kind], (*key, kind), design.dimension)
    return SensorFault(kind, agent, *read_span(entry, key), size)


def _size(value: float | list[float], key: Key, dimension: int) -> float | Floats:
    numbers = values.numbers(value if isinstance(value, list) else [value], key)
    if not 0 < len(numbers) <= dimension:
        raise KeyProblem(
            key,
            f"expected a number, or a list for the state's leading components, which are "
            f"{dimension} at most; found {len(numbers)} numbers.",
        )
    if np.abs(numbers).max() > _LARGEST_FAULT:
        raise KeyProblem(key, f"must be at most {_LARGEST_FAULT:g} in size; found {show(value)}.")
    return (
        np.pad(numbers, (0, dimension - len(numbers)))
        if isinstance(value, list)
        else numbers.item()
    )
