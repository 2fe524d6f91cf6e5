"""docs/topics.md and the parameter file agree with real nodes and the launch files."""

import json
import re
import runpy
from importlib.util import find_spec

import pytest
import rclpy
import yaml
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from hps_ros import AgentNode, load_scenario
from hps_ros.msg import Gossip, Records
from hps_ros.nodes.recorder.node import RecorderNode
from hps_ros.nodes.server.node import ParameterServerNode
from hps_ros.nodes.simulator.node import TargetSimulatorNode
from hps_ros.resources import config_dir, launch_dir
from hps_ros.scenario.schema import schema_path
from support.pages import ROOT, table
from support.upstream import needs_ros_installation

PAGE = ROOT / "docs" / "topics.md"
NODES = {
    "Agent": AgentNode,
    "Parameter server": ParameterServerNode,
    "Target simulator": TargetSimulatorNode,
    "Recorder": RecorderNode,
}
HAS_TF = find_spec("tf2_msgs") is not None
ONE_INPUT = {"inputs": ["NAME"], "NAME.type": "range_bearing"}

_OBSERVATIONS = json.loads(schema_path().read_text(encoding="utf-8"))["properties"]["observations"]
BAG_INPUT_KEYS = {
    f"NAME.{key}"
    for key in _OBSERVATIONS["properties"]["inputs"]["items"]["properties"]
    if key not in ("agent", "tf_namespace")
}


def names_in(cell):
    return re.findall("`(.*?)`", cell)


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    context = rclpy.Context()
    context.init(args=[])
    out = str(tmp_path_factory.mktemp("run"))
    values = {"scenario": "tracking", "out": out, "publish_tf": HAS_TF, **ONE_INPUT}
    nodes = {
        heading: kind(
            context=context,
            namespace="/TEAM/a0" if kind is AgentNode else "/TEAM",
            parameter_overrides=[Parameter(name, value=value) for name, value in values.items()],
        )
        for heading, kind in NODES.items()
    }
    yield nodes
    for node in nodes.values():
        node.destroy_node()
    context.shutdown()


def declared(node):
    return {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(("qos_overrides.", "start_type_description_service"))
    }


def full_name(node, cell):
    name = node.resolve_topic_name(re.sub("^TEAM", "/TEAM", cell.strip("`")))
    return any_agent(name)


def any_agent(name):
    return re.sub(r"/a\d+/", "/AGENT/", name)


def type_name(kind):
    return f"`{kind.__module__.partition('.')[0]}/{kind.__name__}`"


def qos_cell(profile):
    kind = "reliable" if profile.reliability == ReliabilityPolicy.RELIABLE else "best-effort"
    is_latched = profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return f"{'latched' if is_latched else kind}, {profile.depth}"


@pytest.mark.parametrize("heading", NODES)
def test_parameters_and_their_defaults(nodes, heading):
    rows = table(PAGE, "Every node", "parameter") + table(PAGE, heading, "parameter")
    if heading == "Agent":
        rows += table(PAGE.with_name("navigation.md"), "Parameters", "parameter")
    defaults = {name: row["default"] for row in rows for name in names_in(row["parameter"])}
    values = declared(nodes[heading])
    assert set(defaults) | (BAG_INPUT_KEYS if heading == "Agent" else set()) == set(values)
    for name, default in defaults.items():
        if default.startswith("`") and not (name == "publish_tf" and HAS_TF):
            assert values[name] == yaml.safe_load(default.strip("`")), name


