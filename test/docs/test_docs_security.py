"""The SROS 2 tables allow all that real nodes use, as the DDS graph shows it."""

import re

import pytest
import rclpy
from rclpy.parameter import Parameter

from hps_ros import AgentNode, load_scenario
from hps_ros.nodes.server.node import ParameterServerNode
from hps_ros.nodes.shared.executors import make_executor, spin_for
from hps_ros.nodes.simulator.node import TargetSimulatorNode
from support.pages import ROOT, table
from support.processes import wait_until

COLUMNS = {AgentNode: "an agent", ParameterServerNode: "a server"}
ANCHORS = {"a0": [0, 0, 0], "a1": [9, 0, 0], "a2": [0, 9, 0], "a3": [9, 9, 0]}
RANGES = {
    "format": 1,
    "algorithm": "information",
    "rate_hz": 5,
    "rounds": 100_000,
    "target": {"model": "constant_velocity_2d"},
    "clusters": {"generate": "ring", "count": 2, "size": 2},
    "agents": {name: {"position": place} for name, place in ANCHORS.items()},
    "sensors": {"generate": "range"},
}
STATIC = {"target": {"model": "constant_position_2d", "noise_density": 0}}
# Each runs until its nodes have opened the topic that comes last.
TEAMS = {
    "sums": (lambda: load_scenario({**RANGES, "profile": "relay", **STATIC}), "TEAM/cues/team"),
    "sightings": (lambda: load_scenario({**RANGES, "profile": "relay"}), "TEAM/gossip/bridge"),
    "robust": (lambda: load_scenario({**RANGES, "profile": "robust"}), "TEAM/cues/team"),
    "tracks": (lambda: load_scenario("crowd"), "TEAM/AGENT/tracks"),
}


def allowed():
    page = ROOT / "docs" / "security.md"
    return {
        (column, verb, name.replace("ROOT", root))
        for root in ("gossip", "relay")
        for kind in ("topic", "service")
        for row in table(page, "SROS 2", kind)
        for name in re.findall("`(.*?)`", row[kind])
        for column in COLUMNS.values()
        for verb in re.findall(r"\w+", row[column])
    }


def used_by(node, network):
    """From the graph, which also has what rcl opens by itself."""
    queries = {
        "publishes": node.get_publisher_names_and_types_by_node,
        "subscribes": node.get_subscriber_names_and_types_by_node,
        "serves": node.get_service_names_and_types_by_node,
        "calls": node.get_client_names_and_types_by_node,
    }
    words = dict.fromkeys(network.agents, "AGENT") | dict.fromkeys(network.clusters, "CLUSTER")
    for verb, query in queries.items():
        for full, _ in query(node.get_name(), node.get_namespace()):
            name = full.replace(node.get_fully_qualified_name(), "~").replace("/TEAM", "TEAM")
            yield COLUMNS[type(node)], verb, "/".join(words.get(x, x) for x in name.split("/"))


@pytest.mark.parametrize("team", TEAMS)
def test_the_tables_list_every_topic_and_service(team):
    make, last = TEAMS[team]
    scenario, context = make(), rclpy.Context()
    network = scenario.design.network
    context.init(args=[])

    def options(namespace, **values):
        overrides = [Parameter(name, value=value) for name, value in values.items()]
        return {"context": context, "namespace": namespace, "parameter_overrides": overrides}

    camera = {"inputs": ["eye"], "eye.type": "pose", "eye.topic": "/eye", "eye.variance": 1.0}
    nodes = [
        ParameterServerNode(scenario, **options("/TEAM")),
        *(
            AgentNode(scenario, name, **options(f"/TEAM/{name}", wait_for_start=True, **camera))
            for name in network.agents
        ),
        AgentNode(
            scenario, network.agents[0], **options("/TEAM/idle", use_sim_time=True, autostart=False)
        ),
    ]
    world = TargetSimulatorNode(scenario, **options("/TEAM"))
    executor, used = make_executor(context), set()

    def look():
        spin_for(executor, 0.2)
        used.update(use for node in nodes for use in used_by(node, network))

    try:
        for node in (*nodes, world):
            executor.add_node(node)
        wait_until(lambda: any(use[1:] == ("publishes", last) for use in used), last, look)
    finally:
        executor.shutdown()
        for node in (*nodes, world):
            node.destroy_node()
        context.shutdown()
    assert used - allowed() == {("an agent", "subscribes", "/eye")}
