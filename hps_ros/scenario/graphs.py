"""Reachability in one cluster, whose agents are numbered from zero."""

import math
from collections.abc import Sequence

import numpy as np

from hps_ros.core.network import Network, reachable

_SMALL_SIZE = 200  # up to here, plain Python is quicker than SciPy (benchmarks/libraries.py)
_NEVER_EXACT_SIZE = 20_000
_EXACT_WORK_PER_AGENT = 2_000

Links = tuple[Sequence[int], Sequence[int]]  # senders, receivers


def is_strongly_connected(size: int, links: Links) -> bool:
    senders, receivers = links
    if size > 1 and min(len(set(senders)), len(set(receivers))) < size:
        return False
    if size > _SMALL_SIZE:
        return math.isfinite(_longest_way_out_and_back(size, links))
    return len(reachable(0, senders, receivers) & reachable(0, receivers, senders)) == size


def _longest_way_out_and_back(size: int, links: Links) -> float:
    """The links from agent 0 to the furthest one, plus those from the furthest one to it."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    graph = csr_matrix((np.ones(len(links[0])), links), (size, size))
    return float(sum(dijkstra(way, indices=0, unweighted=True).max() for way in (graph, graph.T)))


def mending_links(size: int, links: Links, most: int) -> tuple[list[tuple[int, int]], bool]:
    """Up to `most` links that the cluster lacks, and whether they make it strongly connected."""
    import networkx as nx

    graph = nx.DiGraph()
    graph.add_nodes_from(range(size))
    graph.add_edges_from(zip(*links, strict=True))
    added: list[tuple[int, int]] = []
    while len(parts := nx.condensation(graph)) > 1 and len(added) < most:
        first = {part: min(members) for part, members in parts.nodes(data="members")}
        deaf = min((part for part in parts if not parts.in_degree(part)), key=first.__getitem__)
        unheard = [part for part in parts if not parts.out_degree(part) and part != deaf]
        # Joining separate pieces first leaves one link to close them all into a loop.
        downstream = nx.descendants(parts, deaf)
        sender = min(unheard, key=lambda part: (part in downstream, first[part]))
        added.append((first[sender], first[deaf]))
        graph.add_edge(*added[-1])
    return added, len(parts) == 1


def cluster_diameters(network: Network) -> list[int]:
    """Each cluster's longest shortest path, in links. The largest is the paper's D*.

    Exact for clusters of up to 200 agents, and for larger ones where that is quick. Otherwise it
    is an upper bound, at most twice the diameter, so that loading stays linear in the team's size.
    """
    local = np.empty(len(network.agents), dtype=np.int64)
    for members in network.members:
        local[members] = np.arange(len(members))
    inside = network.cluster_of[network.senders] == network.cluster_of[network.receivers]
    owner = network.cluster_of[network.senders[inside]]
    ends = np.cumsum(np.bincount(owner, minlength=len(network.clusters)))
    by_cluster = np.split(np.argsort(owner, kind="stable"), ends[:-1])
    senders, receivers = local[network.senders[inside]], local[network.receivers[inside]]
    return [
        _diameter(int(size), (senders[own].tolist(), receivers[own].tolist()))
        for size, own in zip(network.cluster_sizes, by_cluster, strict=True)
    ]


def _diameter(size: int, links: Links) -> int:
    senders, receivers = links
    if size > _SMALL_SIZE:
        bound = int(min(_longest_way_out_and_back(size, links), size - 1))
        work = bound * len(senders) * (1 + size / 2_000)
        if size > _NEVER_EXACT_SIZE or work > _EXACT_WORK_PER_AGENT * size:
            return bound
    # Each agent's bits are those whom it has heard from. SciPy's search from every agent is slower.
    heard = [1 << agent for agent in range(size)]
    hops = 0
    while True:
        before = heard.copy()
        for sender, receiver in zip(senders, receivers, strict=True):
            heard[receiver] |= before[sender]
        if heard == before:
            return hops
        hops += 1
