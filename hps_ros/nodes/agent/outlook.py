"""What a robot acts on: obstacles for its costmap, predicted paths, and estimates by time."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from std_msgs.msg import Header

from hps_ros.core.calibration.status import Status
from hps_ros.msg import PredictedPathArray
from hps_ros.nodes.agent.estimate_history import SERVICE, EstimateHistory
from hps_ros.nodes.agent.exchange import AgentConfig, Assessment
from hps_ros.nodes.agent.inputs.subscriptions import Inputs
from hps_ros.nodes.agent.obstacle_clouds import ObstacleClouds
from hps_ros.nodes.agent.outputs import CLOUD_TOPICS, PATHS_TOPIC, Outputs
from hps_ros.nodes.agent.own_frame import output_frame
from hps_ros.nodes.agent.robot_position import RobotPosition
from hps_ros.nodes.agent.snapshot import STARTING, Snapshot
from hps_ros.nodes.shared.timers import now_ns
from hps_ros.nodes.shared.wire import nanoseconds_of
from hps_ros.srv import EstimateAt

if TYPE_CHECKING:  # it loads SciPy, which push-sum does without
    from hps_ros.core.association.tracker import Tracker

_PERIOD_NS = 99_000_000  # no costmap or planner needs more than ten a second


class Outlook:
    """It predicts only for a listener. What it opens is closed with `entities`."""

    def __init__(
        self,
        config: AgentConfig,
        outputs: Outputs,
        inputs: Inputs,
        tracker: Callable[[], "Tracker | None"],
        entities: ExitStack,
    ) -> None:
        node, scenario, agent = config.node, config.scenario, config.agent
        design = self._design = scenario.design
        self._name, self._outputs, self._tracker = config.name, outputs, tracker
        self._clock = None if config.lockstep else node.get_clock()
        frame = output_frame(scenario, self._name)
        self._history = EstimateHistory(design, frame, outputs.predictor)
        robot = RobotPosition(node, scenario, agent, frame, inputs)
        self._clouds = ObstacleClouds(node, design, frame, outputs.predictor, robot)
        self._conditions: Sequence[str] = [STARTING]
        self._last_sent = -_PERIOD_NS
        service = node.create_service(EstimateAt, SERVICE, self._answer)
        entities.callback(node.destroy_service, service)

    def keep(self, round_: int, snapshot: Snapshot, status: Status | None) -> None:
        """In the team's frame."""
        self._history.add(round_, snapshot, status)

    def publish(self, header: Header, step: int, snapshot: Snapshot) -> None:
        """In the agent's own frame."""
        wanted, stamp = self._outputs.subscribed(), nanoseconds_of(header.stamp)
        if not (PATHS_TOPIC in wanted or self._feeds_costmap()):
            return
        if abs(stamp - self._last_sent) < _PERIOD_NS:
            return
        self._last_sent, conditions = stamp, list(self._conditions)
        snapshot = snapshot.known(self._design, conditions)
        if PATHS_TOPIC in wanted:
            paths = self._outputs.paths.messages(snapshot)
            wanted[PATHS_TOPIC].publish(
                PredictedPathArray(
                    header=header, agent=self._name, conditions=conditions, paths=paths
                )
            )
        if self._feeds_costmap():
            now = stamp if self._clock is None else now_ns(self._clock)
            self._clouds.publish(wanted, now, now - stamp, step, snapshot, conditions)

    def assess(self, conditions: Sequence[str]) -> Assessment:
        """Takes the agent's other conditions, which hold until the next call."""
        self._conditions = sorted(conditions)
        return self._clouds.assess(conditions) if self._feeds_costmap() else ([], {})

    def forget(self) -> None:
        self._conditions = [STARTING]
        self._history.forget()
        self._clouds.forget()

    def _feeds_costmap(self) -> bool:
        return not self._outputs.subscribed().keys().isdisjoint(CLOUD_TOPICS)

    def _answer(self, request: Any, _: Any) -> Any:
        now = None if self._clock is None else now_ns(self._clock)
        return self._history.answer(request, now, self._tracker(), self._conditions)
