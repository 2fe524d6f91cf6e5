"""The `faults` key: scripted outages, and moves between clusters."""

import numpy as np

from hps_ros.core.arrays import Bools
from hps_ros.core.network import Network
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.scenario.keys.clusters import find_agent, find_link_ends, link_numbers
from hps_ros.scenario.keys.ranges import with_pairs
from hps_ros.scenario.model import Fault
from hps_ros.scenario.values import Document
from hps_ros.wording import show, suggest

FAULT_KINDS = ("agent_down", "server_down", "cluster_cut_off", "link_down", "agent_moves", "sensor")
SENSOR_FAULT_KINDS = ("offset", "drift", "stuck")


def read_faults(entries: list[Document], network: Network) -> tuple[Fault, ...]:
    links = link_numbers(network) if entries else {}
    faults = []
    for number, entry in enumerate(entries):
        kinds = [kind for kind in FAULT_KINDS if kind in entry]
        if len(kinds) != 1:
            raise KeyProblem(
                ("faults", number), f"give each fault exactly one of {', '.join(FAULT_KINDS)}."
            )
        kind = kinds[0]
        if kind != "agent_moves" and "to" in entry:
            raise KeyProblem(("faults", number, "to"), "only agent_moves has this key. Remove it.")
        if kind == "sensor":
            continue  # see `with_sensor_errors`
        if stray := [key for key in SENSOR_FAULT_KINDS if key in entry]:
            cause = "only a sensor's fault has this key. Remove it."
            raise KeyProblem(("faults", number, stray[0]), cause)
        start, end = read_span(entry, ("faults", number))
        if kind == "agent_moves":
            agent, destination = _move(entry, ("faults", number), network)
            faults.append(Fault(kind, agent, start, end, destination))
        elif entry[kind] is not False:
            subject = _subject(entry, ("faults", number, kind), network, links)
            faults.append(Fault(kind, subject, start, end))
    return tuple(faults)


def read_span(entry: Document, key: Key) -> tuple[int, int | None]:
    start = int(entry.get("from", 1))
    end = int(entry["until"]) if "until" in entry else None
    if end is not None and end <= start:
        raise KeyProblem(
            (*key, "until"),
            f"must be after from ({start}); found {end}. It is the first round back in order.",
        )
    return start, end


def with_links_for_moves(entries: list[Document], network: Network, is_open: Bools) -> Network:
    """An agent that moves to an open cluster may hear all who are ever in it."""
    visitors: dict[int, list[int]] = {}
    for number, entry in enumerate(entries):
        if "agent_moves" not in entry:
            continue
        agent, destination = _move(entry, ("faults", number), network)
        visitors.setdefault(destination, []).append(agent)
    pairs = [
        (agent, other)
        for cluster, agents in visitors.items()
        if is_open[cluster]
        for agent in agents
        for other in (*network.members[cluster].tolist(), *agents)
        if other != agent
    ]
    return with_pairs(network, *np.array(pairs).T) if pairs else network


def _move(entry: Document, key: Key, network: Network) -> tuple[int, int]:
    agent = find_agent(entry["agent_moves"], (*key, "agent_moves"), network.agent_index)
    if "to" not in entry:
        raise KeyProblem((*key, "to"), "this key is missing. Name the cluster that it moves to.")
    return agent, _find_cluster(str(entry["to"]), (*key, "to"), network)


def _find_cluster(name: str, key: Key, network: Network) -> int:
    if name not in network.clusters:
        raise KeyProblem(key, f"unknown cluster {show(name)}. {suggest(name, network.clusters)}")
    return network.clusters.index(name)


def _subject(entry: Document, key: Key, network: Network, links: dict[tuple[int, int], int]) -> int:
    if "agent_down" in entry:
        return find_agent(entry["agent_down"], key, network.agent_index)
    if "cluster_cut_off" in entry:
        return _find_cluster(str(entry["cluster_cut_off"]), key, network)
    if "link_down" in entry:
        ends = find_link_ends(entry["link_down"], key, network.agent_index)
        if ends not in links:
            sender, receiver = entry["link_down"]
            raise KeyProblem(
                key, f"there is no link from {sender} to {receiver}. Name one, sender first."
            )
        return links[ends]
    return 0
