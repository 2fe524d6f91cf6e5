"""Notices two agents that run under one name.

They share a namespace, and so they may read the same detections. The later one to start leaves
its own out for as long as it hears the other.
"""

import time

from hps_ros.core.design import Design
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.namesakes import Namesakes
from hps_ros.core.relay.packets import AGENT, empty_packet
from hps_ros.nodes.agent.relay.topics import Handler, RelayTopics
from hps_ros.nodes.shared.diagnostics import PERIOD_SECONDS


class DuplicateNames:
    """An agent has a topic that only its namesakes read, so they meet in any cluster."""

    def __init__(self, design: Design, name: str) -> None:
        self._name = name
        self._memory = max(design.link_timeout, round(2.5 * PERIOD_SECONDS * design.rate_hz))
        self.reset()

    def listen(self, topics: RelayTopics, on_packet: Handler) -> None:
        self._topics, topic = topics, topics.names.namesakes(self._name)
        self._publisher = topics.advertise(topic)
        topics.listen(topic, on_packet)

    def reset(self) -> None:
        self._namesakes = Namesakes(self._memory)
        self._abstains_until = -1
        self._life = self._born_after = 0

    def announce(self, agent: RelayAgent) -> None:
        """In each round."""
        if agent.life != self._life:
            self._life, self._born_after = agent.life, agent.round - 1
        if self._publisher.get_subscription_count() > 1:
            packet = empty_packet(agent.name, agent.cluster, agent.round)
            self._topics.send(self._publisher, packet, agent.life)

    def must_abstain(self, now: int) -> bool:
        return now <= self._abstains_until

    def see(self, agent: RelayAgent, name: str, life: int, round_: int) -> None:
        """For a message that this life has sent itself."""
        now, namesakes = agent.round, self._namesakes
        namesakes.see(name, life, round_, now)
        if name == self._name:
            namesakes.see(name, agent.life, now, now)
            # What an earlier life of this very agent sent is of an earlier round.
            born_after = self._born_after if agent.life == self._life else now
            if life < agent.life and round_ > born_after:
                self._abstains_until = now + agent.patience.takeover

    def review(self, agent: RelayAgent) -> list[str]:
        """Once a second: the names that two agents run under, also several hops away."""
        for label in agent.members():
            self._namesakes.see(label.origin.name, label.origin.life, label.round, agent.round)
        return self._namesakes.review(agent.round)

    def later_life(self, agent: RelayAgent) -> int | None:
        """A life of this name from the system clock's future, which the team would prefer."""
        lives = [
            label.origin.life
            for label in agent.ledger.labels.values()
            if label.origin[:2] == (AGENT, self._name)
        ]
        return max(lives) if max(lives) > max(agent.life, time.time_ns() + 10**9) else None
