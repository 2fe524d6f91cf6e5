"""One timer for all the agents of a process. They have the same deadlines, and a timer is dear."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from rclpy.node import Node

from hps_ros.nodes.shared.timers import Alarm


class SharedAlarm:
    """For nodes that spin in one thread, and are destroyed together."""

    def __init__(self) -> None:
        self._alarm: Alarm | None = None
        self._dues: dict[AlarmShare, int] = {}
        self._armed_for: float = float("inf")

    def share(self, node: Node, callback: Callable[[], None]) -> "Alarm | AlarmShare":
        if node.get_parameter("use_sim_time").value:  # each node then has a clock of its own
            return Alarm(node, callback)
        self._alarm = self._alarm or Alarm(node, self._ring)
        return AlarmShare(self, callback)

    def set(self, share: "AlarmShare", wait_ns: int) -> None:
        due = self._dues[share] = time.time_ns() + wait_ns
        if due < self._armed_for:
            self._arm(due)

    def cancel(self, share: "AlarmShare") -> None:
        self._dues.pop(share, None)

    def _arm(self, due: int) -> None:
        assert self._alarm is not None
        self._armed_for = due
        self._alarm.set(due - time.time_ns())

    def _ring(self) -> None:
        assert self._alarm is not None
        self._armed_for = 0  # so that the callbacks arm nothing
        for share, due in list(self._dues.items()):
            if due <= time.time_ns():
                self.cancel(share)
                share.callback()
        if self._dues:
            self._arm(min(self._dues.values()))
        else:
            self._armed_for = float("inf")
            self._alarm.cancel()


@dataclass(frozen=True, eq=False)
class AlarmShare:
    """Stands in for an `Alarm`, but calls back once for each time that it is set."""

    owner: SharedAlarm
    callback: Callable[[], None]

    def set(self, wait_ns: int) -> None:
        self.owner.set(self, wait_ns)

    def cancel(self) -> None:
        self.owner.cancel(self)

    close = cancel


AlarmMaker = Callable[[Node, Callable[[], None]], Alarm | AlarmShare]
