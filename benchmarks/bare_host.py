"""Stands in for `host`: plain rclpy nodes that pass the same messages and compute nothing."""

import sys
from array import array
from typing import Any

from rclpy.node import Node

from hps_ros import Scenario
from hps_ros.core.push_sum.payload import make_payload
from hps_ros.msg import Estimate, Observation, RunningSum
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.parameters import declare
from hps_ros.nodes.shared.process import parameter_reader, run_nodes
from hps_ros.nodes.shared.scenario_parameters import declare_scenario
from hps_ros.srv import Fuse


def _zeros(count: int) -> "array[float]":
    return array("d", [0.0] * count)


def _ignore(message: Any) -> None:
    pass


class BareAgent(Node):
    """One timer, and messages that are built once."""

    def __init__(self, scenario: Scenario, name: str) -> None:
        super().__init__("agent", namespace=name)
        self._design = design = scenario.design
        network, width, size = design.network, make_payload(design).width, design.dimension
        agent = network.agent_index[name]
        self._sums = RunningSum(sigma=_zeros(width - 1), fused=_zeros(width))
        self._estimate = Estimate(state=_zeros(size), covariance=_zeros(size * (size + 1) // 2))
        self._request = Fuse.Request(value=_zeros(width), members=list(range(8)))
        self._sums_out = self.create_publisher(RunningSum, "running_sum", qos.best_effort())
        self._estimate_out = self.create_publisher(Estimate, "estimate", qos.reliable())
        self.create_subscription(Observation, "observations", _ignore, qos.best_effort())
        for sender in network.senders[network.links_into(agent)]:
            topic = f"/{network.agents[sender]}/running_sum"
            self.create_subscription(RunningSum, topic, _ignore, qos.best_effort())
        self._client = None
        if agent in network.designated:
            self._client = self.create_client(Fuse, "/fuse", qos_profile=qos.fusion(False))
        self.create_timer(1 / design.rate_hz, self._round)

    def _round(self) -> None:
        period = self._design.period_ns
        round_, stamp = self.get_clock().now().nanoseconds // period, self._estimate.header.stamp
        stamp.sec, stamp.nanosec = divmod(round_ * period, 1_000_000_000)
        self._sums_out.publish(self._sums)
        if self._client is not None and round_ % self._design.fusion_period == 0:
            self._client.call_async(self._request)
        self._estimate_out.publish(self._estimate)


def _bare_server(scenario: Scenario) -> Node:
    node = Node("parameter_server")
    reply = Fuse.Response(value=_zeros(make_payload(scenario.design).width))
    node.create_service(Fuse, "fuse", lambda *_: reply, qos_profile=qos.fusion(False))
    return node


def _create() -> list[Node]:
    nobody: list[str] = []
    with parameter_reader("host") as (reader, _):
        names = declare(reader, "agents", nobody, "The agents to run; the server if none.")
        scenario = declare_scenario(reader, None)
    return [BareAgent(scenario, name) for name in names] or [_bare_server(scenario)]


if __name__ == "__main__":
    sys.exit(run_nodes(_create))
