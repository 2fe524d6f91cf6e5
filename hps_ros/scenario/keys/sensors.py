"""The simulated sensors: those that agents list, and generated ones for the rest."""

import math
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.motion import Motion, position_axes
from hps_ros.core.network import Network
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.scenario.checks.combinations import require
from hps_ros.scenario.checks.memory import check_rows_fit
from hps_ros.scenario.checks.observability import describe_unobserved
from hps_ros.scenario.keys.agents import MEASURES, AgentSettings
from hps_ros.scenario.keys.places import AgentPlaces
from hps_ros.scenario.model import GeometricSensors, Sensors
from hps_ros.scenario.values import Document, random_stream, variances
from hps_ros.sensing.checks import LARGEST_VARIANCE, SMALLEST_VARIANCE, VARIANCE_RULE
from hps_ros.wording import some

_DEFAULT_VARIANCES = {"range": 0.01, "bearing": 1e-4, "gps": 1.0}  # m², rad² and m²
_GPS_VARIANCES = np.array([1.0, 1.0, 4.0])  # a receiver's height is about twice as uncertain


def build_sensors(
    section: Document, settings: AgentSettings, design: Design, places: AgentPlaces, seed: int
) -> tuple[Sensors, GeometricSensors | None]:
    network, motion = design.network, design.motion
    agents, hs, noises = [np.zeros(0)], [np.zeros((0, motion.dimension))], [np.zeros(0)]
    named, own = dict(settings.measures), dict(settings.sensor)
    others = np.setdiff1d(np.arange(len(network.agents)), [*own, *named])
    kind = section.get("generate")
    if len(others):
        given = section.get("variance", _DEFAULT_VARIANCES.get(str(kind), 1.0))
        variance = _generated_variances(given, len(network.agents), seed)
        if kind in MEASURES:
            named |= {agent: (kind, variance.item(agent)) for agent in others.tolist()}
        else:
            h = _generated_rows(section, network, motion, seed)[others]
            agents.append(np.repeat(others, h.shape[1]))
            hs.append(h.reshape(-1, motion.dimension))
            noises.append(np.repeat(variance[others], h.shape[1]))
    key = ("sensors",) if len(others) else ("agents",)
    axes, geometric = position_axes(motion), []
    if named and motion.dimension < axes:
        raise KeyProblem(key, "the state has one component, so it is no position. Give rows of h.")
    for agent, (measures, stated) in sorted(named.items()):
        noise = stated or _DEFAULT_VARIANCES[measures]
        if measures == "gps":
            own[agent] = np.eye(axes, motion.dimension), noise * _GPS_VARIANCES[:axes]
        else:
            geometric.append((agent, measures == "range", noise))
    for agent, (own_h, own_variance) in own.items():
        agents.append(np.full(len(own_h), agent))
        hs.append(own_h)
        noises.append(own_variance)
    owner = np.concatenate(agents).astype(np.int64)
    order = np.argsort(owner, kind="stable")
    sensors = Sensors(owner[order], np.concatenate(hs)[order], np.concatenate(noises)[order])
    if geometric:
        return sensors, _geometric_sensors(geometric, design, places, key)
    if hidden := describe_unobserved(motion.typical_dynamics, sensors.h):
        raise KeyProblem(
            key,
            f"the sensors of all agents together cannot observe {hidden}. "
            "Add a sensor row that sees it, or take it out of the state.",
        )
    return sensors, None


def _geometric_sensors(
    listed: list[tuple[int, bool, float]], design: Design, places: AgentPlaces, key: Key
) -> GeometricSensors:
    require(design, "geometric", key)
    agents, is_range, variance = map(np.array, zip(*listed, strict=True))
    if not SMALLEST_VARIANCE <= variance.min() <= variance.max() <= LARGEST_VARIANCE:
        raise KeyProblem(key, f"a variance {VARIANCE_RULE}. Change the units.")
    unplaced = agents[np.isnan(places(0.0)[agents, 0])].tolist()
    if names := [design.network.agents[agent] for agent in unplaced]:
        raise KeyProblem(
            ("agents", names[0], "position"),
            f"a range or a bearing is measured from a place. Add one for {some(names)}, or paths.",
        )
    return GeometricSensors(agents, is_range, variance, position_axes(design.motion), places)


def _generated_rows(section: Document, network: Network, motion: Motion, seed: int) -> Floats:
    """H for every agent: an array by agent, row and component."""
    kind = section.get("generate", "position" if motion.axes else "identity")
    count, dimension = len(network.agents), motion.dimension
    if kind == "random":
        return _random_rows(section, network, dimension, seed)
    if kind == "one_axis":
        return np.eye(dimension)[network.cluster_of % (motion.axes or dimension), None]
    if kind == "position" and not motion.axes:
        raise KeyProblem(
            ("sensors", "generate"),
            "position sensors need to know which components are positions. "
            "Give target.model or target.axes, or use identity.",
        )
    rows = motion.axes if kind == "position" else dimension
    check_rows_fit(count * rows, dimension, ("sensors",))
    return np.broadcast_to(np.eye(dimension)[:rows], (count, rows, dimension))


def _random_rows(section: Document, network: Network, dimension: int, seed: int) -> Floats:
    clusters = len(network.clusters)
    # Twice the rows that are needed, so that the problem is not barely determined.
    ample = math.ceil(2 * dimension / (clusters * int(network.cluster_sizes.min())))
    rows = int(section.get("rows", min(ample, dimension)))
    check_rows_fit(len(network.agents) * rows, dimension, ("sensors", "rows"))
    h = random_stream(seed, "sensors").standard_normal((len(network.agents), rows, dimension))
    groups = min(clusters, dimension)
    if groups > 1:
        # Each cluster is blind to its own share of the components, which the others all see.
        blind = network.cluster_of[:, None] % groups == np.arange(dimension) % groups
        h = np.where(blind[:, None, :], 0.0, h)
    return h


def _generated_variances(value: Any, count: int, seed: int) -> Floats:
    if not isinstance(value, dict):
        return variances(value, ("sensors", "variance"), count)
    low, high = value["uniform"]
    if low > high or high <= 0:
        raise KeyProblem(
            ("sensors", "variance", "uniform"),
            f"expected [low, high], with high above zero and not below low; found [{low}, {high}].",
        )
    # Drawn from (low, high], so that a low of zero never gives a variance of zero.
    return np.asarray(high - (high - low) * random_stream(seed, "variances").random(count))
