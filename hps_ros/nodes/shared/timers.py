"""Waking at a given time of the ROS clock, and on the wall clock."""

import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer

_SHORTEST_WAIT_NS = 1000


def now_ns(clock: Clock) -> int:
    """Unless it is simulated, a ROS clock is the system's, which is ten times as quick to read."""
    return int(clock.now().nanoseconds) if clock.ros_time_is_active else time.time_ns()


class Alarm:
    """Calls back once the ROS clock has moved on by the time last set, and then again and again.

    A jump of the clock can make it early or late, so the callback must look at the time.
    """

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._node, self._clock, self._callback = node, node.get_clock(), callback
        self._set_at = 0
        self._due: int | None = None
        self._draining = False
        self._timer = node.create_timer(1.0, self._ring)
        self._timer.cancel()

    def set(self, wait_ns: int) -> None:
        self._set_at = self._clock.now().nanoseconds
        self._due = self._set_at + wait_ns
        if not self._draining:
            self._timer.timer_period_ns = max(wait_ns, _SHORTEST_WAIT_NS)
            self._timer.reset()

    def cancel(self) -> None:
        self._due = None
        self._timer.cancel()

    def close(self) -> None:
        self._due = None
        self._node.destroy_timer(self._timer)

    def _ring(self) -> None:
        if self._due is None or (executor := self._node.executor) is None:
            return
        if not self._set_at <= self._clock.now().nanoseconds < self._due:
            self._callback()
            return
        # The events executor queues a call for every reset that it has yet to look at. Answering
        # each with a reset doubles them every round that a node is behind, until it does nothing
        # else. They die out if the timer is off for two passes through the queue.
        self._timer.cancel()
        self._draining = True
        executor.create_task(lambda: executor.create_task(self._resume))

    def _resume(self) -> None:
        self._draining = False
        if self._due is None:
            return
        self.set(left := self._due - self._clock.now().nanoseconds)
        if left <= 0:
            self._callback()


def wall_timer(node: Node, seconds: float, callback: Callable[[], None]) -> Timer:
    """A timer that goes on while the ROS clock stands still."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def round_at(stamp_ns: int, period_ns: int) -> int:
    """Round t is the times in ((t − 1)·period, t·period], counted from the clock's zero."""
    return -(-stamp_ns // period_ns)
