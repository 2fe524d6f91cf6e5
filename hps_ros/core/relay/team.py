"""A whole team of relay agents and its server, in one process."""

from collections.abc import Callable
from itertools import count, pairwise
from operator import attrgetter

import numpy as np

from hps_ros.core.arrays import Bools, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.models.detection import (
    DEFAULT_SOURCE,
    NO_DETECTIONS,
    Detection,
    Linear,
    TeamDetections,
)
from hps_ros.core.models.observations import Observations
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.holders import make_agent, make_server
from hps_ros.core.relay.packets import Packet
from hps_ros.core.relay.wire import GossipWire


class RelayTeam:
    """Each agent is the object that a node runs, since who holds which records differs by agent."""

    def __init__(self, design: Design, start_round: int = 0) -> None:
        network = design.network
        self.design, self.round = design, start_round
        self._lives = count(1)
        self._cluster_of = network.cluster_of.copy()
        self.agents = [self._new_agent(agent) for agent in range(len(network.agents))]
        self.ids = np.arange(len(self.agents))
        self.deliveries = np.zeros(len(network.senders), np.int64)
        # By link, the rounds with nothing to send: between clusters, while a server answers.
        self.idle_rounds = np.zeros_like(self.deliveries)
        self._idle = np.zeros(len(network.senders), bool)
        # Agents take packets in the order of the senders' names, as nodes do, to round alike.
        places = np.argsort(np.argsort(network.agents))
        self._ranks = places[network.senders]
        self.up = np.ones(len(self.agents), bool)  # whoever plays the faults keeps it true
        self.bytes_sent = self.bytes_reported = self._agent_rounds = 0
        self._meter: GossipWire | None = None

    def count_bytes(self) -> None:
        """From now on. It takes time, where packets are otherwise handed over as they are."""
        self._meter = GossipWire(self.design)

    @property
    def bytes_per_second(self) -> float:
        """The mean that an agent has sent while it was up."""
        return self.bytes_sent * self.design.rate_hz / max(self._agent_rounds, 1)

    def count(self, agent: RelayAgent, make: Callable[[], Packet]) -> None:
        if self._meter is not None:
            self.bytes_sent += self._meter.size_of(make(), agent.life, agent.store)

    def restart(self, agent: int) -> None:
        self.agents[agent] = self._new_agent(agent)

    def move(self, agent: int, cluster: int) -> None:
        self._cluster_of[agent] = cluster
        name = self.design.network.clusters[cluster]
        self.agents[agent].move_to(name, next(self._lives), designated=self._is_designated(agent))

    def observe_start(
        self, observations: Observations, detections: TeamDetections = NO_DETECTIONS
    ) -> None:
        for agent, own in zip(self.agents, self._by_agent(observations, detections), strict=True):
            agent.observe_start(own)

    def begin_round(
        self, round_: int, observations: Observations, detections: TeamDetections = NO_DETECTIONS
    ) -> None:
        self.round = round_
        for agent, own in zip(self.agents, self._by_agent(observations, detections), strict=True):
            agent.begin_round(round_, own)

    def deliver(self, links: Ints) -> None:
        network, agents = self.design.network, self.agents
        bridging = np.array([agent.is_bridging() for agent in agents])
        crossing = self._cluster_of[network.senders] != self._cluster_of[network.receivers]
        self._idle = crossing & ~bridging[network.senders]
        links = links[~self._idle[links]]
        self.deliveries[links] += 1
        links = links[self._ranks[links].argsort(kind="stable")]
        broadcasts: dict[int, Packet] = {}
        bridges: dict[int, Packet] = {}
        within, across = [], []
        ends = zip(network.senders[links].tolist(), network.receivers[links].tolist(), strict=True)
        for sender, receiver in ends:
            if agents[sender].cluster == agents[receiver].cluster:
                if sender not in broadcasts:
                    broadcasts[sender] = agents[sender].broadcast()
                within.append((receiver, broadcasts[sender]))
            else:
                if sender not in bridges:
                    bridges[sender] = agents[sender].bridge()
                across.append((receiver, bridges[sender]))
        for number in self.ids[self.up].tolist() if self._meter else ():
            agent = agents[number]
            self.count(agent, lambda: broadcasts.get(number) or agent.broadcast())  # noqa: B023
            if bridging[number]:
                self.count(agent, agent.bridge)
        for receiver, packet in within:
            agents[receiver].receive(packet)
        for receiver, packet in across:
            agents[receiver].receive_bridge(packet)

    def finish_round(self) -> None:
        self.idle_rounds += self._idle
        self._agent_rounds += int(self.up.sum())

    def estimates(self) -> Estimates:
        count, size = len(self.agents), self.design.dimension
        states, covariances = np.empty((count, size)), None
        for number, agent in enumerate(self.agents):
            estimate = agent.estimate()
            states[number] = estimate.state
            if estimate.covariance is not None:
                if covariances is None:
                    covariances = np.empty((count, size, size))
                covariances[number] = estimate.covariance
        return Estimates(states, covariances)

    def _new_agent(self, agent: int) -> RelayAgent:
        design, network = self.design, self.design.network
        return make_agent(
            design,
            network.agents[agent],
            network.clusters[self._cluster_of[agent]],
            next(self._lives),
            self.round,
            value=design.initial[agent],
            designated=self._is_designated(agent),
        )

    def _is_designated(self, agent: int) -> bool:
        """Only in the cluster that lists it."""
        return bool(self.design.network.designated[self._cluster_of[agent]] == agent)

    def _by_agent(
        self, observations: Observations, detections: TeamDetections
    ) -> list[list[Detection]]:
        observations = observations[observations.agent.argsort(kind="stable")]
        ends = observations.agent.searchsorted(np.arange(len(self.agents) + 1)).tolist()
        h, y, variance = observations.h, observations.y, observations.variance
        stamp = self.round * self.design.period_ns
        own = [
            [Detection(DEFAULT_SOURCE, stamp, y[a:b], variance[a:b], Linear(h[a:b]))]
            if b > a
            else []
            for a, b in pairwise(ends)
        ]
        for agent, more in detections.items():
            own[agent] += more
        return own


class RelayFusion:
    """The server of a `RelayTeam`."""

    def __init__(self, design: Design, start_round: int) -> None:
        self.server = make_server(design, start_round + 1, start_round)
        self._index = design.network.agent_index

    def fuse(self, team: RelayTeam, heard: Bools | None, answered: Bools | None) -> None:
        server, index, agents = self.server, self._index, team.agents
        server.advance(team.round)
        audible = agents if heard is None else [agents[number] for number in heard.nonzero()[0]]
        for speaker in sorted(filter(RelayAgent.is_speaker, audible), key=attrgetter("name")):
            server.take_report(speaker.report())
        before = team.bytes_sent
        for name in server.speakers:
            if team.up[index[name]] and (agent := agents[index[name]]).is_speaker():
                team.count(agent, agent.report)
        team.bytes_reported += team.bytes_sent - before
        reached = [name for name in server.speakers if answered is None or answered[index[name]]]
        for name, answer in server.answers(reached).items():
            agents[index[name]].receive_answer(answer)
