"""The program that runs the target simulator."""

import sys

from hps_ros.nodes.shared.process import run_nodes
from hps_ros.nodes.simulator.node import TargetSimulatorNode


def main() -> int:
    return run_nodes(lambda: [TargetSimulatorNode()])


if __name__ == "__main__":
    sys.exit(main())
