"""Programs and scripts written against a release keep working. Additions are allowed."""

import json
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

import hps_ros
from support.interface import (
    describe_command,
    describe_message,
    describe_name,
    describe_node,
    scenario_keys,
)

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parents[1].glob("data/*/interface.json"))
}
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def each(part):
    """A test's cases: the name of everything in this part of a release, and its description."""
    cases = [
        pytest.param(name, old, id=f"{version} {name}")
        for version, interface in RELEASES.items()
        for name, old in interface.get(part, {}).items()
    ]
    return pytest.mark.parametrize(("name", "old"), cases)


def check_old_calls_work(old, new):
    """Each parameter is [name, kind, default]."""
    placed = [parameter for parameter in old if parameter[1] in BY_POSITION]
    assert new[: len(placed)] == placed
    assert [parameter for parameter in old if parameter not in new] == []
    added = [parameter for parameter in new if parameter not in old]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == []


@each("names")
def test_a_public_name_takes_the_same_calls(name, old):
    if name == "AgentNode":
        pytest.importorskip("rclpy")
    else:
        assert name in hps_ros.__all__
    new = describe_name(name)
    for call, parameters in old["calls"].items():
        check_old_calls_work(parameters, new["calls"][call])
    for part in ("attributes", "bases"):
        assert set(old.get(part, ())) <= set(new.get(part, ()))
    assert new.get("abstract") == old.get("abstract")  # or users' subclasses would be incomplete


@each("commands")
def test_a_command_takes_the_same_flags(name, old):
    new = describe_command(name)
    assert {flag: new.get(flag) for flag in old} == old
    assert [flag for flag in new.keys() - old.keys() if new[flag]["required"]] == []


@each("messages")
def test_a_message_has_the_same_definition(name, old):
    assert describe_message(name) == old


@each("nodes")
def test_a_node_has_the_same_parameters_and_topics(name, old):
    new = describe_node(*name.split())
    assert {key: new.get(key) for key in old} == old


@pytest.mark.parametrize("version", RELEASES)
def test_the_schema_has_every_key_and_choice(version):
    assert set(RELEASES[version]["scenario_keys"]) - set(scenario_keys()) == set()


@pytest.mark.parametrize(
    "node", ["agent", "host", "parameter_server", "recorder", "target_simulator"]
)
def test_a_node_is_still_a_program(node):
    pytest.importorskip("rclpy")
    module = import_module(f"hps_ros.nodes.{node}")
    assert callable(module.main)  # what its executable calls
    is_package = hasattr(module, "__path__")
    assert not is_package or find_spec(f"{module.__name__}.__main__")  # for python -m
