"""Fixtures for real nodes in the test's own process."""

import itertools
import time

import pytest

_team_numbers = itertools.count()


class Graph:
    """Real nodes in a team namespace of their own, with one executor."""

    def __init__(self, context):
        from rclpy.executors import SingleThreadedExecutor

        self.context = context
        self.team = f"/team{next(_team_numbers)}"
        self.executor = SingleThreadedExecutor(context=context)
        self.nodes = []

    def node(self, parameters=None, name="agent", robot="a", **options):
        from rclpy.node import Node
        from rclpy.parameter import Parameter

        overrides = [Parameter(key, value=value) for key, value in (parameters or {}).items()]
        options.setdefault("namespace", f"{self.team}/{robot}")
        node = Node(name, context=self.context, parameter_overrides=overrides, **options)
        self.nodes.append(node)
        self.executor.add_node(node)
        return node

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            meanwhile()
            self.executor.spin_once(timeout_sec=0.01)


@pytest.fixture(scope="module")
def ros_context():
    import rclpy

    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    # The context's DDS participant lives as long as any of its nodes, and is slow to make.
    keeper = rclpy.create_node("keeper", context=context)
    yield context
    keeper.destroy_node()
    context.shutdown()


@pytest.fixture
def graph(ros_context):
    graph = Graph(ros_context)
    yield graph
    graph.executor.shutdown()
    for node in graph.nodes:
        node.destroy_node()
