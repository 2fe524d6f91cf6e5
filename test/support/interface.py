"""Describes what programs and scripts can rely on, as plain data.

Run as a script on a release, it prints that release's test/data/VERSION/interface.json.
"""

import argparse
import dataclasses
import inspect
import json
import re
from functools import cached_property
from importlib import import_module

import hps_ros
from hps_ros.cli.main import COMMANDS
from hps_ros.resources import config_dir, share_dir

NODES = {
    "agent": ("hps_ros", "AgentNode"),
    "server": ("hps_ros.nodes.server.node", "ParameterServerNode"),
}
# The topics among the nodes themselves, and what depends on the distribution of ROS.
_NOT_PROMISED = re.compile(
    r"/(relay|gossip|cues)/|type_description|serves /?(?!~)|parameter_events"
)


def parameters_of(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe_name(name):
    """The parameters of a function; or of a class, with its bases and its own members."""
    thing = getattr(hps_ros, name)
    if not inspect.isclass(thing):
        return {"calls": {name: parameters_of(thing)}}
    own = [kind for kind in thing.__mro__ if kind.__module__.startswith("hps_ros.")]
    members = {key: value for kind in reversed(own) for key, value in vars(kind).items()}
    calls = {
        key: parameters_of(value)
        for key, value in members.items()
        if inspect.isfunction(value) and (key == "__init__" or not key.startswith("_"))
    }
    attributes = [k for k, v in members.items() if isinstance(v, property | cached_property)]
    if dataclasses.is_dataclass(thing):
        attributes += [field.name for field in dataclasses.fields(thing)]
    return {
        "calls": calls,
        "attributes": attributes,
        "bases": [base.__name__ for base in thing.__bases__],
        "abstract": sorted(getattr(thing, "__abstractmethods__", ())),
    }


def describe_arguments(parser):
    """Each flag, and each positional argument by its place."""
    described = {}
    for action in parser._actions:
        place = sum(not key.startswith("-") for key in described)
        for flag in action.option_strings or [f"argument {place + 1}"]:
            described[flag] = {
                "action": type(action).__name__,
                "values": action.nargs,
                "required": action.required,
                "default": "one for each core" if flag == "--jobs" else repr(action.default),
            }
    return described


def describe_command(name):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"hps_ros.cli.commands.{name}").add_arguments(parser)
    return describe_arguments(parser)


def describe_message(path):
    """The definition without its comments, which do not enter the type's hash."""
    lines = (share_dir() / path).read_text(encoding="utf-8").splitlines()
    return [" ".join(words) for line in lines if (words := line.partition("#")[0].split())]


def describe_node(kind, scenario):
    """Its parameters' defaults, and the types of the topics and services that are a user's."""
    import rclpy

    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    module, name = NODES[kind]
    node = getattr(import_module(module), name)(
        hps_ros.load_scenario(scenario),
        *[hps_ros.load_scenario(scenario).design.network.agents[0]] * (kind == "agent"),
        context=context,
    )
    try:
        ends = {"publishes": node.publishers, "subscribes": node.subscriptions}
        described = {
            f"{verb} {node.resolve_topic_name(end.topic_name)}": end.msg_type.__name__
            for verb, some in ends.items()
            for end in some
        }
        described |= {f"serves {each.srv_name}": each.srv_type.__name__ for each in node.services}
        described |= {
            f"parameter {name}": repr(parameter.value)
            for name, parameter in node.get_parameters_by_prefix("").items()
        }
        return {key: value for key, value in described.items() if not _NOT_PROMISED.search(key)}
    finally:
        node.destroy_node()
        context.shutdown()


def scenario_keys():
    """Every dotted key of the schema, and `key=value` for those with a set of choices."""
    schema = json.loads((config_dir() / "scenario.schema.json").read_text(encoding="utf-8"))

    def walk(part, key):
        if "$ref" in part:
            yield from walk(schema["definitions"][part["$ref"].rpartition("/")[2]], key)
        yield from (f"{key}={choice}" for choice in part.get("enum", ()))
        for name, inner in part.get("properties", {}).items():
            yield (dotted := f"{key}.{name}".lstrip("."))
            yield from walk(inner, dotted)
        below = [part.get("items"), part.get("additionalProperties")]
        for inner in (*below, *part.get("anyOf", ()), *part.get("oneOf", ())):
            if isinstance(inner, dict):
                yield from walk(inner, key)

    return sorted(set(walk(schema, "")))


if __name__ == "__main__":
    share = share_dir()
    messages = [
        f"{kind}/{path.name}"
        for kind in ("msg", "srv")
        for path in sorted(share.glob(f"{kind}/*.{kind}"))
    ]
    interface = {
        "names": {name: describe_name(name) for name in (*hps_ros.__all__, "AgentNode")},
        "commands": {name: describe_command(name) for name in COMMANDS},
        "messages": {path: describe_message(path) for path in messages},
        "scenario_keys": scenario_keys(),
        "nodes": {
            f"{kind} {scenario}": describe_node(kind, scenario)
            for kind in NODES
            for scenario in ("tracking", "fleet", "crowd")
        },
    }
    print(json.dumps(interface, indent=1))
