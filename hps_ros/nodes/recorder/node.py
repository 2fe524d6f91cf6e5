"""The node that writes a run folder."""

import time
from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Int64

from hps_ros.core.calibration.alignment import FRAME
from hps_ros.core.calibration.status import Status
from hps_ros.errors import InputError, Rejected
from hps_ros.formats.runs.folder import claim_folder
from hps_ros.msg import Calibration
from hps_ros.nodes.recorder.punctuality import Punctuality
from hps_ros.nodes.recorder.results import results_of
from hps_ros.nodes.recorder.status_log import StatusLog
from hps_ros.nodes.shared import diagnostics, qos
from hps_ros.nodes.shared.calibration_messages import (
    CALIBRATION_TOPIC,
    IN_TEAM_FRAME,
    decode_status,
)
from hps_ros.nodes.shared.parameters import about, declare
from hps_ros.nodes.shared.process import run_nodes
from hps_ros.nodes.shared.scenario_parameters import declare_lockstep, declare_scenario
from hps_ros.nodes.shared.timers import now_ns, round_at, wall_timer
from hps_ros.nodes.shared.wire import nanoseconds_of
from hps_ros.scenario.model import Scenario
from hps_ros.sim.engine import is_recorded
from hps_ros.sim.run_writer import RunWriter

_SECONDS_BETWEEN_LOOKS = 0.1
_SECONDS_FOR_LAST_STATUSES = 2.0


