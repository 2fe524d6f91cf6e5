"""The node that publishes each agent's observations, and the truth."""

from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node
from std_msgs.msg import Header, Int64

from hps_ros.msg import TrueTargets, Truth
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.parameters import declare
from hps_ros.nodes.shared.readiness import ReadinessPoll
from hps_ros.nodes.shared.scenario_parameters import declare_lockstep, declare_scenario
from hps_ros.nodes.shared.timers import Alarm, round_at, wall_timer
from hps_ros.nodes.shared.track_messages import TRUE_TARGETS_TOPIC, encode_targets
from hps_ros.nodes.shared.wire import doubles, time_message
from hps_ros.nodes.simulator.detections import SensorTopics
from hps_ros.scenario.model import Scenario
from hps_ros.sim.world import World

_SECONDS_BETWEEN_LOOKS = 0.1
_LEAD_NS = 300_000_000  # for `start` to reach the recorder, and the server to discover its clients
_ROUNDS_TO_LINGER = 2


class TargetSimulatorNode(Node):
    """Simulates the target, or replays the scenario's recording, for the scenario's rounds."""

    def __init__(self, scenario: Scenario | None = None, **node_options: Any) -> None:
        super().__init__("target_simulator", **node_options)
        self._scenario = scenario = declare_scenario(self, scenario, read_data=True)
        self._design = scenario.design
        self._lockstep = declare_lockstep(self)
        self._wait_for_agents = declare(
            self, "wait_for_agents", False, "Start only when every agent is listening."
        )
        self._wait_for_recorder = self._lockstep or declare(
            self, "wait_for_recorder", False, "Start only when a recorder is ready."
        )
        wait_for_links = declare(
            self, "wait_for_links", False, "Start only when every agent has discovered its links."
        )
        self._readiness = (
            ReadinessPoll(self, self._design.network.agents) if wait_for_links else None
        )
        self.finished = False
        self._world = World(scenario)
        self._round = -1  # the last one published
        self._origin: int | None = None  # the clock's round at our round 0
        self._recorded: int | None = None
        self._header = Header(frame_id=scenario.frame)

        profile = qos.lossless() if self._lockstep else qos.reliable()
        self._sensors = SensorTopics(self, scenario, profile, self._lockstep)
        truth = (
            (Truth, "truth") if self._design.tracks is None else (TrueTargets, TRUE_TARGETS_TOPIC)
        )
        self._truth = self.create_publisher(*truth, profile)
        self._start = self.create_publisher(Time, "start", qos.latched())
        self.create_subscription(Int64, "progress", self._on_progress, qos.latched())
        self._alarm = Alarm(self, self._follow_clock)
        wall_timer(self, _SECONDS_BETWEEN_LOOKS, self._look)

    def _on_progress(self, message: Int64) -> None:
        self._recorded = message.data
        if self._lockstep:
            if self._origin is None:
                self._set_origin(0)
            while self._round < min(message.data + qos.LOCKSTEP_LEAD, self._scenario.rounds):
                self._publish_round()
            self.finished = message.data >= self._scenario.rounds

    def _look(self) -> None:
        if self._lockstep:
            return
        now = self.get_clock().now().nanoseconds
        if self._origin is None and now > 0 and self._team_is_ready():
            # On a fusion round, so that fusion falls on the same rounds as in `hps sim`.
            period, first = (
                self._design.fusion_period,
                round_at(now + _LEAD_NS, self._design.period_ns),
            )
            soon = (-first % period) * self._design.period_ns <= 1e9
            self._set_origin(first + (-first % period if soon else 0))
        if self._origin is not None:
            self._follow_clock()

    def _team_is_ready(self) -> bool:
        if self._wait_for_recorder and self._recorded is None:
            return False
        if self._wait_for_agents and not self._sensors.are_heard():
            return False
        return self._readiness is None or self._readiness.is_over()

    def _set_origin(self, origin: int) -> None:
        self._origin = origin
        self._start.publish(time_message(origin * self._design.period_ns))

    def _follow_clock(self) -> None:
        assert self._origin is not None
        design, now = self._design, self.get_clock().now().nanoseconds
        due = now // design.period_ns - self._origin
        jump = due - self._round
        if jump > design.fusion_expiry or (self._round >= 0 and jump < -design.max_skew):
            self._set_origin(self._origin + jump)  # carry on from here
            due = self._round
        while self._round < min(due, self._scenario.rounds):
            self._publish_round()
        self.finished |= due >= self._scenario.rounds + _ROUNDS_TO_LINGER
        self._alarm.set((self._origin + max(due, self._round) + 1) * design.period_ns - now)

    def _publish_round(self) -> None:
        assert self._origin is not None
        self._round += 1
        rows, truth = self._world.next()
        self._sensors.publish(self._origin, self._round, rows, self._world.detections)
        header = self._header
        header.stamp = time_message((self._origin + self._round) * self._design.period_ns)
        if self._design.tracks is not None:
            self._truth.publish(encode_targets(header, self._round, self._world.targets))
        elif truth is not None or self._lockstep:
            state = doubles(truth)
            self._truth.publish(Truth(header=header, round=self._round, state=state))
