"""The recorder, which writes a run folder from a team's topics."""

from hps_ros.nodes.recorder.node import RecorderNode, main

__all__ = ["RecorderNode", "main"]
