"""The agent: its inputs, its rounds and its outputs."""

from hps_ros.nodes.agent.node import AgentNode, main

__all__ = ["AgentNode", "main"]
