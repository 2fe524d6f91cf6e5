"""Two nodes on one reliable topic. `far` floods it, and `near` counts on it and reads it."""

import sys

from rclpy.node import Node
from std_msgs.msg import String

from hps_ros.nodes.shared.process import run_nodes

DEPTH = 16
IN_FRAGMENTS = "far" + " " * 4000


def far():
    node = Node("far")
    publisher = node.create_publisher(String, "count", DEPTH)
    node.create_timer(0.01, lambda: publisher.publish(String(data=IN_FRAGMENTS)))
    return node


class Near(Node):
    def __init__(self):
        super().__init__("near")
        self._said = self._heard = 0
        self._publisher = self.create_publisher(String, "count", DEPTH)
        self.create_subscription(String, "count", self._hear, DEPTH)
        self.create_timer(0.02, self._say)

    def _hear(self, message):
        if message.data == IN_FRAGMENTS:
            print("heard far", flush=True)
        else:
            self._heard = int(message.data)

    def _say(self):
        print("behind" if self._heard < self._said else "up to date", flush=True)
        self._said += 1
        self._publisher.publish(String(data=str(self._said)))


if __name__ == "__main__":
    sys.exit(run_nodes(lambda: [{"far": far, "near": Near}[sys.argv[1]]()]))
