"""Which executor spins the nodes, and how the single-threaded one is kept cheap."""

import os
import time
from contextlib import suppress
from typing import Any

from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy

from hps_ros.errors import InputError
from hps_ros.nodes.shared.rclpy_private import deliver_one
from hps_ros.srv import Fuse

_CHOICE = "HPS_EXECUTOR"


class _WithoutChores:
    """A node as an executor sees it, less what no round needs.

    That is most of it: the parameter and lifecycle services, and the QoS events.
    """

    waitables = ()

    def __init__(self, node: Node) -> None:
        self._node = node
        self.services = [service for service in node.services if service.srv_type is Fuse]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._node, name)


def make_executor(context: Context | None = None) -> Executor:
    """The events executor is the faster, but older distributions lack it."""
    choice = os.environ.get(_CHOICE, "")
    if choice not in ("", "single_threaded"):
        raise InputError(f"{_CHOICE} is {choice!r}. Set it to single_threaded, or unset it.")
    if not choice:
        with suppress(ImportError):
            from rclpy.experimental import EventsExecutor

            return EventsExecutor(context=context)
    return SingleThreadedExecutor(context=context)


def spin_for(executor: Executor, seconds: float) -> None:
    """The single-threaded executor builds its wait set anew, in Python, each time that it waits.

    So it waits without the chores, and looks at them once at the end.
    """
    end, left = time.monotonic() + seconds, seconds
    if not isinstance(executor, SingleThreadedExecutor):
        # Not spin_until_future_complete: each call leaks, and overruns while the queue is busy.
        while left > 0:
            executor.spin_once(left)
            left = end - time.monotonic()
        _read_backlogs(executor)
        return
    lean = [_WithoutChores(node) for node in executor.get_nodes()]
    with suppress(TimeoutException):
        while time.monotonic() < end:
            _call_one(executor, seconds, lean)  # given another timeout, it forgets what is ready
    with suppress(TimeoutException):
        while True:  # with no time to wait, it makes one pass
            _call_one(executor, 0.0, None)


def _read_backlogs(executor: Executor) -> None:
    """The events executor takes one message for each that Fast DDS announces.

    On a reliable topic, Fast DDS announces too few once it has given up a message that came in
    part. Whatever comes later, from any publisher, would wait behind the unread ones for good.
    """
    for node in executor.get_nodes():
        for subscription in list(node.subscriptions):
            if subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE:
                for _ in range(max(subscription.qos_profile.depth, 1)):  # it may never run dry
                    if not deliver_one(subscription, executor):
                        break


def _call_one(executor: Executor, timeout: float, nodes: Any) -> None:
    handler, _, _ = executor.wait_for_ready_callbacks(timeout_sec=timeout, nodes=nodes)
    handler()
    if (error := handler.exception()) is not None:
        raise error
