"""The simulated sensors: those that agents list, and generated ones for the rest."""

import math
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.exchange.network import Network
from hps_ros.core.models.motion import Motion
from hps_ros.formats.problems import KeyProblem
from hps_ros.scenario.checks.memory import check_rows_fit
from hps_ros.scenario.checks.observability import describe_unobserved
from hps_ros.scenario.keys.agents import AgentSettings
from hps_ros.scenario.model import Sensors
from hps_ros.scenario.values import Document, random_stream, variances


def build_sensors(
    section: Document, settings: AgentSettings, network: Network, motion: Motion, seed: int
) -> Sensors:
    agents, hs, noises = [], [], []
    others = np.setdiff1d(np.arange(len(network.agents)), list(settings.sensor))
    if len(others):
        h = _generated_rows(section, network, motion, seed)[others]
        variance = _generated_variances(section.get("variance", 1.0), len(network.agents), seed)
        agents.append(np.repeat(others, h.shape[1]))
        hs.append(h.reshape(-1, motion.dimension))
        noises.append(np.repeat(variance[others], h.shape[1]))
    for agent, (own_h, own_variance) in settings.sensor.items():
        agents.append(np.full(len(own_h), agent))
        hs.append(own_h)
        noises.append(own_variance)
    owner = np.concatenate(agents).astype(np.int64)
    order = np.argsort(owner, kind="stable")
    sensors = Sensors(owner[order], np.concatenate(hs)[order], np.concatenate(noises)[order])
    if hidden := describe_unobserved(motion.dynamics, sensors.h):
        raise KeyProblem(
            ("sensors",) if len(others) else ("agents",),
            f"the sensors of all agents together cannot observe {hidden}. "
            "Add a sensor row that sees it, or take it out of the state.",
        )
    return sensors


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
