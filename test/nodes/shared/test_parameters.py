import math

import pytest
from rclpy.parameter import Parameter

from hps_ros.errors import InputError
from hps_ros.nodes.shared.parameters import declare, declare_numbers, team_topic


def test_a_parameter_is_described_ranged_and_read_only(graph):
    node = graph.node()
    assert declare(node, "depth", 3, "How deep.", minimum=1, maximum=9) == 3
    descriptor = node.describe_parameter("depth")
    assert descriptor.description == "How deep."
    assert (descriptor.integer_range[0].from_value, descriptor.integer_range[0].to_value) == (1, 9)
    assert not node.set_parameters([Parameter("depth", value=4)])[0].successful


@pytest.mark.parametrize("automatic", [False, True])
def test_an_integer_serves_as_a_float_and_declaring_twice_is_harmless(graph, automatic):
    node = graph.node({"rate": 20}, automatically_declare_parameters_from_overrides=automatic)
    values = [declare(node, "rate", 1.0, "Rate.", minimum=0) for _ in range(2)]
    assert [(type(value), value) for value in values] == [(float, 20.0)] * 2


@pytest.mark.parametrize(
    ("text", "expected"), [("[a, b]", ["a", "b"]), ("['']", []), ("[]", []), (None, [])]
)
def test_lists_from_the_command_line(graph, text, expected):
    node = graph.node(cli_args=["--ros-args", "-p", f"names:={text}"] if text else [])
    assert [declare(node, "names", [], "Names.") for _ in range(2)] == [expected] * 2


@pytest.mark.parametrize(
    ("given", "default", "limits", "mend"),
    [
        ("fast", 1.0, {}, "a finite number"),
        (math.nan, 1.0, {}, "a finite number"),
        (True, 1.0, {}, "a finite number"),
        (2.5, 1, {}, "a whole number"),
        (1, False, {}, "true or false"),
        (7, "", {}, "in quotes"),
        ("camera", [], {}, "a list of names"),
        ([1, 2], [], {}, "a list of names"),
        (-1, 1.0, {"minimum": 0}, "at least 0"),
        (10, 1, {"maximum": 9}, "at most 9"),
        ("c", "a", {"choices": ("a", "b")}, "one of: a, b"),
    ],
)
def test_a_wrong_value_names_the_parameter_and_the_mend(graph, given, default, limits, mend):
    with pytest.raises(InputError, match=f"/a/agent: parameter setting is .*{mend}"):
        declare(graph.node({"setting": given}), "setting", default, "A setting.", **limits)


def test_a_list_of_numbers_has_a_fixed_length(graph):
    node = graph.node({"good": [1, 2], "short": [1.0]})
    assert declare_numbers(node, "good", "xy", "Place.") == [1.0, 2.0]
    assert declare_numbers(node, "absent", "xy", "Place.") == []
    with pytest.raises(InputError, match=r"short .* 2 numbers: \[x, y\]"):
        declare_numbers(node, "short", "xy", "Place.")


@pytest.mark.parametrize(
    ("namespace", "topic"), [("/x/red/a", "/x/red/seen"), ("/a", "/seen"), ("/", "/seen")]
)
def test_a_team_topic_sits_beside_the_agents(graph, namespace, topic):
    assert team_topic(graph.node(namespace=namespace), "seen") == topic
