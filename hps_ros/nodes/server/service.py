"""What a server does, whatever the profile."""

from abc import ABC, abstractmethod
from collections import Counter

from rclpy.node import Node

from hps_ros.errors import Rejected
from hps_ros.nodes.shared.admission import SERVER
from hps_ros.nodes.shared.diagnostics import Diagnostics
from hps_ros.nodes.shared.lateness import Lateness
from hps_ros.scenario.model import Scenario


class Service(ABC):
    """The work of one server node."""

    def __init__(self, node: Node, scenario: Scenario, lockstep: bool) -> None:
        self._node, self._scenario, self._lockstep = node, scenario, lockstep
        self._design = scenario.design
        self._diagnostics = Diagnostics(node, SERVER, scenario, node.get_namespace())
        self._counts: Counter[str] = Counter()
        self._latest_round = 0
        self._lateness = Lateness(node, self._design.max_skew)

    @abstractmethod
    def reset(self) -> None:
        """Forget every report."""

    @abstractmethod
    def report_health(self) -> None: ...

    def _check_round(self, sender: str, round_: int, present: int) -> None:
        """Raises Rejected for a report that is too early or too late."""
        self._lateness.check(sender, round_, present)
        if abs(skew := round_ - present) > self._design.max_skew:
            raise Rejected("clock_skew", f"it is {skew:+} rounds from the server's clock")

    def _present_round(self) -> int:
        present = self._node.get_clock().now().nanoseconds // self._design.period_ns
        if present < self._latest_round - self._design.max_skew:
            self._counts["clock_jumps"] += 1
            self._diagnostics.warn("clock_jump", "The clock jumped back; starting afresh")
            self._latest_round = 0
            self.reset()
        self._latest_round = max(self._latest_round, present)
        return int(present)
