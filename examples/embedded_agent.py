"""An agent inside a node of your own: it feeds the agent its sensor, and reads the team's estimate.

Two buoys each measure one component of a water current, and both end up knowing all of it. They
share a process here; on real robots each would run one.
"""

import random

import rclpy
from rclpy.executors import SingleThreadedExecutor

from hps_ros import AgentNode, load_scenario
from hps_ros.msg import Estimate, Observation

TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "target": {"dimension": 2},
    "observations": {"live": True},
}
CURRENT = (0.8, -0.3)  # What the buoys are to find, in m/s.
NOISE = 0.05
WANTED_DEVIATION = 0.015


class Buoy(AgentNode):
    """Its namespace is its agent's name, so the relative topics below are the agent's."""

    def __init__(self, name: str, axis: tuple[float, float]) -> None:
        super().__init__(load_scenario(TEAM), name, node_name="buoy")
        self.axis = axis
        self.current: list[float] | None = None
        self.readings = self.create_publisher(Observation, "observations", 10)
        self.create_subscription(Estimate, "estimate", self.on_estimate, 10)
        self.create_timer(0.05, self.measure)

    def measure(self) -> None:
        flow = random.gauss(self.axis[0] * CURRENT[0] + self.axis[1] * CURRENT[1], NOISE)
        reading = Observation(y=[flow], h=self.axis, variance=[NOISE**2])
        reading.header.stamp = self.get_clock().now().to_msg()
        self.readings.publish(reading)

    def on_estimate(self, estimate: Estimate) -> None:
        variance_east, _, variance_north = estimate.covariance  # The upper triangle.
        if max(variance_east, variance_north) < WANTED_DEVIATION**2:
            self.current = list(estimate.state)


def main() -> None:
    rclpy.init()
    buoys = [Buoy("east", (1.0, 0.0)), Buoy("north", (0.0, 1.0))]
    executor = SingleThreadedExecutor()  # An agent's callbacks must not overlap.
    for buoy in buoys:
        executor.add_node(buoy)
    while not all(buoy.current for buoy in buoys):
        executor.spin_once()
    for buoy in buoys:
        print(buoy.get_namespace(), *(f"{speed:.2f}" for speed in buoy.current or ()))
        buoy.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
