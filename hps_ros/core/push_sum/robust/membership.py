"""Who is still in touch with whom, as one agent sees it.

Each agent is the only authority on its own in-links. Its report travels on every broadcast,
and the highest version wins. An agent thus knows the links of all who can reach it, which is
enough to find its group: those it can both hear and reach. A healthy team's view is empty.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.core.network import Network, reachable
from hps_ros.core.push_sum.messages import View


@dataclass(frozen=True, eq=False)
class Group:
    """The strongly connected part of a cluster that an agent belongs to."""

    members: Ints
    leader: int  # speaks to the server
    senders: frozenset[int]  # the members that the agent hears
    out_degree: int  # how many members hear it


def merged(mine: View, theirs: View) -> View:
    # Sorted, so that each agent's highest version comes last.
    newest = {report[0]: report for report in sorted(mine + theirs)}
    return tuple(newest.values())


def silent_senders(view: View, agent: int) -> tuple[int, ...]:
    return next((silent for reporter, _, silent in view if reporter == agent), ())


def with_report(view: View, agent: int, silent: tuple[int, ...]) -> View:
    """The view once `agent` has spoken anew."""
    version = next((version for reporter, version, _ in view if reporter == agent), 0)
    return merged(view, ((agent, version + 1, silent),))


def group_of(network: Network, view: View, agent: int) -> Group:
    cluster = int(network.cluster_of[agent])
    down = {(sender, reporter) for reporter, _, silent in view for sender in silent}
    links = _links_in(network, cluster) - down
    senders, receivers = [link[0] for link in links], [link[1] for link in links]
    members = reachable(agent, senders, receivers) & reachable(agent, receivers, senders)
    designated = int(network.designated[cluster])
    return Group(
        np.array(sorted(members)),
        designated if designated in members else min(members),
        frozenset(member for member in members if (member, agent) in links),
        sum((agent, member) in links for member in members),
    )


@lru_cache(maxsize=64)
def _links_in(network: Network, cluster: int) -> frozenset[tuple[int, int]]:
    inside = network.cluster_of[network.senders] == cluster
    senders, receivers = network.senders[inside].tolist(), network.receivers[inside].tolist()
    return frozenset(zip(senders, receivers, strict=True))
