"""The statuses that have come from each node. Anyone can publish one, so no value is trusted."""

import json
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

SERVER = "server"
LASTING = 3  # statuses in a row, a second apart
_PREFIX = "hps: "
_SILENT_SECONDS = 4.0
_MOST_NODES = 4096


class Status(NamedTuple):
    """Times are in seconds."""

    received: float  # by the listener's steady clock
    stamp: float  # by the node's
    conditions: frozenset[str]
    values: Mapping[str, str]


@dataclass(eq=False)
class Heard:
    """One run of one node, with its latest statuses."""

    name: str  # the agent's, or SERVER
    node: str  # its full name in ROS
    statuses: deque[Status] = field(default_factory=deque)

    @property
    def values(self) -> Mapping[str, str]:
        return self.statuses[-1].values

    @property
    def is_server(self) -> bool:
        return self.name == SERVER and "rounds_run" not in self.values

    @property
    def team(self) -> str:
        """Earlier releases do not say, so it is taken from the node's name."""
        above = self.node.rsplit("/", 1 if self.is_server else 2)[0]
        return self.values.get("team", above or "/")

    @property
    def seconds(self) -> float:
        return self.statuses[-1].received - self.statuses[0].received

    @property
    def conditions(self) -> frozenset[str]:
        """Those that last."""
        return frozenset.intersection(*(each.conditions for each in list(self.statuses)[-LASTING:]))

    @property
    def keys(self) -> dict[str, str]:
        try:
            keys = json.loads(self.values.get("scenario_keys", ""))
            return {key: str(value) for key, value in keys.items()}
        except (ValueError, AttributeError, RecursionError):
            return {}

    def number(self, key: str, default: float = 0.0, place: int = -1) -> float:
        try:
            value = float(self.statuses[place].values.get(key, ""))
        except ValueError:
            return default
        return value if math.isfinite(value) else default

    def rise(self, key: str) -> float:
        """Of a count, over the statuses. One that fell has started afresh."""
        first, last = self.number(key, place=0), self.number(key)
        return last - first if last >= first else last

    def keeps_rising(self, key: str) -> bool:
        counts = [self.number(key, place=place) for place in range(len(self.statuses))]
        return sum(after > before for before, after in pairwise(counts)) >= LASTING

    def named(self, prefix: str, suffix: str = "") -> list[str]:
        """What stands between these two in its values' keys."""
        keys = (key for key in self.values if key.startswith(prefix) and key.endswith(suffix))
        return [key.removeprefix(prefix).removesuffix(suffix) for key in keys]


class Log:
    """Keeps each node's statuses of the last `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._nodes: dict[tuple[str, str, str], Heard] = {}

    def add(self, title: str, name: str, status: Status) -> None:
        """Statuses of other packages are passed over."""
        if not title.startswith(_PREFIX):
            return
        key = title, name, status.values.get("instance", "")
        node = self._nodes.pop(key, None) or Heard(name, title.removeprefix(_PREFIX))
        self._nodes[key] = node  # the latest last
        if len(self._nodes) > _MOST_NODES:
            del self._nodes[next(iter(self._nodes))]
        node.statuses.append(status)
        while status.received - node.statuses[0].received > self._seconds:
            node.statuses.popleft()

    def nodes(self, now: float) -> tuple[list[Heard], list[Heard]]:
        """Those that report, by name, and those that have stopped."""
        every = sorted(self._nodes.values(), key=lambda node: node.name)
        running = [n for n in every if now - n.statuses[-1].received < _SILENT_SECONDS]
        return running, [node for node in every if node not in running]
