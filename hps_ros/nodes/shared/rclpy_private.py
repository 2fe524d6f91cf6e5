"""What the nodes need of rclpy and it has no public way to do. Check these on a new release."""

from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node
from rclpy.parameter import Parameter


def parameter_overrides(node: Node) -> dict[str, Parameter]:
    """The parameters that a node was given, before they are declared.

    Declaring one fixes its type: 20 would be refused where 20.0 is meant.
    """
    return node._parameter_overrides


def destroy_state_machine(node: LifecycleNode) -> None:
    """`destroy_node` leaves it, and with it the DDS participant.

    Peers would get no goodbye, and the shared memory would outlive the process.
    """
    node._state_machine.destroy_when_not_in_use()
