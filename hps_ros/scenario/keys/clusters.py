"""Clusters that a scenario lists, and the names of agents and links."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hps_ros.core.network import Network
from hps_ros.formats.names import agent_name_problem, cluster_name_problem
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.limits import MAX_AGENTS, MAX_LINKS
from hps_ros.scenario.graphs import Links, is_strongly_connected, mending_links
from hps_ros.scenario.values import Document
from hps_ros.wording import show, suggest


def listed_network(clusters: list[Document], *, relays: bool = False) -> Network:
    """With `relays`, links may be left out, need not connect, and may join clusters."""
    names = _cluster_names(clusters)
    for number, name in enumerate(names if relays else ()):  # which sends them
        if problem := cluster_name_problem(name):
            raise KeyProblem(("clusters", number, "name"), f"{show(name)} is too long. {problem}")
    index, cluster_of = _number_agents(clusters, names)
    designated: list[int] = []
    all_senders: list[int] = []
    all_receivers: list[int] = []
    for number, cluster in enumerate(clusters):
        key: Key = ("clusters", number)
        members = cluster["agents"]
        head = cluster.get("designated", members[0])
        if head not in members:
            raise KeyProblem(
                (*key, "designated"),
                f"{show(head)} is not an agent of this cluster. {suggest(head, members)}",
            )
        designated.append(index[head])
        first = index[members[0]]
        if relays and "links" not in cluster:
            senders, receivers = _every_pair(first, len(members), len(all_senders), key)
        else:
            senders, receivers = _links(cluster, number, index, cluster_of, names, relays)
        if not relays:
            local = [agent - first for agent in senders], [agent - first for agent in receivers]
            _check_connected(names[number], members, local, (*key, "links"))
        all_senders += senders
        all_receivers += receivers
    if relays:  # a link between clusters may be listed under both
        pairs = dict.fromkeys(zip(all_senders, all_receivers, strict=True))
        all_senders, all_receivers = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    arrays = (cluster_of, designated, all_senders, all_receivers)
    return Network(tuple(index), names, *(np.array(part, dtype=np.int64) for part in arrays))


def find_agent(name: Any, key: Key, index: Mapping[str, int]) -> int:
    if not isinstance(name, str) or name not in index:
        raise KeyProblem(
            key, f"unknown agent {show(name)}: no cluster lists it. {suggest(name, index)}"
        )
    return index[name]


def find_link_ends(link: Any, key: Key, index: Mapping[str, int]) -> tuple[int, int]:
    if not isinstance(link, list) or len(link) != 2:
        raise KeyProblem(key, f"expected a pair [sender, receiver]; found {show(link)}.")
    return find_agent(link[0], key, index), find_agent(link[1], key, index)


def link_numbers(network: Network) -> dict[tuple[int, int], int]:
    """Each link's number, by its sender and receiver."""
    ends = zip(network.senders.tolist(), network.receivers.tolist(), strict=True)
    return {pair: number for number, pair in enumerate(ends)}


def _cluster_names(clusters: list[Document]) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for number, cluster in enumerate(clusters):
        name = str(cluster.get("name", f"c{number}"))
        if name in names:
            raise KeyProblem(
                ("clusters", number, "name"), f"two clusters are named {show(name)}. Rename one."
            )
        names[name] = None
    return tuple(names)


def _number_agents(
    clusters: list[Document], names: tuple[str, ...]
) -> tuple[dict[str, int], list[int]]:
    index: dict[str, int] = {}
    cluster_of: list[int] = []
    for number, cluster in enumerate(clusters):
        key: Key = ("clusters", number, "agents")
        members = cluster["agents"]
        if not isinstance(members, list) or not members:
            raise KeyProblem(key, f"expected a list of names, as [a0, a1]; found {show(members)}.")
        if len(index) + len(members) > MAX_AGENTS:
            raise KeyProblem(key, f"the team has more than the limit of {MAX_AGENTS:,} agents.")
        for place, name in enumerate(members):
            if problem := agent_name_problem(name):
                raise KeyProblem((*key, place), problem)
            if name in index:
                raise KeyProblem(
                    (*key, place),
                    f"{name} is already in cluster {show(names[cluster_of[index[name]]])}. "
                    "List each agent once.",
                )
            index[name] = len(index)
            cluster_of.append(number)
    return index, cluster_of


def _every_pair(first: int, size: int, links_so_far: int, key: Key) -> Links:
    if links_so_far + size * (size - 1) > MAX_LINKS:
        raise KeyProblem(
            (*key, "agents"),
            f"with no links, each of these {size:,} agents may hear every other, which passes the "
            f"limit of {MAX_LINKS:,} links. List the links, or split the cluster.",
        )
    senders, receivers = np.nonzero(~np.eye(size, dtype=bool))
    return (senders + first).tolist(), (receivers + first).tolist()


def _links(
    cluster: Document,
    number: int,
    index: dict[str, int],
    cluster_of: list[int],
    names: tuple[str, ...],
    may_cross: bool,
) -> Links:
    links = cluster.get("links", [])
    if not isinstance(links, list):
        raise KeyProblem(
            ("clusters", number, "links"),
            f"expected a list of [sender, receiver] pairs; found {show(links)}.",
        )
    seen: dict[tuple[int, int], None] = {}
    for place, link in enumerate(links):
        key: Key = ("clusters", number, "links", place)
        ends = find_link_ends(link, key, index)
        crosses = may_cross and number in (cluster_of[ends[0]], cluster_of[ends[1]])
        for name, agent in zip(link, ends, strict=True):
            if cluster_of[agent] != number and not crosses:
                raise KeyProblem(
                    key,
                    f"the link [{link[0]}, {link[1]}] leaves cluster {show(names[number])}: "
                    f"{name} is in cluster {show(names[cluster_of[agent]])}. Remove the link, "
                    + (
                        "or list it under a cluster that it touches."
                        if may_cross
                        else "or merge the clusters; links between clusters are not allowed "
                        "without profile: relay."
                    ),
                )
        if ends[0] == ends[1]:
            raise KeyProblem(key, f"{link[0]} is linked to itself. Remove the link.")
        if ends in seen:
            raise KeyProblem(key, f"the link [{link[0]}, {link[1]}] is listed twice. Remove one.")
        seen[ends] = None
    return [sender for sender, _ in seen], [receiver for _, receiver in seen]


def _check_connected(name: str, members: list[str], links: Links, key: Key) -> None:
    if is_strongly_connected(len(members), links):
        return
    added, enough = mending_links(len(members), links, most=5 if len(members) < 2_000 else 1)
    pairs = ", ".join(f"[{members[sender]}, {members[receiver]}]" for sender, receiver in added)
    sender, receiver = added[0]
    raise KeyProblem(
        key,
        f"cluster {show(name)} is not strongly connected: nothing that {members[sender]} sends "
        f"can reach {members[receiver]}. Links are one-way. "
        f"Add the link{'s' * (len(added) > 1)} {pairs}{'' if enough else ', for a start'}.",
    )
