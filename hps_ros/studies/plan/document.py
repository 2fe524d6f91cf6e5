"""Writes chosen clusters as the keys of a scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.formats.graph_file import Connectivity


def scenario_document(
    graph: Connectivity, clusters: Sequence[Ints], designated: Sequence[int], crossing: bool = False
) -> dict[str, Any]:
    """A consensus scenario that uses every link within each cluster, and perhaps the `crossing`."""
    names = graph.agents
    home = np.empty(len(names), np.int64)
    for number, members in enumerate(clusters):
        home[members] = number
    links: list[list[list[str]]] = [[] for _ in clusters]
    for sender, receiver in zip(graph.senders.tolist(), graph.receivers.tolist(), strict=True):
        if crossing or home[sender] == home[receiver]:
            links[home[sender]].append([names[sender], names[receiver]])
    document: dict[str, Any] = {
        "format": 1,
        "name": "plan",
        "algorithm": "consensus",
        "rounds": 1_000,
        "fusion_period": 1,
        "target": {"dimension": 2},
        "clusters": [
            {
                "name": f"c{number}",
                "designated": names[designated[number]],
                "agents": [names[agent] for agent in members.tolist()],
                "links": links[number],
            }
            for number, members in enumerate(clusters)
        ],
    }
    if graph.positions is not None:
        places = zip(names, graph.positions.tolist(), strict=True)
        document["agents"] = {name: {"position": place} for name, place in places}
    return document
