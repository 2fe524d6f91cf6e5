"""Facts about a relay scenario that need no run: who is connected, and the size of its sums."""

import json
import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from hps_ros.core.arrays import Bools, Ints
from hps_ros.core.network import Network
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.record_sizes import record_numbers
from hps_ros.sim.ranges import links_in_range

# msg/Records.msg in CDR.
_PART_BYTES = 1234  # above which a broadcast is split, as far as its records allow
_FIXED_BYTES = 100
_LABEL_BYTES, _TOTAL_LABEL_BYTES = 12, 44
_SAMPLED_ROUNDS, _SAMPLED_LINKS = 100, 10_000_000
_LIVE_SECONDS = 600


def within_clusters(network: Network) -> Bools:
    """By link."""
    return np.asarray(network.cluster_of[network.senders] == network.cluster_of[network.receivers])


def cluster_parts(network: Network, links: Bools) -> Ints:
    """By cluster: into how many strongly connected parts these of its links leave it."""
    count, links = len(network.agents), links & within_clusters(network)
    ends = network.senders[links], network.receivers[links]
    graph = coo_matrix((np.ones(len(ends[0])), ends), shape=(count, count))
    firsts = np.unique(connected_components(graph, connection="strong")[1], return_index=True)[1]
    return np.bincount(network.cluster_of[firsts], minlength=len(network.clusters))


@dataclass(frozen=True)
class RadioReach:
    """Means over rounds that are spread over the run."""

    links_in_range: float  # the share of those within clusters
    clusters_whole: float  # the share that is strongly connected


def radio_reach(scenario: Scenario) -> RadioReach:
    network, last = scenario.design.network, scenario.rounds
    if scenario.live:
        last = min(last, math.ceil(_LIVE_SECONDS * scenario.design.rate_hz))
    inside = within_clusters(network)
    count = min(_SAMPLED_ROUNDS, last, 1 + _SAMPLED_LINKS // max(len(inside), 1))
    shares = []
    for round_ in np.linspace(1, last, 1 if scenario.paths is None else count).round().tolist():
        links = links_in_range(scenario, int(round_))
        in_range = links[inside].mean() if inside.any() else 1.0
        shares.append((in_range, (cluster_parts(network, links) == 1).mean()))
    return RadioReach(*np.mean(shares, axis=0).tolist())


def broadcast_size(scenario: Scenario) -> tuple[int, int]:
    """About the bytes and the messages of a broadcast of sums, in the cluster where it is largest.

    That is once every record has arrived, with a server, and without the transport's headers.
    """
    design, network = scenario.design, scenario.design.network
    own = record_numbers(scenario, np.arange(len(network.agents)))
    number, record, fixed = 8, 0, _FIXED_BYTES
    if design.algorithm_traits.observes:  # whose sums are sparse
        integer = 2 if design.dimension * (design.dimension + 1) <= 2**15 else 4
        number, record = number + integer, 2 * integer
    names = np.array([len(name) + 3 for name in network.agents])
    each = own * number + record + _LABEL_BYTES + names
    by_cluster = np.bincount(network.cluster_of, each)
    cluster = int(by_cluster.argmax())
    name = len(json.dumps(network.clusters[cluster])) + 1
    rest = int(record_numbers(scenario, (network.cluster_of == cluster).astype(np.int64))[0])
    total = rest * number + record + _TOTAL_LABEL_BYTES + name
    fixed += name + int(names[network.designated[cluster]])
    sizes = [*each[network.members[cluster]].tolist(), total]
    parts = _parts(sizes, fixed)
    return sum(sizes) + parts * fixed, parts


def _parts(sizes: list[int], fixed: int) -> int:
    count, whole = len(sizes), fixed + sum(sizes)
    if whole <= _PART_BYTES or count < 2:
        return 1
    pieces = min(math.ceil(whole / _PART_BYTES), count)
    return sum(
        _parts(sizes[n * count // pieces : (n + 1) * count // pieces], fixed) for n in range(pieces)
    )
