"""The program that runs the agent."""

import sys

from hps_ros.nodes.agent import main

if __name__ == "__main__":
    sys.exit(main())
