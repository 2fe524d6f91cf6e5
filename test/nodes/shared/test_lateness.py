"""Overload at either end is not a skew of the clocks, under either executor."""

import time

import pytest
from std_msgs.msg import Int64

from hps_ros.errors import Rejected
from hps_ros.nodes.shared.executors import make_executor, spin_for
from hps_ros.nodes.shared.lateness import Lateness
from support.processes import wait_until

MAX_SKEW = 10


class Receiver:
    """Messages are rounds. `clock` gives the receiver's own round as it handles one."""

    def __init__(self, node):
        self.executor = make_executor(node.context)
        self.executor.add_node(node)
        self.blamed, self.clock = [], None
        self._lateness = Lateness(node, MAX_SKEW)
        self._publisher = node.create_publisher(Int64, "rounds", 1000)
        node.create_subscription(Int64, "rounds", self._take, 1000)

    def hear(self, rounds):
        """All at once. Afterwards it rests, until its probes have rung."""
        expected = len(self.blamed) + len(rounds)
        for round_ in rounds:
            self._publisher.publish(Int64(data=round_))
        wait_until(
            lambda: len(self.blamed) == expected and self._lateness._probe is None,
            "the messages",
            lambda: spin_for(self.executor, 0.002),
        )

    def _take(self, message):
        time.sleep(0.001)
        try:
            self._lateness.check("b", message.data, self.clock(message.data))
            self.blamed.append("clock")
        except Rejected:
            self.blamed.append("load")


@pytest.fixture(params=["", "single_threaded"])
def receiver(request, graph, monkeypatch):
    monkeypatch.setenv("HPS_EXECUTOR", request.param)
    node = graph.node()
    graph.executor.remove_node(node)
    receiver = Receiver(node)
    yield receiver
    receiver.executor.shutdown()


def test_steady_lateness_between_idle_nodes_is_a_skew(receiver):
    receiver.clock = lambda sent: sent + 12
    for round_ in range(100, 130, 2):  # half are lost
        receiver.hear([round_])
    assert receiver.blamed == ["load"] * 6 + ["clock"] * 9


def test_a_burst_after_a_stall_is_not(receiver):
    receiver.clock = lambda sent: 150
    for round_ in range(100, 139):
        receiver.hear([round_])
    assert set(receiver.blamed) == {"load"}


def test_a_receiver_that_stays_behind_is_not(receiver):
    receiver.clock = lambda sent: sent + 30
    receiver.hear(range(100, 200))
    assert set(receiver.blamed) == {"load"}


def test_a_sender_that_stays_behind_is_not(receiver):
    receiver.clock = lambda sent: sent + 15
    for round_ in range(100, 250, 15):
        receiver.hear([round_])
    assert set(receiver.blamed) == {"load"}
