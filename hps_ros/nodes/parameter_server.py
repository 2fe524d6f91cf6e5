"""The program that runs the parameter server."""

import sys

from hps_ros.nodes.server.node import ParameterServerNode
from hps_ros.nodes.shared.process import run_nodes


def main() -> int:
    return run_nodes(lambda: [ParameterServerNode()])


if __name__ == "__main__":
    sys.exit(main())
