"""Finds clusters that mix fast: the slowest one decides when the whole team converges."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, shortest_path

from hps_ros.core.arrays import Floats, Ints
from hps_ros.formats.graph_file import Connectivity
from hps_ros.studies.plan.merging import merged_clusters

STARTS = 12
_E_FOLDINGS = math.log(1e6)
# Costs add as this power, so that the slowest clusters count most but the others still count.
_EMPHASIS = 4
_LARGEST_JUDGED_CLUSTER = 300
# The search is limited by work, not by the clock, so that a plan is the same on any machine.
_WORK = 3e9
_WORK_OF_ANY_JUDGEMENT = 50**3
_MOST_CANDIDATES = 300


def adjacency_of(graph: Connectivity) -> Any:
    size = len(graph.agents)
    return csr_matrix((np.ones(len(graph.senders)), (graph.senders, graph.receivers)), (size, size))


def strongly_connected_parts(graph: Connectivity) -> Ints:
    """Each agent's part. No cluster can span two."""
    parts: Ints = connected_components(adjacency_of(graph), connection="strong")[1]
    return parts


def choose_clusters(
    graph: Connectivity,
    count: int,
    random: np.random.Generator,
    on_start: Callable[[int], None] = lambda _: None,
) -> list[Ints]:
    """The best of several merges from scratch, each improved by moving single agents."""
    parts = strongly_connected_parts(graph)
    useful = parts[graph.senders] == parts[graph.receivers]
    graph = replace(graph, senders=graph.senders[useful], receivers=graph.receivers[useful])
    search = _Search(graph)
    found = []
    for start in range(1, STARTS + 1):
        clusters = merged_clusters(graph, count, random)
        if max(map(len, clusters)) > _LARGEST_JUDGED_CLUSTER:
            search.work_left = 0
        else:
            search.improve(clusters)
        found.append(clusters)
        on_start(start)
        if search.work_left <= 0:
            break
    best = found[0] if len(found) == 1 else min(found, key=lambda some: sum(map(search.cost, some)))
    return sorted(best, key=lambda members: members[0])


def central_agent(adjacency: Any, members: Ints) -> int:
    """The member with the fewest links out to the furthest one, and back from the furthest."""
    inside = adjacency[members][:, members]
    candidates = np.arange(0, len(members), math.ceil(len(members) / _MOST_CANDIDATES))
    out, back = (shortest_path(m, unweighted=True, indices=candidates) for m in (inside, inside.T))
    order = np.lexsort(((out + back).sum(axis=1), out.max(axis=1) + back.max(axis=1)))
    return int(members[candidates[order[0]]])


class _Search:
    def __init__(self, graph: Connectivity) -> None:
        adjacency = adjacency_of(graph)
        self._listeners = np.split(adjacency.indices, adjacency.indptr[1:-1])
        self._costs: dict[bytes, float] = {}
        self._place = np.full(len(graph.agents), -1)
        self.work_left = _WORK

    def improve(self, clusters: list[Ints]) -> None:
        """Move agents between neighbouring clusters while that lowers the total cost."""
        home = np.empty(len(self._listeners), np.int64)
        for number, members in enumerate(clusters):
            home[members] = number
        moved = True
        while moved:
            moved = False
            slowest_first = np.concatenate(sorted(clusters, key=self.cost, reverse=True))
            for agent in slowest_first.tolist():
                if self.work_left <= 0:
                    return
                moved |= self._try_moving(agent, clusters, home)

    def _try_moving(self, agent: int, clusters: list[Ints], home: Ints) -> bool:
        old = int(home[agent])
        others = sorted(set(home[self._listeners[agent]].tolist()) - {old})
        if not others or len(clusters[old]) == 1:
            return False
        without = clusters[old][clusters[old] != agent]
        saving = self.cost(clusters[old]) - self.cost(without)
        for new in others if math.isfinite(saving) else ():
            joined = np.sort(np.append(clusters[new], agent))
            if self.cost(joined) - self.cost(clusters[new]) < saving - 1e-6 * self.cost(without):
                clusters[old], clusters[new], home[agent] = without, joined, new
                return True
        return False

    def cost(self, members: Ints) -> float:
        """Infinite if the cluster is not strongly connected, or too large to judge."""
        if len(members) > _LARGEST_JUDGED_CLUSTER:
            return math.inf
        key = members.tobytes()
        if key not in self._costs:
            self.work_left -= _WORK_OF_ANY_JUDGEMENT + len(members) ** 3
            self._costs[key] = _rounds_to_mix(self._links_among(members)) ** _EMPHASIS
        return self._costs[key]

    def _links_among(self, members: Ints) -> Floats:
        """A matrix by sender and receiver, in which each agent also hears itself."""
        listeners = [self._listeners[agent] for agent in members.tolist()]
        self._place[members] = own = np.arange(len(members))
        columns = self._place[np.concatenate(listeners)]
        self._place[members] = -1
        rows = np.repeat(own, list(map(len, listeners)))
        links = np.eye(len(members))
        links[rows[columns >= 0], columns[columns >= 0]] = 1.0
        return links


def _rounds_to_mix(links: Floats) -> float:
    """The diameter, plus the rounds in which lossless push-sum gains six digits."""
    reached, diameter = links, 1
    while not reached.all():
        further = np.minimum(reached @ links, 1.0)
        if np.array_equal(further, reached):
            return math.inf
        reached, diameter = further, diameter + 1
    splits = links.sum(axis=1, keepdims=True)
    if np.array_equal(links, links.T):
        values = np.linalg.eigvalsh(links / np.sqrt(splits * splits.T))
    else:
        values = np.linalg.eigvals(links / splits)
    second = np.sort(np.abs(values))[:-1].max(initial=1e-9)
    return diameter + _E_FOLDINGS / -math.log(min(second, 1 - 1e-12))
