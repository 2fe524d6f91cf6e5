"""First clusters: agents merge along short, dense cycles, which keeps them strongly connected."""

import heapq
from collections import Counter

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.formats.graph_file import Connectivity


def merged_clusters(graph: Connectivity, count: int, random: np.random.Generator) -> list[Ints]:
    """The smallest cluster joins a neighbour until `count` are left.

    Every link must lie on a cycle. A long one-way cycle merges all at once, and may leave fewer.
    """
    size = len(graph.agents)
    members = {agent: [agent] for agent in range(size)}
    # For each cluster, how many links it has to and from each other one.
    outward: list[Counter[int]] = [Counter() for _ in range(size)]
    inward: list[Counter[int]] = [Counter() for _ in range(size)]
    for sender, receiver in zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True):
        outward[sender][receiver] = inward[receiver][sender] = 1
    luck = random.random(size).tolist()
    queue = sorted((1, luck[agent], agent) for agent in range(size))
    while len(members) > count and queue:
        queued_size, _, cluster = heapq.heappop(queue)
        if len(members.get(cluster, ())) != queued_size or not outward[cluster]:
            continue
        densities = [
            (min(links, inward[cluster][other]) / len(members[other]), luck[other], other)
            for other, links in outward[cluster].items()
            if other in inward[cluster]
        ]
        for other in [max(densities)[-1]] if densities else _shortest_cycle(cluster, outward):
            members[cluster] += members.pop(other)
            _hand_over_links(other, cluster, outward, inward)
            _hand_over_links(other, cluster, inward, outward)
        heapq.heappush(queue, (len(members[cluster]), luck[cluster], cluster))
    return [np.array(sorted(agents), np.int64) for agents in members.values()]


def _hand_over_links(
    old: int, new: int, near_ends: list[Counter[int]], far_ends: list[Counter[int]]
) -> None:
    for other, links in near_ends[old].items():
        del far_ends[other][old]
        if other != new:
            near_ends[new][other] += links
            far_ends[other][new] += links
    near_ends[old].clear()


def _shortest_cycle(start: int, outward: list[Counter[int]]) -> list[int]:
    """The other clusters on it."""
    came_from, frontier = {start: start}, [start]
    for cluster in frontier:
        if start in outward[cluster]:
            break
        for other in outward[cluster]:
            if other not in came_from:
                came_from[other] = cluster
                frontier.append(other)
    cycle = []
    while cluster != start:
        cycle.append(cluster)
        cluster = came_from[cluster]
    return cycle
