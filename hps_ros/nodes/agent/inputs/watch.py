"""Notices an input whose detector has gone, fallen silent or changed its message type."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

from rclpy.node import Node

GRAPH_CHECK_SECONDS = 2.0
DISCOVERY_SECONDS = 5.0


@dataclass(eq=False)
class Watched:
    """One subscription. Time is counted in the agent's rounds, so it stops with the clock."""

    name: str
    topic: str
    message_type: str
    type_rule: str  # what makes it that type
    timeout: float  # seconds; 0 allows any silence
    required: bool = True  # if not, it is missed only once it has been heard
    quiet_rounds: int = 0
    was_heard: bool = False
    offered: tuple[str, ...] | None = None  # the publishers' types, once they have been looked up

    def hear(self) -> None:
        self.quiet_rounds, self.was_heard = 0, True

    @property
    def wrong_types(self) -> list[str]:
        return [name for name in self.offered or () if name != self.message_type]


class InputWatch:
    """The state of each of an agent's subscriptions."""

    def __init__(self, node: Node, rate_hz: float, reject: Callable[[str, str], None]) -> None:
        self._node, self._rate_hz, self._reject = node, rate_hz, reject
        self._rounds_per_check = max(1, round(GRAPH_CHECK_SECONDS * rate_hz))
        # The agents of one process would otherwise all look in the same round, and make it late.
        self._rounds = zlib.crc32(node.get_namespace().encode()) % self._rounds_per_check
        self.watched: list[Watched] = []

    def poll(self) -> None:
        self._rounds += 1
        for entry in self.watched:
            entry.quiet_rounds += 1
            if self._rounds % self._rounds_per_check == 0:
                self._look_up(entry)

    def assess(self) -> tuple[list[str], dict[str, object]]:
        """The conditions that hold, and each input's state and age."""
        conditions: set[str] = set()
        values: dict[str, object] = {}
        for entry in self.watched:
            fault = self._fault(entry)
            if fault:
                conditions.add(fault if fault == "wrong_type" else f"input_{fault}")
            if fault or entry.required or entry.was_heard:
                values[f"input/{entry.name}/state"] = fault or "ok"
                values[f"input/{entry.name}/age"] = (
                    entry.quiet_rounds if entry.was_heard else "never"
                )
        return sorted(conditions), values

    def _fault(self, entry: Watched) -> str | None:
        if entry.wrong_types:
            return "wrong_type"
        if not (entry.required or entry.was_heard):
            return None
        quiet = entry.quiet_rounds / self._rate_hz
        if entry.offered == () and quiet > DISCOVERY_SECONDS and (entry.required or entry.timeout):
            return "missing"
        return "silent" if 0 < entry.timeout < quiet else None

    def _look_up(self, entry: Watched) -> None:
        """A publisher of another type never reaches the callback, so look for one in the graph."""
        publishers = self._node.get_publishers_info_by_topic(entry.topic)
        entry.offered = tuple(sorted({publisher.topic_type for publisher in publishers}))
        if entry.wrong_types:
            self._reject(
                "wrong_type",
                f"{entry.topic} carries {', '.join(entry.wrong_types)}, "
                f"but {entry.type_rule} {entry.message_type}",
            )
