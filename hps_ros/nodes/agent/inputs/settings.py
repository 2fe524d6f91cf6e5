"""The parameters that describe an agent's inputs."""

import re
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any, NamedTuple

from rclpy.node import Node

from hps_ros.core.design import Design
from hps_ros.errors import InputError
from hps_ros.nodes.agent.outputs import standard_topics
from hps_ros.nodes.shared.parameters import (
    about,
    declare,
    declare_adjustable,
    declare_numbers,
    refuse_unknown,
    resolved_topic,
)
from hps_ros.sensing.frames import POSE_TYPES, holds_pose
from hps_ros.sensing.labels import several_targets
from hps_ros.sensing.sightings import INPUT_TYPES
from hps_ros.sensing.units import METRES, RADIANS

DEFAULT_TOPIC = "observations"
ROBOT_PREFIX = "robot_"
COMMON_KEYS = ("type", "topic", "timeout")
SIGHTING_KEYS = (
    *("variance", "bias", "offset", "use_velocity", "use_ids", "range_scale", "range_offset"),
    *("pose_topic", "pose_type", "use_pose_covariance", "mount", "place", "hold_pose"),
    *("id", "min_score", "classes", "keep_zeros", "unit", "angle_unit", "variance_scale"),
)
_POSE_LABELS = ("x", "y", "z", "roll", "pitch", "yaw")
_ABOUT_PLACE = (
    "The pose in the shared frame of a sensor that stands still: x, y, z, roll, pitch, yaw."
)


@dataclass(frozen=True)
class InputSettings:
    """One input, as its parameters give it."""

    name: str
    kind: str
    topic: str
    variance: float = 0.0
    offset: int = 0
    use_velocity: bool = False
    pose_topic: str = ""
    pose_type: str = "odometry"
    mount: tuple[float, ...] = ()
    timeout: float = 0.0
    bias: float = 0.0
    range_scale: float = 1.0
    range_offset: float = 0.0
    use_pose_covariance: bool = True
    place: tuple[float, ...] = ()
    use_ids: bool = True
    id: str = ""
    min_score: float = 0.0
    classes: tuple[str, ...] = ()
    keep_zeros: bool = False
    unit: str = ""
    angle_unit: str = ""
    hold_pose: bool = False
    variance_scale: float = 1.0

    @property
    def pose(self) -> "PoseSource":
        return PoseSource(f"{self.name}.", self.pose_topic, self.pose_type, self.hold_pose)


class PoseSource(NamedTuple):
    """A topic with the robot's own pose. Its parameters' names start with `prefix`."""

    prefix: str
    topic: str
    kind: str
    holds: bool


def declare_pose_source(node: Node, prefix: str) -> PoseSource:
    topic = declare(node, f"{prefix}pose_topic", "", "The robot's own pose, in place of tf2.")
    description = "The kind of message on that topic."
    kind = declare(node, f"{prefix}pose_type", "odometry", description, choices=tuple(POSE_TYPES))
    resolved = topic and resolved_topic(node, topic, f"{prefix}pose_topic")
    description = "That topic is silent while the robot stands still, as AMCL's is."
    holds = declare(node, f"{prefix}hold_pose", holds_pose({"pose_topic": resolved}), description)
    return PoseSource(prefix, topic, kind, holds)


def declare_input_timeout(node: Node, rate_hz: float) -> float:
    default = max(5.0, 10 / rate_hz)
    description = "Seconds of silence after which an input is reported. 0 allows any silence."
    return declare(node, "input_timeout", default, description, minimum=0.0)


def declare_inputs(node: Node, design: Design, timeout: float = 0.0) -> list[InputSettings]:
    """The inputs besides the default one. `timeout` is for those that set none."""
    none: list[str] = []
    names = declare(node, "inputs", none, "Names of the inputs besides `observations`.")
    listeners = {node.resolve_topic_name(DEFAULT_TOPIC): "the built-in input"}
    inputs = []
    for name in names:
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name) or names.count(name) > 1:
            raise InputError(
                f"{about(node, 'inputs')} holds {name!r}. "
                "Name each input once, with letters, digits and _."
            )
        settings = _declare_input(node, name, timeout)
        topic = resolved_topic(node, settings.topic, f"{name}.topic")
        if topic in listeners:
            raise InputError(
                f"{about(node, name)}.topic is {topic}, which {listeners[topic]} reads already, "
                "so each message would count twice. Give each input a topic of its own."
            )
        listeners[topic] = f"the input {name}"
        inputs.append(settings)
    if design.tracks is None and (cause := several_targets(each.id for each in inputs)):
        raise InputError(f"{about(node, 'inputs')}: {cause}, or keep one target's inputs.")
    _check_topics(node, design, inputs)
    return inputs


