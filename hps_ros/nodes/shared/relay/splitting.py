"""Whether a node splits its records among messages."""

from rclpy.node import Node

from hps_ros.nodes.shared.parameters import declare
from hps_ros.nodes.shared.relay.wire import DATAGRAM_BYTES, MOST_BYTES


def declare_part_bytes(node: Node, lockstep: bool) -> int:
    """The size above which a packet is split. Lockstep loses nothing, so it has no need to."""
    description = "Keep each message within one datagram. False saves CPU where none is ever lost."
    splits = declare(node, "split_messages", True, description)
    return DATAGRAM_BYTES if splits and not lockstep else MOST_BYTES
