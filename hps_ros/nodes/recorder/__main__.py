"""The program that runs the recorder."""

import sys

from hps_ros.nodes.recorder import main

if __name__ == "__main__":
    sys.exit(main())
