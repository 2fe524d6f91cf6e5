"""One robot of the network test: an agent, its detector, and a log of what the agent says."""

import json
import sys
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from hps_ros.msg import Estimate, Observation
from hps_ros.nodes.agent.node import AgentNode
from hps_ros.nodes.shared.process import run_nodes
from hps_ros.nodes.shared.timers import Alarm
from hps_ros.nodes.shared.wire import doubles, nanoseconds_of, time_message
from hps_ros.scenario.loader import load_scenario
from hps_ros.sim.world import World


class Robot(Node):
    """Every robot draws the same world from the seed. Its round 0 is the clock's round `origin`."""

    def __init__(self, scenario, name, origin, log):
        super().__init__("robot", namespace=name, start_parameter_services=False)
        self._name, self._origin, self._log = name, origin, log
        self._index = scenario.design.network.agent_index[name]
        self._period = scenario.design.period_ns
        self._world, self._next_round = World(scenario), origin
        while self._next_round * self._period < self.get_clock().now().nanoseconds:
            self._next_round += 1
            self._world.next()
        self._detector = self.create_publisher(Observation, "observations", 64)
        self.create_subscription(Estimate, "estimate", self._on_estimate, 64)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_statuses, 64)
        self._alarm = Alarm(self, self._detect)
        self._detect()

    def _detect(self):
        now = self.get_clock().now().nanoseconds
        while (stamp := self._next_round * self._period) <= now:
            self._next_round += 1
            rows = self._world.next()[0]
            own = rows[rows.agent == self._index]
            message = Observation(
                y=doubles(own.y), variance=doubles(own.variance), h=doubles(own.h)
            )
            message.header.stamp = time_message(stamp)
            self._detector.publish(message)
        self._alarm.set(stamp - now)

    def _on_estimate(self, message):
        self._write(message.header, state=[*message.state, *message.covariance])

    def _on_statuses(self, message):
        for status in message.status:
            if status.hardware_id == self._name:
                values = {pair.key: pair.value for pair in status.values}
                self._write(message.header, message=status.message, values=values)

    def _write(self, header, **fields):
        round_ = nanoseconds_of(header.stamp) // self._period - self._origin
        print(json.dumps({"round": round_, **fields}), file=self._log, flush=True)


if __name__ == "__main__":
    path, name, origin = sys.argv[1:4]
    scenario = load_scenario(path)
    with Path(path).with_name(f"{name}.jsonl").open("a") as log:
        sys.exit(
            run_nodes(lambda: [AgentNode(scenario, name), Robot(scenario, name, int(origin), log)])
        )
