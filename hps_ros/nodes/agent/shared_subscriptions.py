"""One subscription, and one decoding, for all the agents of a process that read a topic."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rclpy.node import Node

from hps_ros.errors import Rejected


@dataclass(frozen=True, eq=False)
class Reader:
    """`refuse` gets the message that could not be decoded."""

    take: Callable[[Any], None]
    refuse: Callable[[Any, Rejected], None]


@dataclass(eq=False)
class _Topic:
    node: Node
    decode: Callable[[Any], Any]
    subscription: Any = None
    readers: list[Reader] = field(default_factory=list)

    def deliver(self, message: Any) -> None:
        try:
            decoded = self.decode(message)
        except Rejected as error:
            for reader in self.readers:
                reader.refuse(message, error)
        else:
            for reader in self.readers:
                reader.take(decoded)


class SharedSubscriptions:
    """For nodes of one scenario that spin in one thread, and are destroyed together."""

    def __init__(self) -> None:
        self._topics: dict[str, _Topic] = {}

    def listen(
        self,
        node: Node,
        topic: str,
        subscribe: Callable[[Callable[[Any], None]], Any],
        decode: Callable[[Any], Any],
        reader: Reader,
    ) -> Callable[[], None]:
        """The first to listen subscribes and decodes. Returns the way to stop listening."""
        name = node.resolve_topic_name(topic)
        if (shared := self._topics.get(name)) is None:
            shared = _Topic(node, decode)
            shared.subscription = subscribe(shared.deliver)
            self._topics[name] = shared
        shared.readers = [*shared.readers, reader]  # a new list, since one may be in use
        return partial(self._leave, name, reader)

    def _leave(self, name: str, reader: Reader) -> None:
        shared = self._topics[name]
        shared.readers = [other for other in shared.readers if other is not reader]
        if not shared.readers:
            shared.node.destroy_subscription(self._topics.pop(name).subscription)
