"""Holds a real-time run back until discovery is done. Each agent judges its own connections."""

import time
from collections.abc import Callable, Sequence

from rclpy.node import Node
from std_msgs.msg import String

from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.parameters import team_topic
from hps_ros.nodes.shared.timers import wall_timer

_TOPIC = "ready"
_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_OF_PATIENCE = 20.0


class ReadinessReport:
    """Publishes the agent's name, latched, once `is_ready` holds."""

    def __init__(self, node: Node, name: str, is_ready: Callable[[], bool]) -> None:
        self._node, self._name, self._is_ready = node, name, is_ready
        self._publisher = node.create_publisher(String, team_topic(node, _TOPIC), qos.latched())
        self._timer = wall_timer(node, _SECONDS_BETWEEN_LOOKS, self._look)

    def close(self) -> None:
        self._node.destroy_timer(self._timer)
        self._node.destroy_publisher(self._publisher)

    def _look(self) -> None:
        if self._is_ready():
            self._publisher.publish(String(data=self._name))
            self._timer.cancel()


class ReadinessPoll:
    """Which agents have yet to say that they are ready."""

    def __init__(self, node: Node, agents: Sequence[str]) -> None:
        self._logger = node.get_logger()
        self._absent = set(agents)
        self._gives_up_at: float | None = None
        profile = qos.latched()
        profile.depth = len(agents)
        node.create_subscription(String, _TOPIC, self._on_ready, profile)

    def is_over(self) -> bool:
        """Patience runs from the first call, and anew from each answer.

        It must end, since a link that is remapped or has the wrong QoS is never discovered.
        """
        now = time.monotonic()
        self._gives_up_at = self._gives_up_at or now + _SECONDS_OF_PATIENCE
        if self._absent and now > self._gives_up_at:
            self._logger.warning(
                f"Starting although {len(self._absent)} of the agents have not found all their "
                f"links: {', '.join(sorted(self._absent)[:12])}. Check remappings and QoS overrides"
            )
            self._absent.clear()
        return not self._absent

    def _on_ready(self, message: String) -> None:
        if message.data in self._absent:
            self._absent.remove(message.data)
            self._gives_up_at = None