@pytest.mark.parametrize("heading", NODES)
def test_topics_with_their_types_and_qos(nodes, heading):
    node = nodes[heading]
    real = {
        (any_agent(end.topic_name), direction): (type_name(end.msg_type), qos_cell(end.qos_profile))
        for direction, ends in (("in", node.subscriptions), ("out", node.publishers))
        for end in ends
    }
    rows = {
        (full_name(node, name), direction): row
        for row in table(PAGE, heading, "topic")
        for name in names_in(row["topic"])
        for direction in row["direction"].split(", ")
    }
    if heading in ("Agent", "Parameter server"):  # the page says it once for both
        assert real.pop(("/diagnostics", "out"))[0] == "`diagnostic_msgs/DiagnosticArray`"
    for key in [("/parameter_events", "out"), ("/tf", "in"), ("/tf_static", "in")]:
        real.pop(key, None)
    real.pop(("/TEAM/AGENT/NAME", "in"), None)
    assert set(real) == set(rows) - (set() if HAS_TF else {("/tf", "out")})
    for key, (kind, qos) in real.items():
        assert rows[key]["type"] == kind
        assert rows[key]["QoS"] in (qos, qos.partition(",")[0]), key


@pytest.mark.parametrize("heading", NODES)
def test_services(nodes, heading):
    node, standard = nodes[heading], ("rcl_interfaces", "lifecycle_msgs", "type_description")
    real = {
        any_agent(service.service_name): type_name(service.srv_type)
        for service in node.services
        if not service.srv_type.__module__.startswith(standard)
    }
    page = PAGE.read_text(encoding="utf-8")
    told = {
        (full_name(node, name), kind) for name, kind in re.findall(r"`(\S+)` \((`\S+`)\)", page)
    }
    assert set(real.items()) <= told


@pytest.mark.parametrize(
    ("root", "message_type", "scenario", "keys"),
    [
        ("gossip", Gossip, "fleet", {"clusters.size": 1}),
        (
            "relay",
            Records,
            "estimation",
            {"profile": "relay", "algorithm": "information"},
        ),
    ],
)
def test_relays_topics_and_parameters(nodes, root, message_type, scenario, keys):
    context, fleet = nodes["Agent"].context, load_scenario(scenario, keys)
    real = {
        "agent": AgentNode(fleet, "a0", context=context, namespace="/TEAM/a0"),
        "server": ParameterServerNode(fleet, context=context, namespace="/TEAM"),
    }
    topics, parameters = (table(PAGE, "Under relay", column) for column in ("topic", "parameter"))
    for (kind, node), heading in zip(real.items(), NODES, strict=False):
        for column, ends in (("from", node.publishers), ("to", node.subscriptions)):
            names = (end.topic_name for end in ends if end.msg_type is message_type)
            found = {re.sub(r"/c\d/", "/CLUSTER/", name).replace("a0", "AGENT") for name in names}
            listed = (
                name for row in topics if row[column] == kind for name in names_in(row["topic"])
            )
            assert found == {f"/{name.replace('ROOT', root)}" for name in listed}
        own = {row["parameter"].strip("`") for row in parameters if row["of"] in (kind, "both")}
        assert set(declared(node)) - set(declared(nodes[heading])) == own - {"value"}
        node.destroy_node()


def test_the_parameter_file_has_every_parameter_of_the_agent(nodes):
    text = (config_dir() / "params" / "agent.yaml").read_text(encoding="utf-8")
    keys = set(re.findall(r"^ +(?:# )?(\w+):", text, re.MULTILINE))
    assert {name.removeprefix("NAME.") for name in declared(nodes["Agent"])} <= keys


@needs_ros_installation
@pytest.mark.parametrize("name", ["team", "agent", "server"])
def test_launch_arguments(name):
    description = runpy.run_path(launch_dir() / f"{name}.launch.py")["generate_launch_description"]
    real = {
        argument.name: argument.default_value for argument in description().get_launch_arguments()
    }
    rows = [row for row in table(PAGE, "Launch files", "argument") if row["files"] in ("all", name)]
    listed = {argument: row for row in rows for argument in names_in(row["argument"])}
    assert set(listed) == set(real)
    for argument, row in listed.items():
        default = real[argument]
        literal = row["default"].strip("`") if row["default"].startswith("`") else ""
        assert (default and default[0].text) == (None if row["default"] == "required" else literal)
