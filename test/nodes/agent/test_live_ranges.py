"""Real agents find a target from sensor_msgs/Range, through the server, with no guess."""

import math
from functools import partial
from importlib import import_module

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter

from hps_ros import AgentNode, SensorModel, load_scenario
from hps_ros.msg import Estimate
from hps_ros.nodes.server.node import ParameterServerNode
from support.sensor_messages import SensorMessages

make = SensorMessages(
    lambda name: getattr(import_module(f"{name.split('/')[0]}.msg"), name.split("/")[2]), list
)
TARGET = np.array([500_003.0, 4_999_996.0])
ANCHORS = {"a0": (0, 0), "a1": (8, 0), "a2": (2, 7)}


class Team:
    def __init__(self, graph, profile, parameters):
        clusters = [{"agents": ["a0", "a1"], "links": [["a0", "a1"], ["a1", "a0"]]}]
        document = {
            "format": 1,
            "algorithm": "information",
            "profile": profile,
            "rate_hz": 10,
            "target": {"model": "constant_velocity_2d", "noise_density": 0.01},
            "clusters": [*clusters, {"agents": ["a2"], "links": []}],
            "datum": {"latitude": 45, "longitude": 7},
            "observations": {"live": True},
        }
        scenario, self.graph = load_scenario(document), graph
        self.drivers, self.estimates, self.conditions = graph.node(name="drivers"), {}, {}
        self.agents = {
            name: AgentNode(
                scenario,
                name,
                context=graph.context,
                namespace=f"{graph.team}/{name}",
                parameter_overrides=[Parameter(k, value=v) for k, v in parameters(name).items()],
            )
            for name in ANCHORS
        }
        server = ParameterServerNode(scenario, context=graph.context, namespace=graph.team)
        for node in (server, *self.agents.values()):
            graph.nodes.append(node)
            graph.executor.add_node(node)
        for name in ANCHORS:
            keep = partial(self.estimates.__setitem__, name)
            self.drivers.create_subscription(Estimate, f"{graph.team}/{name}/estimate", keep, 1)
        self.drivers.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, 64)

    def _on_status(self, message):
        for status in message.status:
            self.conditions[status.hardware_id] = status.message

    def publisher(self, name, kind):
        return self.drivers.create_publisher(kind, f"{self.graph.team}/{name}/sensor", 10)

    def now(self):
        return self.drivers.get_clock().now().nanoseconds

    def variances(self):
        return [estimate.covariance[0] for estimate in self.estimates.values()]

    def has_found(self, place, within):
        errors = [math.dist(each.state[:2], place) for each in self.estimates.values()]
        return len(errors) == 3 and max(errors) < within and max(self.variances()) < 1


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["relay", "robust"])
def test_two_anchors_give_no_fix_and_a_third_in_another_cluster_does(graph, profile):
    places = {name: np.add(place, (500_000.0, 5_000_000.0)) for name, place in ANCHORS.items()}
    team = Team(
        graph,
        profile,
        lambda name: {
            "inputs": ["sensor"],
            "sensor.type": "range",
            "sensor.place": [*places[name].tolist(), 0.0, 0.0, 0.0, 0.0],
        },
    )
    publishers = {name: team.publisher(name, type(make.range(1, 1))) for name in ANCHORS}
    in_reach = {"a0", "a1"}

    def measure():
        for name, publisher in publishers.items():
            distance = math.dist(places[name], TARGET) if name in in_reach else math.inf
            publisher.publish(make.range(distance, 0.01, stamp=team.now()))

    team.drivers.create_timer(0.1, measure)
    graph.until(lambda: "a0" in team.estimates and team.estimates["a0"].round > 15)
    assert min(team.variances()) > 1e6
    graph.until(lambda: "no_fix" in team.conditions.get("a0", ""))
    assert "rejected" not in team.conditions.get("a2", "")
    in_reach.add("a2")
    graph.until(lambda: team.has_found(TARGET, 0.05))
    graph.until(lambda: not any("fix" in team.conditions[name] for name in ANCHORS))


class Slant(SensorModel):
    def expected(self, state):
        return math.hypot(state[0] + 100, 10)


def test_a_gps_fix_and_ones_own_sensor_reach_the_team(graph):
    team = Team(graph, "relay", lambda _: {"inputs": ["sensor"], "sensor.type": "gps"})
    publisher = team.publisher("a0", type(make.fix(45, 7, 0, np.eye(3))))

    def measure():
        publisher.publish(make.fix(45.001, 7.0, 0, np.eye(3), stamp=team.now()))
        team.agents["a2"].observe(Slant(), math.hypot(100.5, 10), 1e-4)

    team.drivers.create_timer(0.1, measure)
    graph.until(lambda: team.has_found((0.5, 111.132), 0.05))
    assert max(team.variances()) < 0.01
