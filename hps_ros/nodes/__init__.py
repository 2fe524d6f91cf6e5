"""The ROS 2 nodes: thin shells around the core."""

import os
import signal
import sys

# Under `python -m hps_ros.nodes.NAME`, which loads a node's package before any `__main__` runs.
# The imports take a second, and leave nothing to tidy. main() then sets a handler of its own.
if sys.argv[:1] == ["-m"] and f"{__name__}." in sys.orig_argv[-len(sys.argv)]:
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
