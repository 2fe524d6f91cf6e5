"""A relay agent's connections to its cluster, the servers and the other clusters."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from hps_ros.core.relay.packets import Packet, Received
from hps_ros.errors import Rejected
from hps_ros.nodes.agent.exchange import AgentConfig
from hps_ros.nodes.agent.shared_subscriptions import Reader
from hps_ros.nodes.shared import agreement
from hps_ros.nodes.shared.admission import SERVER
from hps_ros.nodes.shared.parameters import team_topic, with_qos_overrides
from hps_ros.nodes.shared.relay import topics
from hps_ros.nodes.shared.relay.codec import declare_codec
from hps_ros.nodes.shared.relay.reception import explained, relay_agreement, sender_of
from hps_ros.nodes.shared.wire import payload_bytes

Handler = Callable[[Received], None]


class RelayTopics:
    """Hands valid messages to their handlers, and the rest to `on_rejected`."""

    def __init__(
        self, config: AgentConfig, entities: ExitStack, on_rejected: Callable[[str, str], None]
    ) -> None:
        self._config, self._node, self._entities = config, config.node, entities
        self._on_rejected = on_rejected
        self._codec = declare_codec(config.node, config.scenario, config.lockstep)
        self.names = self._codec.topics
        keys_topic = team_topic(config.node, agreement.TOPIC)
        self.agreement = relay_agreement(config.node, config.scenario, config.name, keys_topic)
        entities.callback(self.agreement.close)
        self._in_cluster = entities.enter_context(ExitStack())
        self._takes_overrides = True
        self.bytes_sent = 0
        self.reports = self.advertise(self.names.reports)
        self.bridge = self.advertise(self.names.bridge)

    def join(self, cluster: str, on_broadcast: Handler, on_answer: Handler) -> None:
        """Leave any other cluster's topics for this one's."""
        self._in_cluster.close()
        records, answers = self.names.records(cluster), self.names.answers(cluster)
        self.records = self.advertise(records, self._in_cluster)
        self.listen(records, on_broadcast, self._in_cluster)
        self.listen(answers, on_answer, self._in_cluster, sender=SERVER)
        self._answers = self._node.resolve_topic_name(team_topic(self._node, answers))
        self._takes_overrides = False  # each declares parameters, which would pile up

    def send(self, publisher: Any, packet: Packet, life: int) -> None:
        for message in self._codec.encode(packet, life):
            self.bytes_sent += payload_bytes(message)
            publisher.publish(message)

    def server_is_there(self) -> bool:
        return bool(self.reports.get_subscription_count())

    def are_discovered(self, members: int, *, speaks: bool) -> bool:
        """Those of a cluster of this size, and those of the server if the agent speaks to it."""
        count = self._node.count_publishers
        has_server = self.server_is_there() and count(self._answers) > 0
        return count(self.records.topic_name) >= members and (has_server or not speaks)

    def advertise(self, topic: str, entities: ExitStack | None = None) -> Any:
        node = self._node
        publisher = self._create(
            node.create_publisher, topic, topics.sending(self._config.lockstep)
        )
        (entities or self._entities).callback(node.destroy_publisher, publisher)
        return publisher

    def listen(
        self, topic: str, take: Handler, entities: ExitStack | None = None, sender: str = ""
    ) -> None:
        """`sender` is given where a message does not name its own."""
        node, profile = self._node, topics.receiving(self._config.lockstep)
        stop = self._config.subscriptions.listen(
            node,
            team_topic(node, topic),
            lambda callback: self._create(node.create_subscription, topic, callback, profile),
            self._codec.decode,
            Reader(take, partial(self._refuse, sender)),
        )
        (entities or self._entities).callback(stop)

    def _create(self, create: Callable[..., Any], topic: str, *arguments: Any) -> Any:
        kind, name = self._codec.message_type, team_topic(self._node, topic)
        if self._takes_overrides:
            return with_qos_overrides(self._node, create, kind, name, *arguments)
        return create(kind, name, *arguments)

    def _refuse(self, sender: str, message: Any, error: Rejected) -> None:
        sender = sender or sender_of(self._codec, message)
        detail = explained(self.agreement, sender, error)
        self._on_rejected(error.cause, f"Dropped records from {sender}: {detail}")
