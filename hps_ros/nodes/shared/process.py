"""Runs nodes in a process: start-up errors, the executor, signals and shutdown."""

import gc
import inspect
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rclpy.exceptions import NameValidationException, ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from hps_ros.errors import BAD_INPUT, InputError
from hps_ros.formats.names import namespace_problem
from hps_ros.nodes.shared.executors import make_executor, spin_for
from hps_ros.nodes.shared.rclpy_private import parameter_overrides
from hps_ros.nodes.shared.send_buffers import even_out_send_buffers

_SECONDS_BETWEEN_STOP_CHECKS = 0.1
# What ROS and Fast DDS say, and what it means.
_BAD_NAMES = {
    r"existing topic name rt(\S+) with incompatible type": (
        r"the node uses \1 with two types. Give the input, or the remapping, another topic."
    ),
    r"(length|namespace) should not exceed|Failed to construct \S+ service name": (
        "the namespace takes a name past ROS's limit of 247 characters. Shorten it."
    ),
}


@contextmanager
def parameter_reader(name: str) -> Iterator[tuple[Node, list[Parameter]]]:
    """A short-lived node that sees the process's ROS arguments, and the parameters among them.

    Make the real nodes while it lives, or DDS would leave the domain and have to join it again.
    """
    node = Node(name, start_parameter_services=False, enable_rosout=False)
    try:
        yield node, list(parameter_overrides(node).values())
    finally:
        node.destroy_node()


def in_namespace(namespace: str) -> dict[str, Any]:
    """Node options that win over a `__ns` which the whole process was given."""
    if problem := namespace_problem(namespace.strip("/")):
        raise InputError(problem)
    return {"cli_args": ["--ros-args", "-r", f"__ns:=/{namespace.strip('/')}"]}


def run_nodes(create: Callable[[], Sequence[Node]]) -> int:
    """Spin until a signal, a node's `failure`, or every node with a `finished` flag has set it."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    if not os.environ.keys() & {"HOME", "ROS_HOME", "ROS_LOG_DIR"}:  # as under systemd
        os.environ["ROS_LOG_DIR"] = os.path.expanduser("~/.ros/log")
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"hps: error: bad ROS arguments: {error}", file=sys.stderr)
        return BAD_INPUT
    try:
        _spin(create(), signals)
    except (InputError, ParameterException) as error:  # rclpy itself declares use_sim_time
        print(f"hps: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except (RuntimeError, NameValidationException) as error:
        for pattern, cause in _BAD_NAMES.items():
            if found := re.search(pattern, str(error)):
                print(f"hps: error: {found.expand(cause)}", file=sys.stderr)
                return BAD_INPUT
        raise
    finally:
        rclpy.shutdown()
    return 0


def _spin(nodes: Sequence[Node], signals: list[int]) -> None:
    even_out_send_buffers(nodes[0])
    executor = make_executor()
    finite = [node for node in nodes if hasattr(node, "finished")]
    for node in nodes:
        executor.add_node(node)
    inspect.stack()  # or the first log line looks up every module's file, and costs a round
    gc.freeze()  # or each full collection walks every node, and costs a round
    try:
        while not signals and not (finite and all(node.finished for node in finite)):
            # In slices: with no timeout, the events executor of the wheels hangs at full load.
            spin_for(executor, _SECONDS_BETWEEN_STOP_CHECKS)
            for node in nodes:
                if failure := getattr(node, "failure", None):
                    raise InputError(failure)
    finally:
        executor.shutdown()
        for node in nodes:
            node.destroy_node()
