"""The agent node."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.node import Node
from rclpy.time import Time
from std_srvs.srv import Trigger

from hps_ros.core.combinations import refusal
from hps_ros.core.models.custom import SensorModel
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.supplied import Supplied
from hps_ros.errors import InputError, Rejected
from hps_ros.nodes.agent.exchange import AgentConfig
from hps_ros.nodes.agent.identity import declare_identity
from hps_ros.nodes.agent.lockstep import LockstepRounds
from hps_ros.nodes.agent.real_time import RealTimeRounds
from hps_ros.nodes.agent.rounds import Rounds
from hps_ros.nodes.agent.shared_alarm import AlarmShare
from hps_ros.nodes.agent.shared_subscriptions import SharedSubscriptions
from hps_ros.nodes.shared import diagnostics
from hps_ros.nodes.shared.parameters import declare
from hps_ros.nodes.shared.process import in_namespace, parameter_reader, run_nodes
from hps_ros.nodes.shared.rclpy_private import destroy_state_machine
from hps_ros.nodes.shared.scenario_parameters import declare_lockstep, declare_scenario
from hps_ros.nodes.shared.timers import Alarm, wall_timer
from hps_ros.nodes.shared.wire import nanoseconds_of
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.own_models import checked_variances
from hps_ros.sensing.checks import check_values

NODE_NAME = "agent"


class AgentNode(LifecycleNode):
    """One agent of a team, as a managed node. Spin it in one thread.

    `scenario` and `agent` take the place of the parameters of those names. Other keywords go to
    rclpy's Node; the namespace defaults to the agent's name. Raises InputError for bad input.
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        agent: str | None = None,
        *,
        node_name: str = NODE_NAME,
        **node_options: Any,
    ) -> None:
        node_options.setdefault("namespace", agent)
        super().__init__(node_name, **node_options)
        self._rounds: Rounds | None = None
        self._configure_error: Exception | None = None
        try:
            self._set_up(scenario, agent)
        except InputError:
            self.destroy_node()
            raise

    @property
    def failure(self) -> str | None:
        """Why the agent cannot go on. Only lockstep ever fails."""
        return None if self._rounds is None else self._rounds.failure

    def observe(
        self,
        model: SensorModel,
        measured: ArrayLike,
        variance: ArrayLike,
        stamp: Any = None,
        *,
        label: str | None = None,
    ) -> None:
        """Take a reading of one's own sensor. Call it from the thread that spins this node.

        `stamp` is an rclpy Time or a header's stamp; by default, now. With tracks, a reading goes
        to the track whose id is `label`, or else to the one that it fits. It begins none.
        """
        variances = checked_variances(self._config.scenario.design, model, variance, "observe")
        values = np.array(measured, np.float64, ndmin=1)
        if values.shape != variances.shape or self._config.lockstep:
            cause = "give a variance for each measured number"
            raise InputError(f"observe: {'not in lockstep' if self._config.lockstep else cause}.")
        if label is not None and (
            self._config.scenario.design.tracks is None or not isinstance(label, str)
        ):
            raise InputError(f"observe: label is {label!r}. Give a text, and only with tracks.")
        if self._config.scenario.design.calibration.of(self._config.name):
            raise InputError(f"observe: {refusal('calibrate', ('own_sensor',))}")
        if self._rounds is None:
            return
        name, stamp = type(model).__name__, stamp or self.get_clock().now()
        stamp_ns = stamp.nanoseconds if isinstance(stamp, Time) else nanoseconds_of(stamp)
        try:
            check_values("the reading", values.tolist())
        except Rejected as error:
            self._rounds.reject_input(error.cause, f"{name}: {error.detail}")
        else:
            reading = Detection(name, stamp_ns, values, variances, Supplied(model), label=label)
            self._rounds.accept(reading)

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            if self._config.lockstep:
                self._rounds = LockstepRounds(self._config)
            else:
                self._rounds = RealTimeRounds(
                    self._config, wait_for_start=self._wait_for_start, make_alarm=self._make_alarm
                )
        except Exception as error:  # which rclpy would swallow without a word
            self._configure_error = error
            if not self._autostart:
                self.get_logger().error(str(error))
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._rounds is not None
        self._rounds.start()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self._rounds is not None
        self._rounds.stop()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self._rounds is not None:
            self._rounds.close()
            self._rounds = None
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self.on_cleanup(state)

    def destroy_node(self) -> None:
        if self._rounds is not None:
            self._rounds.exchange.before_exit()
        super().destroy_node()
        destroy_state_machine(self)

    def _make_alarm(self, node: Node, callback: Callable[[], None]) -> Alarm | AlarmShare:
        return Alarm(node, callback)

    def _shared_subscriptions(self) -> SharedSubscriptions:
        return SharedSubscriptions()

    def _set_up(self, given: Scenario | None, name: str | None) -> None:
        listed, lockstep = declare_scenario(self, given), declare_lockstep(self)
        scenario, agent = declare_identity(self, listed, name, lockstep=lockstep)
        inject_loss = declare(
            self,
            "inject_loss",
            not scenario.live,
            "Drop received running sums as the scenario's loss model says.",
        )
        inject_loss = lockstep or (inject_loss and scenario is listed)  # a guest has no links
        self._config = AgentConfig(
            self, scenario, agent, lockstep, inject_loss, self._shared_subscriptions()
        )
        self._wait_for_start = declare(
            self, "wait_for_start", False, "Stay idle until an observation or a neighbour is heard."
        )
        self._autostart = declare(self, "autostart", True, "Configure and activate at once.")
        self.create_service(Trigger, "~/reset", self._reset)
        wall_timer(self, diagnostics.PERIOD_SECONDS, self._report_health)
        if self._autostart:
            self.trigger_configure()
            if self._configure_error is not None:
                raise self._configure_error
            self.trigger_activate()

    def _report_health(self) -> None:
        if self._rounds is not None:
            self._rounds.report_health()

    def _reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._config.lockstep or self._rounds is None:
            response.message = "Only a configured agent that runs in real time can be reset."
            return response
        self._rounds.forget()
        self._rounds.counts["resets"] += 1
        response.success, response.message = True, "Starting afresh."
        if self.get_parameter("map_file").value:
            response.message += " The saved map is kept."
        return response


def _create() -> list[AgentNode]:
    # The agent's name is its default namespace, and must be known before the node is made.
    with parameter_reader(NODE_NAME) as (reader, overrides):
        name = declare(reader, "agent", "", "")
        if reader.get_namespace() != "/" or not (name.isidentifier() and name.isascii()):
            return [AgentNode()]
        return [AgentNode(parameter_overrides=overrides, **in_namespace(name))]


def main() -> int:
    return run_nodes(_create)
