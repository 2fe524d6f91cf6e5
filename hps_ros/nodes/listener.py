"""A node that only listens to /diagnostics, and looks at the graph."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.diagnostics import TOPIC
from hps_ros.nodes.shared.executors import make_executor, spin_for
from hps_ros.nodes.shared.wire import nanoseconds_of

# Takes a status's name and hardware id, when it came, its stamp, its message and its values.
OnStatus = Callable[[str, str, float, float, str, Mapping[str, str]], None]


class Listener:
    """It subscribes to no topic of the team, since agents do more for a topic that is heard."""

    def __init__(self, node: Node, on_status: OnStatus) -> None:
        self._node, self._on_status = node, on_status
        self.executor = make_executor(node.context)
        self.executor.add_node(node)
        # A status that is sent again comes seconds late, and would pass for a clock that is behind.
        node.create_subscription(DiagnosticArray, TOPIC, self._take, qos.best_effort(depth=1000))

    def listen(self, seconds: float) -> None:
        spin_for(self.executor, seconds)

    def published_topics(self) -> dict[str, list[str]]:
        topics = self._node.get_topic_names_and_types()
        return {name: list(types) for name, types in topics if self._node.count_publishers(name)}

    def _take(self, message: DiagnosticArray) -> None:
        times = time.monotonic(), nanoseconds_of(message.header.stamp) / 1e9
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            self._on_status(status.name, status.hardware_id, *times, status.message, values)


@contextmanager
def listening(domain: int | None, on_status: OnStatus) -> Iterator[Listener]:
    context = rclpy.Context()
    rclpy.init(
        args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO
    )
    node = Node(
        f"hps_doctor_{os.getpid()}",
        context=context,
        start_parameter_services=False,
        enable_rosout=False,
    )
    listener = Listener(node, on_status)
    try:
        yield listener
    finally:
        listener.executor.shutdown()
        node.destroy_node()
        context.shutdown()
