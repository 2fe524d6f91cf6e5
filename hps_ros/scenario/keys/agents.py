"""The `agents` key: each agent's initial value, position and sensor."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.network import Network
from hps_ros.core.traits import ALGORITHMS
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.scenario import values
from hps_ros.scenario.keys.clusters import find_agent
from hps_ros.wording import show

AGENT_KEYS = ("initial", "position", "sensor", "calibrate", "frame", "true_frame")
MEASURES = ("range", "bearing", "gps")
SENSOR_KEYS = ("h", "measures", "variance", "bias")


@dataclass
class AgentSettings:
    """What the scenario gives, by agent number."""

    initial: dict[int, Floats] = field(default_factory=dict)
    position: dict[int, Floats] = field(default_factory=dict)
    sensor: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)  # h, variance
    measures: dict[int, tuple[str, float | None]] = field(default_factory=dict)  # what, variance


def read_agents(section: values.Document, network: Network, dimension: int) -> AgentSettings:
    settings = AgentSettings()
    for name, given in section.items():
        key: Key = ("agents", name)
        entry = values.mapping({} if given is None else given, key, AGENT_KEYS)
        if not network.agents and entry and entry.keys() <= {"calibrate", "frame"}:
            continue  # these need no roster
        agent = find_agent(name, key, network.agent_index)
        if (initial := entry.get("initial")) is not None:
            settings.initial[agent] = values.vector(initial, (*key, "initial"), dimension)
        if (position := entry.get("position")) is not None:
            settings.position[agent] = _position(position, (*key, "position"))
        if (sensor := entry.get("sensor")) is not None:
            if isinstance(sensor, dict) and "measures" in sensor:
                settings.measures[agent] = _named_sensor(sensor, (*key, "sensor"))
            else:
                settings.sensor[agent] = _sensor(sensor, (*key, "sensor"), dimension)
    return settings


def initial_values(
    settings: AgentSettings, shape: tuple[int, int], algorithm: str, seed: int
) -> Floats:
    if not ALGORITHMS[algorithm].observes:
        initial = values.random_stream(seed, "initial").standard_normal(shape)
    else:
        initial = np.zeros(shape)
    for agent, value in settings.initial.items():
        initial[agent] = value
    return initial


def agent_positions(settings: AgentSettings, count: int, layout: Floats | None) -> Floats | None:
    """Every agent's position, or None if any lacks one."""
    if layout is None and len(settings.position) < count:
        return None
    positions = np.zeros((count, 3)) if layout is None else layout.copy()
    for agent, position in settings.position.items():
        positions[agent] = position
    return positions


def _position(value: Any, key: Key) -> Floats:
    if not isinstance(value, list) or len(value) not in (2, 3):
        raise KeyProblem(key, f"expected [x, y] or [x, y, z] in metres; found {show(value)}.")
    return values.numbers([*value, 0.0][:3], key)


def _named_sensor(value: Any, key: Key) -> tuple[str, float | None]:
    sensor = values.mapping(value, key, SENSOR_KEYS)
    if sensor["measures"] not in MEASURES:
        cause = f"expected one of {', '.join(MEASURES)}; found {show(sensor['measures'])}."
        raise KeyProblem((*key, "measures"), cause)
    if sensor.get("h") is not None:
        raise KeyProblem((*key, "h"), "measures says what the sensor sees too. Keep one of them.")
    if sensor.get("variance") is None:
        return sensor["measures"], None
    return sensor["measures"], values.variances(sensor["variance"], (*key, "variance"), 1).item()


def _sensor(value: Any, key: Key, dimension: int) -> tuple[Floats, Floats]:
    sensor = values.mapping(value, key, SENSOR_KEYS)
    rows = sensor.get("h")
    if isinstance(rows, list) and rows and not isinstance(rows[0], list):
        rows = [rows]
    h = values.matrix(rows, (*key, "h"), dimension)
    variance = 1.0 if sensor.get("variance") is None else sensor["variance"]
    return h, values.variances(variance, (*key, "variance"), len(h), each="row of h")
