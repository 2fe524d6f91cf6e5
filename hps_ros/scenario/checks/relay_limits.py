"""The teams that relay has room for, and the memory that its simulation takes."""

import numpy as np

from hps_ros.core.network import Network
from hps_ros.core.relay.ledger import (
    MOST_CLUSTERS,
    MOST_NEIGHBOURING_CLUSTERS,
    MOST_ORIGINS,
)
from hps_ros.core.traits import DEFAULT_PROFILE
from hps_ros.formats.problems import KeyProblem
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.record_sizes import are_sparse, record_numbers

# Peak bytes of `hps sim`, rounded up from measurements.
_AGENT, _LINK = 16_000, 400
_LABEL = 800  # for each record that an agent holds, whatever is in it
_TRACK = 200  # for each track in such a record, beside its numbers
_CELL = 16  # of a sparse record
_COPIES = 2.6  # of a moving record: the holder's, one in its broadcast, and those being worked on
_MOVING_SQUARES, _STATIC_SQUARES = 10, 4  # the d × d matrices that an agent has, or reports


def check_room(network: Network) -> None:
    """Past these limits agents drop records, and their estimates would lack them."""
    if (largest := int(network.cluster_sizes.max(initial=0))) > MOST_ORIGINS:
        raise KeyProblem(
            ("clusters",),
            f"a cluster has {largest:,} agents, and relay's limit is {MOST_ORIGINS:,}. Split it, "
            f"or use profile: {DEFAULT_PROFILE}, whose messages do not grow with the cluster.",
        )
    if len(network.clusters) > MOST_CLUSTERS:
        raise KeyProblem(
            ("clusters",),
            f"there are {len(network.clusters):,} clusters, and relay's limit is "
            f"{MOST_CLUSTERS:,}. Merge some, or use profile: {DEFAULT_PROFILE}.",
        )


def relay_bytes(scenario: Scenario) -> float:
    design, network = scenario.design, scenario.design.network
    agents, cluster_of = len(network.agents), network.cluster_of
    if not agents:
        return 0.0
    sizes = network.cluster_sizes[cluster_of].astype(float)
    # By agent. Any fault may leave a past life's record, and the server holds a copy of each.
    held = sizes + np.minimum(len(scenario.faults), 2 * sizes) + 4
    totals = 0
    if (cluster_of[network.senders] != cluster_of[network.receivers]).any():
        totals = min(len(network.clusters), MOST_NEIGHBOURING_CLUSTERS)
    records = float(held.sum()) + agents * totals
    needed = agents * _AGENT + len(network.senders) * _LINK + records * _LABEL
    own, square = record_numbers(scenario, np.arange(agents)), 8.0 * design.dimension**2
    if not design.algorithm_traits.observes:  # whose records are shared, and never change
        return needed + 8.0 * float(own.sum()) * (10 + totals)
    if are_sparse(scenario):
        # Holders share a record, but each may have another round's version of it.
        versions = np.minimum(held, 3 + _rounds_with_rows(scenario))
        whole = int(record_numbers(scenario, np.zeros(agents, np.int64))[0])
        cells = float(versions @ own) + agents * whole * 2.0
        if totals:
            cells += agents * totals * float(record_numbers(scenario, cluster_of).mean())
        return needed + _CELL * cells + agents * square * _STATIC_SQUARES
    record = 8.0 * int(own[0])
    if design.tracks is not None:
        record = design.tracks.max_tracks * (record + _TRACK)
    squares = _MOVING_SQUARES + min(2 * design.max_skew + 1, scenario.rounds)  # gains are kept
    return needed + _COPIES * records * record + agents * square * squares


def _rounds_with_rows(scenario: Scenario) -> int:
    if scenario.recording is None:
        return scenario.rounds
    return len(np.unique(scenario.recording.rounds))