class RecorderNode(Node):
    """Writes rounds in order: each when all of it has come, or when the rest is overdue.

    Round 0 is the time on `start`. With live observations it is just before the first estimate.
    """

    def __init__(self, scenario: Scenario | None = None, **node_options: Any) -> None:
        super().__init__("recorder", **node_options)
        self._scenario = scenario = declare_scenario(self, scenario)
        self._design = design = scenario.design
        if not design.network.agents:
            raise InputError(
                f"{scenario.path}: clusters: the recorder follows the agents that the scenario "
                "lists, and it lists none. List them in the recorder's copy, or use ros2 bag."
            )
        self._lockstep = declare_lockstep(self)
        self._every = declare(self, "every", 1, "Record each K-th round and the last.", minimum=1)
        self._writer = self._open_folder()
        self._log = StatusLog(design.network, self.get_namespace(), self._writer)
        self.finished = False
        self._origin: int | None = 0 if self._lockstep else None
        self._written = 0
        self._punctuality = Punctuality(design.period_ns)
        self._ready = False
        self._last_statuses_due: float | None = None
        self._results = results_of(design, self._writer)
        self._estimates: dict[int, dict[int, Any]] = defaultdict(dict)  # by round, then agent
        self._truths: dict[int, Any] = {}

        profile = qos.lossless() if self._lockstep else qos.reliable()
        kind, topic = self._results.agent_topic
        asking = design.calibration.unknowns
        prefixes = {name: IN_TEAM_FRAME for name in asking if FRAME in asking[name]}
        self._calibrations: dict[int, dict[str, Status]] = defaultdict(dict)  # by round
        for name in asking:
            on_calibration = partial(self._on_calibration, name)
            self.create_subscription(
                Calibration, f"{name}/{CALIBRATION_TOPIC}", on_calibration, profile
            )
        self._listeners = [
            self.create_subscription(
                kind,
                f"{name}/{prefixes.get(name, '')}{topic}",
                partial(self._on_estimate, agent),
                profile,
            )
            for agent, name in enumerate(design.network.agents)
        ]
        self.create_subscription(*self._results.truth_topic, self._on_truth, profile)
        self.create_subscription(Time, "start", self._on_start, qos.latched())
        statuses = QoSProfile(depth=4 * len(self._listeners) + 16)
        self.create_subscription(DiagnosticArray, diagnostics.TOPIC, self._on_status, statuses)
        self._progress = self.create_publisher(Int64, "progress", qos.latched())
        wall_timer(self, _SECONDS_BETWEEN_LOOKS, self._look)

    def destroy_node(self) -> None:
        self._save("complete" if self._written == self._scenario.rounds else "interrupted")
        super().destroy_node()

    def _open_folder(self) -> RunWriter:
        out = declare(self, "out", "", "The run folder to write.")
        if not out:
            raise InputError(f"{about(self, 'out')} is not set. Add: -p out:=DIR")
        overwrite = declare(self, "overwrite", False, "Replace an earlier run.")
        if not declare(self, "out_is_ready", False, "The launcher has cleared the folder already."):
            claim_folder(Path(out), overwrite)
        mode = "lockstep" if self._lockstep else "real_time"
        return RunWriter(Path(out), self._scenario, mode, self._every)

    def _on_start(self, stamp: Time) -> None:
        self._origin = round_at(nanoseconds_of(stamp), self._design.period_ns)

    def _on_estimate(self, agent: int, message: Any) -> None:
        try:
            estimate = self._results.read(message)
        except Rejected:
            self.get_logger().warning(
                f"Ignoring {message.agent!r}: it runs another scenario", throttle_duration_sec=5.0
            )
            return
        stamp, period = nanoseconds_of(message.header.stamp), self._design.period_ns
        if self._origin is None and self._scenario.live:
            self._origin = round_at(stamp, period) - 1
        if self._origin is None:
            return
        round_ = round_at(stamp, period) - self._origin
        if self._is_awaited(round_):
            self._estimates[round_][agent] = estimate
            if self._lockstep:
                self._write_complete_rounds()
            else:
                self._punctuality.add(now_ns(self.get_clock()) - stamp)

    def _on_calibration(self, agent: str, message: Calibration) -> None:
        if self._origin is None:
            return
        stamp = nanoseconds_of(message.header.stamp)
        if self._is_awaited(round_ := round_at(stamp, self._design.period_ns) - self._origin):
            self._calibrations[round_][agent] = decode_status(message)
            if self._lockstep:
                self._write_complete_rounds()

    def _on_truth(self, message: Any) -> None:
        if self._is_awaited(message.round):
            with suppress(Rejected):
                self._truths[message.round] = self._results.read_truth(message)
            if self._lockstep:
                self._write_complete_rounds()

    def _is_awaited(self, round_: int) -> bool:
        return self._written < round_ <= self._scenario.rounds

    def _on_status(self, message: DiagnosticArray) -> None:
        if self._origin is None:
            return
        round_ = self._written if self._lockstep else self._present_round()
        for status in message.status:
            self._log.take(status, min(max(round_, 1), self._scenario.rounds))

    def _present_round(self) -> int:
        assert self._origin is not None
        return now_ns(self.get_clock()) // self._design.period_ns - self._origin

    def _look(self) -> None:
        if not self._ready and all(map(self.count_publishers, self._estimate_topics())):
            self._ready = True
            self._progress.publish(Int64(data=self._written))
        if not self._lockstep and self._origin is not None:
            self._write_complete_rounds(overdue=self._present_round() - self._design.max_skew - 2)
        if self._writer.save_is_due():
            self._save("running")
        if self._written == self._scenario.rounds:
            self._finish_when_counted()

    def _estimate_topics(self) -> list[str]:
        return [listener.topic_name for listener in self._listeners]

    def _finish_when_counted(self) -> None:
        """In lockstep each agent sends its link counts after the last round."""
        now = time.monotonic()
        self._last_statuses_due = self._last_statuses_due or now + _SECONDS_FOR_LAST_STATUSES
        counted = not self._lockstep or min(self._log.rounds_run.values()) == self._written
        self.finished = counted or now > self._last_statuses_due

    def _write_complete_rounds(self, overdue: int = 0) -> None:
        before = self._written
        while (round_ := self._written + 1) <= self._scenario.rounds:
            complete = len(self._estimates.get(round_, ())) == len(self._listeners)
            complete &= len(self._calibrations.get(round_, ())) == len(
                self._design.calibration.unknowns
            )
            if self._lockstep:
                complete = complete and round_ in self._truths
            if not complete and round_ > overdue:
                break
            self._write(round_)
        if self._lockstep and self._written > before:
            self._progress.publish(Int64(data=self._written))

    def _write(self, round_: int) -> None:
        self._written = round_
        by_agent, truth = self._estimates.pop(round_, {}), self._truths.pop(round_, None)
        recorded = is_recorded(round_, self._every, self._scenario.rounds)
        self._results.write(round_, by_agent, truth, recorded)
        statuses = self._calibrations.pop(round_, {})
        for name in sorted(statuses, key=self._design.network.agent_index.__getitem__):
            self._writer.calibration.add(round_, name, statuses[name], recorded)

    def _save(self, status: str) -> None:
        if self._written and not self._lockstep:
            waiting = sum(map(len, self._estimates.values()))
            expected = self._written * len(self._listeners) + waiting
            self._writer.summary["on_time"] = self._punctuality.on_time / expected
            self._writer.summary["latency"] = self._punctuality.latency()
        self._writer.summary["rounds_seen"] = self._written
        self._writer.save(status)


def main() -> int:
    return run_nodes(lambda: [RecorderNode()])
