"""An agent's part in passing on cues. They leave its cluster only by the ways that its sums do."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from rclpy.node import Node

from hps_ros.core.estimation.locating.cues import CueBook
from hps_ros.nodes.agent.exchange import AgentConfig, AnyPeer
from hps_ros.nodes.shared.cue_topic import TO_ALL, TO_SERVER, CueTopics
from hps_ros.nodes.shared.parameters import team_topic
from hps_ros.nodes.shared.relay.topics import cues_topic

# By context: the second, and what was found in it. A look at the graph costs as much as a round.
_looked_up: "WeakKeyDictionary[Any, tuple[int, dict[str, bool]]]" = WeakKeyDictionary()


def _is_published(node: Node, topic: str) -> bool:
    now = int(time.monotonic())
    second, found = _looked_up.get(node.context, (None, {}))
    if second != now:
        _looked_up[node.context] = now, (found := {})
    if topic not in found:
        found[topic] = bool(node.count_publishers(topic))
    return found[topic]


class AgentCues:
    """`peer` gives the agent's present core, if it has one."""

    def __init__(
        self,
        config: AgentConfig,
        peer: Callable[[], AnyPeer | None],
        reject: Callable[[str, str], None],
    ) -> None:
        design = config.scenario.design
        self._peer, self._relays = peer, design.profile_traits.relays
        self._in_team = partial(team_topic, config.node)
        self._to_server, self._to_all = self._in_team(TO_SERVER), self._in_team(TO_ALL)
        self._topics = CueTopics(config.node, config.scenario, self._open_book, reject)
        self.close = self._topics.close
        self._node, self._is_listening = config.node, False
        self._join(design.network.clusters[design.network.cluster_of[config.agent]])

    def send(self) -> None:
        """Once a round, after it has begun."""
        peer: Any = self._peer()
        if self._relays and peer.agent.cluster != self._cluster:
            self._join(peer.agent.cluster)
        if not self._is_listening and peer.locator.book.revision:
            self._listen()
        self._topics.send(self._routes, peer.locator.book, peer.round, peer.locator.is_searching)

    def look_for_senders(self) -> None:
        """Once a second. A team without ranges or bearings has no use for these topics."""
        names = map(self._node.resolve_topic_name, (self._to_cluster, self._to_all))
        if not self._is_listening and any(_is_published(self._node, name) for name in names):
            self._listen()

    def _listen(self) -> None:
        self._is_listening = True
        self._topics.listen_to(self._to_cluster, self._to_all)

    def _join(self, cluster: str) -> None:
        self._cluster, self._to_cluster = cluster, self._in_team(cues_topic(cluster))
        if self._is_listening:
            self._listen()

    def _routes(self) -> list[str]:
        peer: Any = self._peer()
        speaks = peer.agent.is_speaker() if self._relays else bool(peer.agents.leads[0])
        bridges = self._relays and not peer.agent.has_server()
        return [self._to_all if bridges else self._to_cluster, *[self._to_server] * speaks]

    def _open_book(self) -> tuple[CueBook, int] | None:
        return None if (peer := self._peer()) is None else (peer.locator.book, peer.round)
