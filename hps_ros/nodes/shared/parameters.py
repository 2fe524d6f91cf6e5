"""Declared parameters whose mistakes are explained, and the topics made from them."""

import math
import sys
from array import array
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import Any, TypeVar, cast

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.exceptions import InvalidTopicNameException, ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSPolicyKind
from rclpy.qos_overriding_options import QoSOverridingOptions

from hps_ros.errors import InputError
from hps_ros.nodes.shared.rclpy_private import parameter_overrides

Value = TypeVar("Value", bool, int, float, str, list[str])
Entity = TypeVar("Entity")

QOS_OVERRIDES = QoSOverridingOptions(
    (
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
    )
)
_WANTED = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text, in quotes if it looks like a number or a boolean",
    list: "a list of names, such as [first, second]",
}


def declare(
    node: Node,
    name: str,
    default: Value,
    description: str,
    *,
    minimum: float | None = None,
    maximum: float | None = None,
    choices: Sequence[str] | None = None,
) -> Value:
    """Declare a read-only parameter, unless that is done already, and return its value."""
    given = given_value(node, name)
    value = default if given is None else _converted(given, type(default))
    if value is None:
        raise _refusal(node, name, given, f"Give {_WANTED[type(default)]}.")
    descriptor = ParameterDescriptor(description=description, read_only=True)
    if choices is not None:
        descriptor.additional_constraints = f"One of: {', '.join(choices)}."
        if value not in choices:
            raise _refusal(node, name, value, f"Give one of: {', '.join(choices)}.")
    if isinstance(value, int | float) and (minimum is not None or maximum is not None):
        if minimum is not None and value < minimum:
            raise _refusal(node, name, value, f"Give at least {minimum}.")
        if maximum is not None and value > maximum:
            raise _refusal(node, name, value, f"Give at most {maximum}.")
        _describe_range(descriptor, type(default), minimum, maximum)
    _declare_once(node, name, value, descriptor)
    return cast(Value, value)


def declare_adjustable(
    node: Node,
    name: str,
    default: Value,
    description: str,
    problem: Callable[[Value], str | None] = lambda _: None,
    *,
    minimum: float | None = None,
) -> Value:
    """Declare a parameter that can be set while the node runs. Read it again before each use.

    `problem` says why a value is refused. Empty text stands for the default at the start.
    """

    def refusal(given: Any) -> str | None:
        value = _converted(given, type(default))
        if value is None:
            return f"Give {_WANTED[type(default)]}."
        if minimum is not None and value < minimum:
            return f"Give at least {minimum}."
        return problem(value)

    def check(parameters: list[Parameter]) -> SetParametersResult:
        reasons = [refusal(parameter.value) for parameter in parameters if parameter.name == name]
        return SetParametersResult(
            successful=not any(reasons), reason=" ".join(filter(None, reasons))
        )

    given = given_value(node, name)
    given = default if given in (None, "") else given
    if mend := refusal(given):
        raise _refusal(node, name, given, mend)
    value = _converted(given, type(default))
    if not node.has_parameter(name):
        # Typed by `check`, which takes 20 where 20.0 is meant.
        descriptor = ParameterDescriptor(description=description, dynamic_typing=True)
        if minimum is not None:
            _describe_range(descriptor, type(default), minimum, None)
        node.declare_parameter(name, value, descriptor, ignore_override=True)
        node.add_on_set_parameters_callback(check)
    return cast(Value, value)


def declare_numbers(node: Node, name: str, labels: Sequence[str], description: str) -> list[float]:
    """Declare an optional list with one number for each label. Empty when it is not given."""
    given = given_value(node, name)
    numbers = [] if given is None else given
    values = [_converted(x, float) for x in numbers] if isinstance(numbers, list) else [None]
    if None in values or len(values) not in (0, len(labels)):
        raise _refusal(node, name, given, f"Give {len(labels)} numbers: [{', '.join(labels)}].")
    _declare_once(node, name, values, ParameterDescriptor(description=description, read_only=True))
    return cast(list[float], values)


