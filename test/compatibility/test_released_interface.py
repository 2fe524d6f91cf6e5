"""Programs and scripts written against a release keep working. Additions are allowed."""

import json
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest

import hps_ros
from support.interface import describe_command, describe_message, describe_name, scenario_keys

RELEASED = json.loads((Path(__file__).parents[1] / "data/0.1.0/interface.json").read_text())
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def check_old_calls_work(old, new):
    """Each parameter is [name, kind, default]."""
    placed = [parameter for parameter in old if parameter[1] in BY_POSITION]
    assert new[: len(placed)] == placed
    assert [parameter for parameter in old if parameter not in new] == []
    added = [parameter for parameter in new if parameter not in old]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == []


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_public_name_takes_the_same_calls(name):
    if name == "AgentNode":
        pytest.importorskip("rclpy")
    else:
        assert name in hps_ros.__all__
    old, new = RELEASED["names"][name], describe_name(name)
    for call, parameters in old["calls"].items():
        check_old_calls_work(parameters, new["calls"][call])
    for part in ("attributes", "bases"):
        assert set(old.get(part, ())) <= set(new.get(part, ()))
    assert new.get("abstract") == old.get("abstract")  # or users' subclasses would be incomplete


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_takes_the_same_flags(command):
    old, new = RELEASED["commands"][command], describe_command(command)
    assert {flag: new.get(flag) for flag in old} == old
    assert [flag for flag in new.keys() - old.keys() if new[flag]["required"]] == []


@pytest.mark.parametrize("path", RELEASED["messages"])
def test_a_message_has_the_same_definition(path):
    assert describe_message(path) == RELEASED["messages"][path]


def test_the_schema_has_every_key_and_choice():
    assert set(RELEASED["scenario_keys"]) - set(scenario_keys()) == set()


@pytest.mark.parametrize(
    "node", ["agent", "host", "parameter_server", "recorder", "target_simulator"]
)
def test_a_node_is_still_a_program(node):
    pytest.importorskip("rclpy")
    module = import_module(f"hps_ros.nodes.{node}")
    assert callable(module.main)  # what its executable calls
    is_package = hasattr(module, "__path__")
    assert not is_package or find_spec(f"{module.__name__}.__main__")  # for python -m
