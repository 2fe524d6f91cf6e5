"""What the nodes need of rclpy and it has no public way to do. Check these on a new release."""

import inspect

from rclpy.exceptions import InvalidHandle
from rclpy.executors import Executor
from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.subscription import Subscription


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


def deliver_one(subscription: Subscription, executor: Executor) -> bool:
    """Give a waiting message to the callback, as the executor would. False if none waits."""
    try:
        with subscription.handle:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    except InvalidHandle:  # a callback has destroyed it
        return False
    if taken is None:
        return False
    wants_info = subscription._callback_type is Subscription.CallbackType.WithMessageInfo
    result = subscription.callback(*taken[: 1 + wants_info])
    if inspect.iscoroutine(result):
        executor.create_task(result)
    return True
