"""A relay server's publishers: one for each cluster, so that none is sent another's answers."""

import time
from collections import Counter
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.node import Node

from hps_ros.core.design import Design
from hps_ros.core.relay.ledger import MOST_CLUSTERS
from hps_ros.core.relay.packets import Packet, empty_packet
from hps_ros.nodes.shared.agreement import memory_seconds
from hps_ros.nodes.shared.relay import topics
from hps_ros.nodes.shared.relay.codec import Codec
from hps_ros.nodes.shared.wire import payload_bytes


class AnswerTopics:
    """Those of the scenario's clusters stay open. Any other is open while it is in use."""

    def __init__(
        self, node: Node, design: Design, codec: Codec, lockstep: bool, counts: Counter[str]
    ) -> None:
        self._node, self._codec, self._lockstep, self._counts = node, codec, lockstep, counts
        self.bytes_sent = 0
        self._idle_seconds = memory_seconds(design)
        self._listed = {cluster: self._open(cluster) for cluster in design.network.clusters}
        self._others: dict[str, tuple[Any, float]] = {}  # with when each was last used

    def send(self, answer: Packet, life: int) -> None:
        if (publisher := self._listed.get(answer.cluster) or self._other(answer.cluster)) is None:
            self._counts["dropped_records/too_many_clusters"] += 1
            return
        for message in self._codec.encode(answer, life):
            self.bytes_sent += payload_bytes(message)
            publisher.publish(message)

    def send_empty(self, receiver: str, cluster: str, round_: int) -> None:
        self.send(empty_packet(receiver, cluster, round_), 0)

    def close_idle(self) -> None:
        since = time.monotonic() - self._idle_seconds
        for cluster in [name for name, (_, used_at) in self._others.items() if used_at < since]:
            self._node.destroy_publisher(self._others.pop(cluster)[0])

    def close(self) -> None:
        for publisher in (*self._listed.values(), *(other for other, _ in self._others.values())):
            self._node.destroy_publisher(publisher)

    def _other(self, cluster: str) -> Any:
        if cluster not in self._others and len(self._others) >= MOST_CLUSTERS:
            return None
        publisher = self._others[cluster][0] if cluster in self._others else self._open(cluster)
        self._others[cluster] = publisher, time.monotonic()
        return publisher

    def _open(self, cluster: str) -> Any:
        topic, profile = self._codec.topics.answers(cluster), topics.sending(self._lockstep)
        group = MutuallyExclusiveCallbackGroup()  # the node's own would remember it for good
        kind = self._codec.message_type
        return self._node.create_publisher(kind, topic, profile, callback_group=group)
