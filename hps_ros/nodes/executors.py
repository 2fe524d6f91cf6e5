"""Which executor spins the nodes, and how the single-threaded one is kept cheap."""

import os
import time
from contextlib import suppress
from typing import Any

from rclpy.context import Context
from rclpy.executors import Executor, SingleThreadedExecutor, TimeoutException
from rclpy.service import Service
from rclpy.task import Future
from rclpy.waitable import Waitable

from hps_ros.scenario.errors import InputError
from hps_ros.srv import Fuse

_CHOICE = "HPS_EXECUTOR"


class _LeanExecutor(SingleThreadedExecutor):
    """rclpy builds its wait set anew, in Python, for each wait.

    Most of an agent's entities are chores that no round needs: parameter and lifecycle services,
    and QoS events. `spin_for` waits without them, and looks at them once at its end.
    """

    _skips_chores = False

    def can_execute(self, entity: Any) -> bool:
        return not (self._skips_chores and _is_chore(entity)) and super().can_execute(entity)

    def spin_for(self, seconds: float) -> None:
        end, self._skips_chores = time.monotonic() + seconds, True
        try:
            while time.monotonic() < end:
                self.spin_once(seconds)  # with another timeout, rclpy forgets what is ready
        finally:
            self._skips_chores = False
        with suppress(TimeoutException):
            while True:
                handler, _, _ = self.wait_for_ready_callbacks(timeout_sec=0.0)
                handler()
                if error := handler.exception():
                    raise error


def _is_chore(entity: Any) -> bool:
    kind = type(entity)
    return entity.srv_type is not Fuse if kind is Service else isinstance(entity, Waitable)


def make_executor(context: Context | None = None) -> Executor:
    """The events executor is the faster, but older distributions lack it."""
    choice = os.environ.get(_CHOICE, "")
    if choice not in ("", "single_threaded"):
        raise InputError(f"{_CHOICE} is {choice!r}. Set it to single_threaded, or unset it.")
    if not choice:
        with suppress(ImportError):
            from rclpy.experimental import EventsExecutor

            return EventsExecutor(context=context)
    return _LeanExecutor(context=context)


def spin_for(executor: Executor, seconds: float) -> None:
    if isinstance(executor, _LeanExecutor):
        executor.spin_for(seconds)
    else:
        executor.spin_until_future_complete(Future(), seconds)
