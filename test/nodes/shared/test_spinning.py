"""The loop in which every node spends its life."""

import gc
import sys

import pytest
from std_msgs.msg import Empty, Int32

from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.executors import make_executor, spin_for
from hps_ros.nodes.shared.rclpy_private import deliver_one
from support.processes import wait_until


def test_spinning_leaks_nothing_and_returns_though_there_is_always_work(graph):
    node, executor = graph.node(), make_executor(graph.context)
    graph.executor.remove_node(node)
    executor.add_node(node)

    def blocks_after(slices):
        for _ in range(slices):
            spin_for(executor, 1e-5)
        gc.collect()
        return sys.getallocatedblocks()

    before = blocks_after(200)
    assert blocks_after(1000) - before < 100

    publisher, heard = node.create_publisher(Empty, "echo", 1), []

    def again(message):
        heard.append(None)
        if len(heard) < 100_000:
            publisher.publish(message)

    node.create_subscription(Empty, "echo", again, 1)
    publisher.publish(Empty())
    spin_for(executor, 0.02)
    assert len(heard) < 100_000
    executor.shutdown()


@pytest.mark.parametrize("kind", ["plain", "with info", "async"])
def test_a_waiting_message_reaches_any_kind_of_callback_once(graph, kind):
    node, executor = graph.node(), make_executor(graph.context)
    graph.executor.remove_node(node)
    heard = []

    async def later(message):
        heard.append(message.data)

    callbacks = {
        "plain": lambda message: heard.append(message.data),
        "with info": lambda message, info: heard.append(info["source_timestamp"] and message.data),
        "async": later,
    }
    subscription = node.create_subscription(Int32, "number", callbacks[kind], qos.latched())
    node.create_publisher(Int32, "number", qos.latched()).publish(Int32(data=7))
    wait_until(lambda: deliver_one(subscription, executor), "the message")
    wait_until(lambda: heard, "the callback", lambda: spin_for(executor, 0.001))
    assert not deliver_one(subscription, executor)
    node.destroy_subscription(subscription)
    assert not deliver_one(subscription, executor)
    assert heard == [7]
    executor.shutdown()