def refuse_unknown(node: Node, group: str, keys: Sequence[str]) -> None:
    """ROS ignores a parameter that nobody declares, so a misspelt one would go unnoticed."""
    for name in parameter_overrides(node):
        key = name.removeprefix(f"{group}.")
        if key != name and key not in keys:
            nearest = get_close_matches(key, keys, n=1)
            mend = f"Did you mean {group}.{nearest[0]}?" if nearest else "Remove it."
            raise InputError(
                f"{about(node, name)} is unknown; this input takes {', '.join(keys)}. {mend}"
            )


def about(node: Node, name: str) -> str:
    """How an error message starts."""
    return f"{node.get_fully_qualified_name()}: parameter {name}"


def team_topic(node: Node, name: str) -> str:
    """A topic that the whole team shares. By default it sits beside the agents' namespaces."""
    parent = node.get_namespace().rpartition("/")[0] or "/"
    team = declare(node, "team", parent, "The namespace of the topics that the team shares.")
    topic = f"/{team.strip('/')}/{name}".replace("//", "/")
    resolved_topic(node, topic, "team")
    return topic


def resolved_topic(node: Node, topic: str, parameter: str) -> str:
    """The topic's full name after remapping."""
    try:
        return str(node.resolve_topic_name(topic))
    except (RuntimeError, ValueError, InvalidTopicNameException):
        mend = "Give a topic name: letters, digits, _ and /, with no part starting with a digit."
        raise _refusal(node, parameter, topic, mend) from None


def with_qos_overrides(
    node: Node, create: Callable[..., Entity], message_type: type, topic: str, *arguments: Any
) -> Entity:
    """Call the node's create_publisher or create_subscription, honouring qos_overrides.*."""
    try:
        return create(message_type, topic, *arguments, qos_overriding_options=QOS_OVERRIDES)
    except (RuntimeError, ValueError, ParameterException) as error:
        group = f"qos_overrides.{node.resolve_topic_name(topic)}."
        if not any(name.startswith(group) for name in parameter_overrides(node)):
            raise
        raise InputError(
            f"{about(node, group)}*: {error}. Give reliability: reliable or best_effort; "
            "durability: volatile or transient_local; history: keep_last or keep_all; "
            "depth: a whole number."
        ) from None


def given_value(node: Node, name: str) -> Any:
    """None if the node has no value for it, declared or not."""
    declared = node.has_parameter(name)
    parameter = node.get_parameter_or(name) if declared else parameter_overrides(node).get(name)
    value: Any = None if parameter is None else parameter.value
    return list(value) if isinstance(value, tuple | array) else value


def _converted(given: Any, wanted: Any) -> Any:
    """The value as the wanted type, or None."""
    if wanted is float and type(given) in (int, float):
        return float(given) if math.isfinite(given) else None
    if wanted is list and isinstance(given, list):
        # Parameter files cannot hold an empty list, so people write [""].
        return [x for x in given if x] if all(isinstance(x, str) for x in given) else None
    return given if type(given) is wanted else None


def _describe_range(
    descriptor: ParameterDescriptor, kind: type, minimum: float | None, maximum: float | None
) -> None:
    widest = sys.float_info.max if kind is float else 2**63 - 1
    ends = {
        "from_value": kind(-widest if minimum is None else minimum),
        "to_value": kind(widest if maximum is None else maximum),
    }
    if kind is float:
        descriptor.floating_point_range = [FloatingPointRange(**ends)]
    else:
        descriptor.integer_range = [IntegerRange(**ends)]


def _declare_once(node: Node, name: str, value: Any, descriptor: ParameterDescriptor) -> None:
    if not node.has_parameter(name):
        descriptor.dynamic_typing = value == []  # rclpy cannot tell an empty list's type
        node.declare_parameter(name, value, descriptor, ignore_override=True)


def _refusal(node: Node, name: str, value: Any, mend: str) -> InputError:
    return InputError(f"{about(node, name)} is {value!r}. {mend}")
