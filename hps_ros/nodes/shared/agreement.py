"""Says which key of its scenario makes a node a stranger to another."""

import json
import time
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from hps_ros.core.design import Design
from hps_ros.formats.names import agent_name_problem
from hps_ros.nodes.shared import qos
from hps_ros.scenario.shared_keys import Keys, differences

TOPIC = "scenario_keys"
CONDITION = "other_scenario"
_FORMAT = 1
_MOST_SCENARIOS = _MOST_STRANGERS = 256
_SHORTEST_MEMORY_SECONDS = 5.0
_UNTOLD = "it has not said which key differs, and release 0.1.0 never does"


def memory_seconds(design: Design) -> float:
    """How long after its last message a stranger is still reported."""
    return max(_SHORTEST_MEMORY_SECONDS, design.fusion_expiry / design.rate_hz)


class Agreement:
    """Publishes the node's keys once, and reads the others' only while something is amiss.

    A stamp is a number by which a message names its scenario. `stamp` is this node's own.
    """

    def __init__(
        self,
        node: Node,
        name: str,
        keys: Keys,
        stamp: int,
        *,
        own_topic: str,
        others_topic: str,
        memory_seconds: float,
    ) -> None:
        self._node, self._name, self._keys = node, name, keys
        self._others_topic, self._memory_seconds = others_topic, memory_seconds
        self._publisher = node.create_publisher(String, own_topic, qos.latched())
        document = {"format": _FORMAT, "node": name, "stamp": stamp, "keys": dict(keys)}
        self._publisher.publish(String(data=json.dumps(document)))
        self._subscription: Any = None
        self._published: dict[int, Keys] = {}  # by stamp
        # By sender: when, its stamp, and what to say until its keys have come.
        self._refused: dict[str, tuple[float, int | None, str]] = {}
        self._logged: dict[str, str] = {}
        self._stamps: dict[str, int] = {}  # by node, as published

    def refuse(self, sender: str, stamp: int | None, known: str = "") -> str:
        """Returns the difference, as far as it is known. Without a stamp, `known` is all of it."""
        if sender not in self._refused and len(self._refused) >= _MOST_STRANGERS:
            del self._refused[next(iter(self._refused))]
        self._refused[sender] = time.monotonic(), stamp, known
        if stamp is not None:
            self._start_reading()
        return self._difference(sender)

    def accept(self, sender: str) -> None:
        self._refused.pop(sender, None)

    def compare(self, sender: str, keys: Keys) -> str:
        return differences(keys, self._keys, sender, self._name)

    def assess(self, *, is_lonely: bool = False) -> tuple[list[str], dict[str, object]]:
        """The conditions that hold, and the figures. Logs each difference once.

        A lonely node reads everyone's keys, since one of another profile sends it nothing.
        """
        if is_lonely:
            self._start_reading()
            for sender, stamp in self._stamps.items():
                if self.compare(sender, self._published[stamp]):
                    self.refuse(sender, stamp)
        since = time.monotonic() - self._memory_seconds
        self._refused = {name: entry for name, entry in self._refused.items() if entry[0] > since}
        found = {sender: self._difference(sender) for sender in self._refused}
        for sender, text in found.items():
            if text not in (_UNTOLD, self._logged.get(sender)):
                self._node.get_logger().warning(
                    f"The scenarios differ: {text}. Give both the same one [{CONDITION}]"
                )
        self._logged = found
        if not (found or is_lonely):
            self._stop_reading()
        return [CONDITION] * bool(found), {f"differs/{k}": text for k, text in found.items()}

    def close(self) -> None:
        self._stop_reading()
        self._node.destroy_publisher(self._publisher)

    def _difference(self, sender: str) -> str:
        _, stamp, known = self._refused[sender]
        keys = {} if stamp is None else self._published.get(stamp, {})
        return self.compare(sender, keys) or known or _UNTOLD

    def _take_keys(self, message: String) -> None:
        try:
            document = json.loads(message.data)
            if document["format"] == _FORMAT and len(self._published) < _MOST_SCENARIOS:
                keys = {k: str(v) for k, v in document["keys"].items() if k in self._keys}
                self._published[document["stamp"]] = keys
                name = document["node"]
                has_room = name in self._stamps or len(self._stamps) < _MOST_STRANGERS
                if has_room and agent_name_problem(name) is None:
                    self._stamps[name] = document["stamp"]
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            pass  # the refusal stands, and is reported without its key

    def _start_reading(self) -> None:
        if self._subscription is None:
            self._subscription = self._node.create_subscription(
                String, self._others_topic, self._take_keys, qos.lossless()
            )

    def _stop_reading(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None
            self._published.clear()
            self._stamps.clear()
