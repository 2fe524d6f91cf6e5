"""Real relay nodes in the test's own process, whose clocks and detectors are the test."""

import itertools
import time
from contextlib import contextmanager
from functools import partial

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from hps_ros import AgentNode, load_scenario
from hps_ros.msg import Estimate, Observation, TrackArray
from hps_ros.nodes.server.node import ParameterServerNode
from hps_ros.nodes.shared import diagnostics
from hps_ros.nodes.shared.executors import make_executor, spin_for
from hps_ros.nodes.shared.wire import doubles, nanoseconds_of, time_message
from support.statuses import Statuses

PERIOD_NS = 100_000_000
# A constant that every observation sees with a variance of 1, so its information is their number.
CONSTANT = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "rate_hz": 10,
    "link_timeout": 8,
    "target": {"dimension": 1},
    "observations": {"live": True},
}
_PATIENCE_SECONDS = 30
_numbers = itertools.count()


class RelayFleet:
    """Nodes go by a key, which is an agent's name unless two share that."""

    def __init__(self, context):
        self.team = f"/relay_team{next(_numbers)}"
        self.document = CONSTANT
        self.round = 1_000_000
        self.nodes, self.skews, self.estimates, self.statuses = {}, {}, {}, {}
        self.observed = 0
        self._context, self._executor = context, make_executor(context)
        self._clocks, self._sensors = {}, {}
        self.node = rclpy.create_node("test", context=context, namespace=self.team)
        self._executor.add_node(self.node)

    def add(self, name, key=None, remap=(), keys=(), skew=0, **parameters):
        """`keys` change its scenario. `remap` names the team's topics that it cannot reach."""
        key = key or name
        words = [f"/clock:={self.team}/clock_{key}", f"/diagnostics:={self.team}/status_{key}"]
        words += [f"{topic}:={self.team}/estimate_{key}" for topic in ("estimate", "tracks")]
        words += [f"{self.team}/{topic}:={self.team}/nowhere_{key}/{topic}" for topic in remap]
        values = {"use_sim_time": True, "forget_after": 1, "input_timeout": 0, **parameters}
        options = {
            "context": self._context,
            "cli_args": ["--ros-args", *(word for rule in words for word in ("-r", rule))],
            "parameter_overrides": [Parameter(k, value=v) for k, v in values.items()],
        }
        scenario = load_scenario(self.document, dict(keys))
        if name.startswith("server"):
            node = ParameterServerNode(scenario, namespace=self.team, **options)
        else:
            node = AgentNode(scenario, name, namespace=f"{self.team}/{name}", **options)
        self.nodes[key], self.skews[key] = node, skew
        self._executor.add_node(node)
        if key not in self._clocks:
            self._clocks[key] = self.node.create_publisher(Clock, f"clock_{key}", 1)
            kind = Estimate if scenario.design.tracks is None else TrackArray
            self.node.create_subscription(
                kind, f"estimate_{key}", partial(self._keep_estimate, key), 64
            )
            self.node.create_subscription(
                DiagnosticArray, f"status_{key}", partial(self._keep_status, key), 64
            )
        self._tell_time(1.2)
        return node

    def remove(self, key):
        self._executor.remove_node(self.nodes[key])
        self.nodes.pop(key).destroy_node()

    def set(self, key, **values):
        parameters = [Parameter(name, value=value) for name, value in values.items()]
        return self.nodes[key].set_parameters_atomically(parameters)

    def agents(self):
        return [key for key, node in self.nodes.items() if isinstance(node, AgentNode)]

    def publish(self, topic, message):
        if topic not in self._sensors:
            self._sensors[topic] = self.node.create_publisher(type(message), topic, 64)
        self.until(self._sensors[topic].get_subscription_count)
        self._sensors[topic].publish(message)

    def collect(self, message_type, topic, qos):
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)  # noqa: PLW0108
        return messages

    def stamp(self, rounds_ago=0):
        """For the round that the next step begins."""
        return (self.round + 1 - rounds_ago) * PERIOD_NS

    def observe(self, name, y=(3.0,), h=((1.0,),), rounds_ago=0):
        y, h = np.array(y, float), np.array(h, float)
        message = Observation(y=doubles(y), variance=doubles(np.ones(len(y))), h=doubles(h))
        self.observed += 1
        message.header.stamp = time_message(self.stamp(rounds_ago) - self.observed)  # no repeat
        self.publish(f"{name}/observations", message)

    def step(self, observers=()):
        for name in observers:
            self.observe(name)
        self.pass_a_round()
        self.until(lambda: all(map(self._has_estimated, self.agents())))

    def pass_a_round(self):
        """An agent that starts afresh in it gives no estimate."""
        self.round += 1
        for fraction in (0.3, 0.7, 0.9, 1.2):  # each just past a deadline
            self._tell_time(fraction)

    def jump(self, rounds):
        self.round += rounds
        self._tell_time(1.2)
        self.reports()  # which wakes a node that has slept through it

    def run(self, rounds, observers=()):
        for _ in range(rounds):
            self.step(observers)

    def run_until(self, condition, most=150):
        for _ in range(most):
            self.step()
            if condition():
                return
        raise AssertionError(f"after {most} rounds: {self.counted()}, {self.reports()}")

    def counted(self):
        """By agent, how many observations of the constant its estimate holds."""
        return {key: round(1 / self.estimates[key].covariance[0], 6) for key in self.agents()}

    def all_have_counted(self, number=None):
        return set(self.counted().values()) == {number or self.observed}

    def reports(self):
        """Each node's status now. Its timer's callback is called, so as not to wait a second."""
        self.statuses.clear()
        for node in self.nodes.values():
            period = diagnostics.PERIOD_SECONDS * 1e9
            next(
                t for t in reversed(list(node.timers)) if self._is_status_timer(t, period)
            ).callback()
        self.until(lambda: self.statuses.keys() >= self.nodes.keys())
        return dict(self.statuses)

    def conditions(self):
        """The clock stands still whenever the test looks, so that one is left out."""
        return {key: s.conditions - {"clock_paused"} for key, s in self.reports().items()}

    def is_healthy(self):
        return not any(self.conditions().values())

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not condition():
            assert time.monotonic() < deadline, "the condition never came true"
            meanwhile()
            spin_for(self._executor, 0.001)

    def close(self):
        self._executor.shutdown()
        for node in (*self.nodes.values(), self.node):
            node.destroy_node()

    @staticmethod
    def _is_status_timer(timer, period):
        return timer.timer_period_ns == period and "health" in timer.callback.__name__

    def _time_of(self, key, fraction=0.0):
        return round((self.round + self.skews[key]) * PERIOD_NS) + round(fraction * PERIOD_NS)

    def _tell_time(self, fraction):
        times = {key: self._time_of(key, fraction) for key in self.nodes}

        def behind():
            return [k for k, t in times.items() if self.nodes[k].get_clock().now().nanoseconds != t]

        def tell():
            for key in behind():
                self._clocks[key].publish(Clock(clock=time_message(times[key])))

        self.until(lambda: not behind(), tell)
        spin_for(self._executor, 0.001)

    def _has_estimated(self, key):
        estimate = self.estimates.get(key)
        return estimate and nanoseconds_of(estimate.header.stamp) == self._time_of(key)

    def _keep_estimate(self, key, message):
        for each in getattr(message, "tracks", [message]):
            assert np.isfinite([*each.state, *each.covariance]).all()
        self.estimates[key] = message

    def _keep_status(self, key, message):
        statuses = Statuses()
        statuses.add_array(message)
        (self.statuses[key],) = statuses.newest.values()


@contextmanager
def relay_fleet(context):
    fleet = RelayFleet(context)
    try:
        yield fleet
    finally:
        fleet.close()
