"""The loop in which every node spends its life."""

import gc
import sys

from std_msgs.msg import Empty

from hps_ros.nodes.shared.executors import make_executor, spin_for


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
