"""Keeps a DDS profile's send buffer where discovery is limited to localhost and static peers."""

import os
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

from rclpy.node import Node

_PROFILE_VARIABLES = {"FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"}


def even_out_send_buffers(node: Node) -> None:
    """There rmw_fastrtps adds a transport of its own, whose small buffer would block every send."""
    is_local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    if not (is_local and os.environ.keys() & _PROFILE_VARIABLES):
        return
    with ExitStack() as stack:
        sizes = {}
        for entry in Path("/proc/self/fd").glob("*"):
            with suppress(OSError):  # it has been closed since
                if entry.is_socket():
                    copy = stack.enter_context(socket.socket(fileno=os.dup(int(entry.name))))
                    if (copy.family, copy.type) == (socket.AF_INET, socket.SOCK_DGRAM):
                        sizes[copy] = copy.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF)
        if len(set(sizes.values())) < 2:
            return
        for copy in sizes:  # Linux doubles what it is given
            copy.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, max(sizes.values()) // 2)
    node.get_logger().warning(
        "With this DDS profile and ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST, each datagram is sent "
        "twice. On a radio, leave the range at SUBNET: ROS_STATIC_PEERS works there too"
    )
