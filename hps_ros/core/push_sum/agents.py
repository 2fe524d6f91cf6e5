"""What both profiles share: a group of agents, their running sums, and their in-links."""

from abc import ABC, abstractmethod

import numpy as np

from hps_ros.core.arrays import Floats, Ints, add_rows, set_rows
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.models.observations import Observations
from hps_ros.core.push_sum.messages import Answers, Broadcast, Reports
from hps_ros.core.push_sum.payload import make_payload
from hps_ros.limits import NEVER


class Agents(ABC):
    """One agent (in a node) or all of them (in the simulator).

    A round is `begin_round`, then any deliveries, then `finish_round`, then fusion if it is due.
    Arguments number agents and links within this group; messages number them as the team does.
    """

    def __init__(self, design: Design, only: int | None = None, start_round: int = 0) -> None:
        network = design.network
        self.design = design
        self.payload = make_payload(design)
        self.ids = np.arange(len(network.agents)) if only is None else np.array([only])
        self.links = np.arange(len(network.senders)) if only is None else network.links_into(only)
        self.senders = network.senders[self.links]
        self.receivers = network.receivers[self.links] - self.ids[0]
        self.round = start_round
        count = len(self.ids)

        # One buffer, so that a round's linear map is one call on adjoining rows.
        buffer = np.zeros((4 * count + len(self.links), self.payload.width))
        self.totals, self.sums = buffer[: 2 * count], buffer[2 * count :]
        self.x, self.fused = self.totals[:count], self.totals[count:]
        self.offered, self.carry = self.sums[:count], self.sums[count : 2 * count]
        self.taken = self.sums[2 * count :]

        self.leads = np.isin(self.ids, network.designated)  # who speaks to the server
        self.incarnations = [0] * count
        self.origins = np.full(count, start_round)  # the round at which each one's step was 0
        self.fusion_rounds = np.full(count, NEVER)
        self.heard_at = np.full(len(self.links), start_round)
        self.deliveries = np.zeros(len(self.links), np.int64)
        self._sender_incarnations: list[int | None] = [None] * len(self.links)
        self._former_incarnations: list[int | None] = [None] * len(self.links)
        self.restarts_seen = 0

    @property
    def steps(self) -> Ints:
        return self.round - self.origins

    @abstractmethod
    def observe_start(self, observations: Observations) -> None:
        """Take the observations made before the first round."""

    @abstractmethod
    def begin_round(self, round_: int, observations: Observations) -> None:
        """Move on to a later round, with its observations, as far as the broadcast."""

    @abstractmethod
    def finish_round(self) -> None: ...

    @abstractmethod
    def estimates(self) -> Estimates: ...

    @abstractmethod
    def reports(self) -> Reports:
        """The requests of those agents that speak to the server."""

    @abstractmethod
    def take_answers(self, answers: Answers) -> None:
        """Take replies for this round or an earlier one."""

    @abstractmethod
    def _accept(self, link: int, message: Broadcast, restarted: bool) -> None:
        """Act on the newest message of a link."""

    def broadcast(self, agent: int) -> Broadcast:
        step = self.round - self.origins.item(agent)
        return Broadcast(self.incarnations[agent], self.round, step, self.offered[agent].copy())

    def receive(self, link: int, message: Broadcast) -> bool:
        """Take a message of this round or an earlier one. False if a newer one came first."""
        known = self._sender_incarnations[link]
        restarted = False
        if message.incarnation != known:
            if message.incarnation == self._former_incarnations[link]:
                return False
            restarted = known is not None
            self.restarts_seen += restarted
            self._former_incarnations[link] = known
            self._sender_incarnations[link] = message.incarnation
        elif message.round <= self.heard_at.item(link):
            return False
        self._accept(link, message, restarted)
        self.heard_at[link] = message.round
        self.deliveries[link] += 1
        return True

    def deliver(self, links: Ints) -> None:
        """`receive` this round's broadcasts on many links at once. Needs the whole team."""
        self._mix(links, self.senders.take(links), self.receivers.take(links))

    def _mix(self, links: Ints, senders: Ints, receivers: Ints) -> None:
        sums, before = self.offered.take(senders, 0), self.taken.take(links, 0)
        set_rows(self.taken, links, sums)
        sums -= before
        add_rows(self.x, receivers, sums)
        self.heard_at[links] = self.round
        self.deliveries[links] += 1

    def restart(self, agent: int) -> None:
        """Make one agent of the whole team forget everything, as a killed process does."""
        for link in np.flatnonzero((self.senders == agent) & (self.deliveries > 0)):
            if self._sender_incarnations[link] is None:
                self._sender_incarnations[link] = self.incarnations[agent]
        for link in np.flatnonzero(self.receivers == agent):
            self._sender_incarnations[link] = self._former_incarnations[link] = None
            self.taken[link] = 0.0
            self.heard_at[link] = self.round
        self.incarnations[agent] += 1
        self.origins[agent] = self.round
        self.fusion_rounds[agent] = NEVER
        self.fused[agent] = self.offered[agent] = self.carry[agent] = 0.0

    def _take_in(self, agent: int, link: int, sums: Floats, age: int) -> None:
        own, taken = self.x[agent], self.taken[link]
        if age:
            team_size = len(self.design.network.agents)
            own += self.payload.take_late(sums[None], taken[None], age, team_size)[0]
        else:
            own += sums - taken
            taken[...] = sums
