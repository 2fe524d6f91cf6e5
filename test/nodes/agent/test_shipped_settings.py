"""The parameter file, the RViz configuration and the examples in docs/inputs.md."""

import re
from pathlib import Path

import yaml

from hps_ros.nodes.agent.inputs.subscriptions import Inputs
from hps_ros.nodes.agent.outputs import Outputs
from hps_ros.resources import config_dir
from support.stack import team

PAGE = (Path(__file__).parents[3] / "docs" / "inputs.md").read_text(encoding="utf-8")
PARAMETER_FILE = config_dir() / "params" / "agent.yaml"


def configured(graph, parameter_file):
    node = graph.node(cli_args=["--ros-args", "--params-file", str(parameter_file)])
    Inputs(node, team(), print, print)
    Outputs(node, team(), 0)
    return node


def heard(node):
    topics = {entry.topic_name.removeprefix(node.get_namespace()) for entry in node.subscriptions}
    return topics - {"/tf", "/tf_static"}


def test_the_parameter_file_works(graph):
    node = configured(graph, PARAMETER_FILE)
    assert heard(node) == {"/observations", "/camera/target", "/radar", "/localization/odometry"}


def test_the_pages_parameter_examples_work(graph, tmp_path):
    (tmp_path / "robot.yaml").write_text(re.search(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[1])
    node = configured(graph, tmp_path / "robot.yaml")
    assert heard(node) == {"/observations", "/detector/target", "/odometry/filtered"}
    depths = {entry.topic_name: entry.qos_profile.depth for entry in node.subscriptions}
    assert depths["/detector/target"] == 20


def test_rviz_looks_where_a_team_without_a_namespace_draws(graph):
    node, scenario = graph.node(namespace="/a"), team()
    Outputs(node, scenario, 0)
    view = yaml.safe_load((config_dir() / "rviz" / "hps.rviz").read_text())["Visualization Manager"]
    (topic,) = [display["Topic"]["Value"] for display in view["Displays"] if "Topic" in display]
    assert topic in {publisher.topic_name for publisher in node.publishers}
    assert view["Global Options"]["Fixed Frame"] == scenario.frame