def _check_topics(node: Node, design: Design, inputs: list[InputSettings]) -> None:
    """No input may hear the agent's own estimate, and a topic has one type."""
    published = standard_topics(node, design).items()
    outputs = {node.resolve_topic_name(topic): switch for topic, (_, switch) in published}
    uses = [(f"{each.name}.topic", each.topic, INPUT_TYPES[each.kind]) for each in inputs]
    poses = [*(each.pose for each in inputs), declare_pose_source(node, ROBOT_PREFIX)]
    uses += [(f"{p.prefix}pose_topic", p.topic, POSE_TYPES[p.kind]) for p in poses if p.topic]
    types: dict[str, str] = {}
    for parameter, given, message_type in uses:
        topic = resolved_topic(node, given, parameter)
        if topic in outputs:
            raise InputError(
                f"{about(node, parameter)} is {topic}, where the agent publishes its own "
                f"estimate. Name another topic, or set {outputs[topic]} to false."
            )
        if types.setdefault(topic, message_type) != message_type:
            raise InputError(
                f"{about(node, parameter)} reads {topic} as {message_type}, but it is also "
                f"read as {types[topic]}. Give the same type for both."
            )


def _declare_input(node: Node, name: str, timeout: float) -> InputSettings:
    refuse_unknown(node, name, (*COMMON_KEYS, *SIGHTING_KEYS))
    kind = declare(node, f"{name}.type", "", "The kind of message.", choices=tuple(INPUT_TYPES))
    topic = declare(node, f"{name}.topic", name, "The topic on which the detector publishes.")
    timeout = declare(
        node,
        f"{name}.timeout",
        timeout,
        "Seconds of silence after which it is reported. 0 allows any silence.",
        minimum=0.0,
    )
    if find_spec(package := INPUT_TYPES[kind].partition("/")[0]) is None:
        raise InputError(
            f"{about(node, name)}.type is {kind}, but {package} is not installed. "
            "Source a ROS installation that has it, or choose another type."
        )
    if kind == "observation":
        refuse_unknown(node, name, COMMON_KEYS)
        return InputSettings(name, kind, topic, timeout=timeout)
    variance = declare_adjustable(
        node,
        f"{name}.variance",
        0.0,
        "The variance of each coordinate, for messages with no covariance. 0 rejects those.",
        minimum=0.0,
    )
    offset = declare(
        node, f"{name}.offset", 0, "The index of the target's x in the state.", minimum=0
    )
    use_velocity = declare(
        node, f"{name}.use_velocity", False, "Also observe the linear twist of an Odometry."
    )
    pose = declare_pose_source(node, f"{name}.")
    mount = declare_numbers(
        node,
        f"{name}.mount",
        _POSE_LABELS,
        "Where the sensor sits on the body of pose_topic: x, y, z, roll, pitch, yaw.",
    )
    if mount and not pose.topic:
        raise InputError(
            f"{about(node, name)}.mount places the sensor on the body of {name}.pose_topic, "
            "which is not set. Set that too, or remove the mount and publish it on /tf_static."
        )
    return InputSettings(
        name,
        kind,
        topic,
        variance,
        offset,
        use_velocity,
        pose.topic,
        pose.kind,
        tuple(mount),
        timeout,
        **_declare_errors(node, name),
        place=tuple(declare_numbers(node, f"{name}.place", _POSE_LABELS, _ABOUT_PLACE)),
        **_declare_reading(node, name),
        hold_pose=pose.holds,
    )


def _declare_reading(node: Node, name: str) -> dict[str, Any]:
    """The keys that say which readings count, and in what units they are."""
    described: dict[str, tuple[Any, str]] = {
        "use_ids": (True, "A detection's id names its track."),
        "id": ("", "The id of the one target that the input is about."),
        "min_score": (0.0, "Detections with a lower score are left out."),
        "classes": ([], "If given, detections of other classes are left out."),
        "keep_zeros": (False, "A position of all zeros is always a reading."),
    }
    values = {key: declare(node, f"{name}.{key}", *told) for key, told in described.items()}
    for key, units, what in (("unit", METRES, "lengths"), ("angle_unit", RADIANS, "angles")):
        description = f"The unit of the messages' {what}."
        values[key] = declare(node, f"{name}.{key}", "", description, choices=(*units, ""))
    return values | {"classes": tuple(values["classes"])}


def _declare_errors(node: Node, name: str) -> dict[str, Any]:
    """The keys that correct a sensor's errors, or state them."""
    described: dict[str, tuple[Any, str]] = {
        "bias": (0.0, "The standard deviation of an error that does not average out."),
        "variance_scale": (1.0, "Multiplies each variance, the messages' own too."),
        "range_scale": (1.0, "The true range is range_scale times the reading, plus range_offset."),
        "range_offset": (0.0, "Metres to add to a range, after range_scale."),
        "use_pose_covariance": (True, "Under relay, count the pose's covariance as a bias."),
    }
    return {key: declare(node, f"{name}.{key}", *told) for key, told in described.items()}
