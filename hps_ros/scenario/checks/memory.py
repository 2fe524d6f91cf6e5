"""Refuses a scenario whose simulation would not fit in memory."""

import numpy as np

from hps_ros.core.network import Network
from hps_ros.core.traits import ALGORITHMS
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.limits import memory_excess
from hps_ros.scenario.checks.relay_limits import check_room, relay_bytes
from hps_ros.scenario.model import AcousticLoss, Scenario

# Peak bytes of `hps sim`, temporary arrays included, rounded up from measurements.
_AGENT, _LINK, _ROW = 2_000, 200, 200  # whatever the size of the state
_AGENT_NUMBER, _CLUSTER_NUMBER, _LINK_NUMBER = 220, 50, 34  # for each number in a running sum
_ROW_NUMBER = 56
_PROBE, _MOST_PROBES = 40, 64  # `information` works out how each cluster mixes
_ARRIVAL, _MOST_ARRIVALS = 100, 10_000_000


def check_team_fits(network: Network, algorithm: str, dimension: int, relays: bool) -> None:
    """Before anything of that size is made. Relay's records depend on the sensors too."""
    if relays:
        check_room(network)
    needed = (
        _AGENT_NUMBER * len(network.agents) * dimension
        if relays
        else _team_bytes(network, algorithm, dimension)
    )
    _check(needed, ("clusters",), _team(network, dimension))


def check_rows_fit(rows: int, dimension: int, key: Key) -> None:
    _check(_row_bytes(rows, dimension), key, f"{rows:,} rows of {dimension:,} numbers")


def check_run_fits(scenario: Scenario) -> None:
    design = scenario.design
    network, dimension = design.network, design.dimension
    relays, rows = design.profile_traits.relays, 0
    needed = relay_bytes(scenario) if relays else _team_bytes(network, design.algorithm, dimension)
    if scenario.sensors is not None:
        rows = len(scenario.sensors.variance)
        needed += _row_bytes(rows, dimension)
    if scenario.recording is not None and (rows := len(scenario.recording.rounds)):
        busiest = int(np.unique(scenario.recording.rounds, return_counts=True)[1].max())
        needed += 32 * rows + scenario.recording.rows.h.nbytes + _row_bytes(busiest, dimension)
    if isinstance(scenario.loss, AcousticLoss):
        needed += _ARRIVAL * min(len(network.agents) ** 2, _MOST_ARRIVALS)
    _check(needed, ("clusters",), f"{_team(network, dimension)} and {rows:,} rows of observations")


def _team_bytes(network: Network, algorithm: str, dimension: int) -> float:
    width, probes = dimension + 1, 0
    if ALGORITHMS[algorithm].has_covariance:  # each sum has a symmetric matrix beside the vector
        width += dimension * (dimension + 1) // 2
        probes = min(int(network.cluster_sizes.max(initial=0)), _MOST_PROBES)
    return (
        len(network.agents) * (_AGENT + _AGENT_NUMBER * width + _PROBE * probes)
        + len(network.clusters) * _CLUSTER_NUMBER * width
        + len(network.senders) * (_LINK + _LINK_NUMBER * width)
    )


def _row_bytes(rows: int, dimension: int) -> float:
    return rows * (_ROW + _ROW_NUMBER * dimension)


def _team(network: Network, dimension: int) -> str:
    agents, links = len(network.agents), len(network.senders)
    return f"{agents:,} agents and {links:,} links with a state of {dimension:,} numbers"


def _check(needed: float, key: Key, what: str) -> None:
    if excess := memory_excess(needed):
        raise KeyProblem(key, f"{what} {excess}. Use fewer of them, or a smaller state.")
