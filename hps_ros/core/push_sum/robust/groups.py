"""Each agent's view of its cluster, and the group that follows from it."""

import numpy as np

from hps_ros.core.arrays import Bools, Ints
from hps_ros.core.design import Design
from hps_ros.core.push_sum.messages import View
from hps_ros.core.push_sum.robust import membership


class Groups:
    """`senders` and `receivers` are those of the links into the agents `ids`, as in `Agents`."""

    def __init__(
        self, design: Design, ids: Ints, senders: Ints, receivers: Ints, start_round: int
    ) -> None:
        network = design.network
        clusters = network.cluster_of[ids]
        self._design, self._ids, self._senders, self._receivers = design, ids, senders, receivers
        self.views: list[View] = [()] * len(ids)
        self.members = [network.members[cluster] for cluster in clusters]
        self.sizes = network.cluster_sizes[clusters, None].astype(np.float64)
        self.silent = np.zeros(len(senders), bool)  # by link
        self.in_group = np.ones(len(senders), bool)  # by link
        self.changes = 0
        self.next_check = start_round  # no link can fall silent until after this round
        self._hashes = np.full(len(ids), hash(()))

    def notice_silence(self, round_: int, heard_at: Ints) -> Ints:
        """Returns the agents that have just lost a link."""
        design = self._design
        overdue = ~self.silent & (heard_at < round_ - design.link_timeout)
        self.silent |= overdue
        # A link that returns meanwhile may bring a message that is max_skew old.
        longest = heard_at[~self.silent].min(initial=round_ - design.max_skew)
        self.next_check = int(longest) + design.link_timeout
        return np.unique(self._receivers[overdue])

    def revised(self, agent: int, heard: View, *, insist: bool) -> View:
        """The agent's view with `heard` and its own word in it. `insist` makes it a new one."""
        view, me = membership.merged(self.views[agent], heard), int(self._ids[agent])
        silent = tuple(sorted(self._senders[(self._receivers == agent) & self.silent].tolist()))
        if insist or silent != membership.silent_senders(view, me):
            return membership.with_report(view, me, silent)
        return view

    def adopt(self, agent: int, view: View, links: Ints) -> membership.Group:
        """`links` are all those into the agent."""
        group = membership.group_of(self._design.network, view, int(self._ids[agent]))
        self.views[agent], self._hashes[agent] = view, hash(view)
        self.members[agent], self.sizes[agent] = group.members, len(group.members)
        self.in_group[links] = [sender in group.senders for sender in self._senders[links]]
        self.changes += 1
        return group

    def disagree(self, links: Ints) -> Bools:
        """Whether each link's ends differ in their views or groups. Needs the whole team."""
        differ: Bools = self._hashes[self._senders[links]] != self._hashes[self._receivers[links]]
        return differ | ~self.in_group[links]
