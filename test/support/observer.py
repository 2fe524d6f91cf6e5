"""The test's own node among real node processes."""

import time
from collections import defaultdict

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.qos import qos_profile_services_default
from rclpy.signals import SignalHandlerOptions

from hps_ros.msg import Estimate
from hps_ros.nodes.shared.process import make_executor
from hps_ros.nodes.shared.wire import nanoseconds_of
from support.processes import wait_until
from support.statuses import Statuses


class Observer:
    """Spins only while the test waits. Any wait fails at once if a process has crashed."""

    def __init__(self, processes):
        self.processes = processes
        self._context = rclpy.Context()
        rclpy.init(
            args=[],
            context=self._context,
            domain_id=processes.domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node(
            "observer", context=self._context, start_parameter_services=False
        )
        self._executor = make_executor(self._context)
        self._executor.add_node(self.node)
        self.statuses = Statuses()
        self.estimates = defaultdict(list)
        self._stamps = {}
        self._clients = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self.statuses.add_array, 200)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def follow(self, name, topic=None):
        """Collect estimates, which must all be finite, with stamps that strictly increase."""

        def take(message):
            stamp = nanoseconds_of(message.header.stamp)
            assert np.isfinite([*message.state, *message.covariance]).all(), message
            assert stamp > self._stamps.get(name, -1), message
            self._stamps[name] = stamp
            self.estimates[name].append(message)

        self.node.create_subscription(Estimate, topic or f"/{name}/estimate", take, 200)

    def allow_earlier_stamp(self, name):
        self._stamps.pop(name, None)

    def collect(self, message_type, topic, qos=200):
        messages = []

        def keep(message):  # rclpy inspects a callback's signature, which a built-in lacks
            messages.append(message)

        self.node.create_subscription(message_type, topic, keep, qos)
        return messages

    def spin(self, seconds, condition=lambda: False):
        """For this long, or until the condition holds."""
        deadline = time.monotonic() + seconds
        while not (result := condition()) and (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=min(left, 0.05))
        return result

    def until(self, condition, what, meanwhile=lambda: None):
        def pass_time():
            self.processes.check_alive()
            meanwhile()
            self.spin(0.05, condition)

        return wait_until(condition, what, pass_time)

    def publisher(self, message_type, topic, qos=200, listeners=1):
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.until(lambda: publisher.get_subscription_count() >= listeners, f"{topic}'s listener")
        return publisher

    def call(self, service_type, name, qos=qos_profile_services_default, /, **fields):
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name, qos_profile=qos)
        client, futures = self._clients[name], []
        self.until(client.service_is_ready, name)

        def ask():  # again if need be: DDS loses an exchange that overtakes discovery
            futures.append(client.call_async(service_type.Request(**fields)))
            self.spin(5.0, futures[-1].done)

        return self.until(lambda: next((f.result() for f in futures if f.done()), None), name, ask)

    def change_state(self, agent, transition, succeeds=True):
        wanted = Transition(id=getattr(Transition, f"TRANSITION_{transition}"))
        reply = self.call(ChangeState, f"/{agent}/agent/change_state", transition=wanted)
        assert reply.success == succeeds
