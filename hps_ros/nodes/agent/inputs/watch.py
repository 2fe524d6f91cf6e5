"""Notices an input whose detector has gone, fallen silent or changed its message type."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, QoSProfile, qos_check_compatible

from hps_ros.nodes.shared.diagnostics import LONGEST_REASON
from hps_ros.wording import printable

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
    publishers: int | None = None
    qos: QoSProfile = field(default_factory=lambda: QoSProfile(depth=1))
    qos_conflict: str = ""  # why a publisher cannot match the subscription
    frame: str = ""  # of its last sighting
    received: int = 0
    rejected: int = 0
    last_rejection: str = ""

    def hear(self) -> None:
        self.quiet_rounds, self.was_heard = 0, True
        self.received += 1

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

    def facts(self) -> dict[str, object]:
        """What each subscription reads, and what has become of its messages."""
        values: dict[str, object] = {}
        for entry in self.watched:
            known = {
                "topic": entry.topic,
                "type": entry.message_type,
                "timeout": f"{entry.timeout:g}",
                "publishers": entry.publishers,
                "other_types": ", ".join(entry.wrong_types),
                "qos_conflict": entry.qos_conflict,
                "frame": entry.frame,
                "received": entry.received,
                "rejected": entry.rejected or None,
                "last_rejection": entry.last_rejection,
            }
            values |= {
                f"input/{entry.name}/{key}": printable(str(value)[:LONGEST_REASON])
                for key, value in known.items()
                if value not in (None, "")
            }
        return values

    def named(self, name: str) -> list[Watched]:
        """One, or none for a source that is no watched subscription."""
        return [entry for entry in self.watched if entry.name == name]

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
        entry.publishers = len(publishers)
        verdicts = (qos_check_compatible(each.qos_profile, entry.qos) for each in publishers)
        entry.qos_conflict = next(
            (reason for verdict, reason in verdicts if verdict == QoSCompatibility.ERROR), ""
        )
        if entry.wrong_types:
            self._reject(
                "wrong_type",
                f"{entry.topic} carries {', '.join(entry.wrong_types)}, "
                f"but {entry.type_rule} {entry.message_type}",
            )
