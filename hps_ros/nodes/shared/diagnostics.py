"""What every node reports on /diagnostics, and its throttled log."""

import inspect
import json
import secrets
import time
from collections import Counter
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from hps_ros import __version__
from hps_ros.nodes.shared import qos
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.shared_keys import team_keys
from hps_ros.wording import printable

TOPIC = "/diagnostics"
PERIOD_SECONDS = 1.0
HEALTHY = "ok"
LONGEST_REASON = 300  # characters
_SECONDS_BETWEEN_LOG_LINES = 5.0


class Diagnostics:
    """One status for the node. Its message lists the conditions that hold, or is `ok`."""

    def __init__(self, node: Node, hardware_id: str, scenario: Scenario, team: str) -> None:
        """`team` is the namespace of the team's shared topics."""
        self._node, self._hardware_id = node, hardware_id
        self._identity = {
            "version": __version__,
            "instance": f"#{secrets.token_hex(4)}",  # two nodes may have one name
            "team": "/" + team.strip("/"),
            "scenario_keys": json.dumps(team_keys(scenario), separators=(",", ":")),
        }
        self._warnings: dict[str, str] = {}
        self._publisher = node.create_publisher(DiagnosticArray, TOPIC, qos.reliable())
        self._reported: Counter[str] = Counter()
        self._quiet_until: dict[str, float] = {}
        # rclpy does this for each log line. The first time takes 0.1 s, which would cost rounds.
        inspect.getmodule(inspect.currentframe())

    def warn(self, cause: str, text: str) -> None:
        """Log a line, but only one for each cause every few seconds. The status keeps it."""
        now = time.monotonic()
        if now >= self._quiet_until.get(cause, now):
            self._quiet_until[cause] = now + _SECONDS_BETWEEN_LOG_LINES
            self._node.get_logger().warning(f"{text} [{cause}]")
            self._warnings[f"warning/{cause.replace(' ', '/')}"] = printable(text[:LONGEST_REASON])

    def publish(
        self, conditions: list[str], counts: Counter[str], values: Mapping[str, object]
    ) -> None:
        """A count that rose since the last status is a condition too, named by its first part."""
        risen = {key.partition("/")[0] for key in counts if counts[key] > self._reported[key]}
        self._reported = counts.copy()
        conditions = sorted(risen.union(conditions))
        if not self._publisher.get_subscription_count():
            return
        clock = self._node.get_clock()
        about = {**self._identity, "use_sim_time": clock.ros_time_is_active, **self._warnings}
        pairs = *values.items(), *counts.items(), *about.items()
        status = DiagnosticStatus(
            level=DiagnosticStatus.WARN if conditions else DiagnosticStatus.OK,
            name=f"hps: {self._node.get_fully_qualified_name()}",
            message=", ".join(conditions) or HEALTHY,
            hardware_id=self._hardware_id,
            values=[KeyValue(key=k, value=str(v)) for k, v in pairs],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = clock.now().to_msg()
        self._publisher.publish(message)

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)
