"""Who is in which cluster, and who hears whom."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hps_ros.core.arrays import Ints


@dataclass(frozen=True, eq=False)
class Network:
    """Agents and links, numbered in the order in which the scenario lists them."""

    agents: tuple[str, ...]
    clusters: tuple[str, ...]
    cluster_of: Ints  # by agent
    designated: Ints  # by cluster
    senders: Ints  # by link
    receivers: Ints  # by link

    @cached_property
    def agent_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.agents)}

    @cached_property
    def out_degree(self) -> Ints:
        return np.bincount(self.senders, minlength=len(self.agents))

    @cached_property
    def cluster_sizes(self) -> Ints:
        return np.bincount(self.cluster_of, minlength=len(self.clusters))

    @cached_property
    def members(self) -> list[Ints]:
        """The agents of each cluster, in rising order."""
        order = np.argsort(self.cluster_of, kind="stable")
        return np.split(order, np.cumsum(self.cluster_sizes)[:-1])

    def links_into(self, agent: int) -> Ints:
        return np.flatnonzero(self.receivers == agent)


def reachable(start: int, senders: Iterable[int], receivers: Iterable[int]) -> set[int]:
    """All to whom these links lead from `start`, itself included.

    Every node needs this, on a few agents. NetworkX and SciPy take several times as long there, and
    importing either adds 20 to 30 MB to each process (benchmarks/libraries.py).
    """
    listeners = defaultdict(list)
    for sender, receiver in zip(senders, receivers, strict=True):
        listeners[sender].append(receiver)
    seen, queue = {start}, [start]
    for agent in queue:
        for listener in listeners[agent]:
            if listener not in seen:
                seen.add(listener)
                queue.append(listener)
    return seen
