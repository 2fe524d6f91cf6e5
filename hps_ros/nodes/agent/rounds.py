"""The steps of an agent's round, whatever it is that says when."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from enum import Enum, auto

from rclpy.node import Node

from hps_ros.core.arrays import Bools
from hps_ros.core.exchange.messages import Answers, Broadcast
from hps_ros.core.exchange.peer import Peer
from hps_ros.core.models.detection import Detection
from hps_ros.nodes.agent.health import Health, declare_target_limits
from hps_ros.nodes.agent.inputs.subscriptions import Inputs
from hps_ros.nodes.agent.topics import AgentTopics
from hps_ros.nodes.shared.diagnostics import Diagnostics
from hps_ros.nodes.shared.timers import round_at
from hps_ros.scenario.model import NoLoss, Scenario
from hps_ros.sim.loss import deliveries, server_deliveries


class Phase(Enum):
    """What the agent is waiting for."""

    NEXT_ROUND = auto()
    NEIGHBOURS = auto()
    SERVER = auto()


class Rounds(ABC):
    """A configured agent. It has a `peer` from its first round until it is stopped or reset."""

    def __init__(
        self, node: Node, scenario: Scenario, agent: int, *, inject_loss: bool, lockstep: bool
    ) -> None:
        self.node, self.scenario, self.agent = node, scenario, agent
        self.design = scenario.design
        self.period_ns = self.design.period_ns
        self.active = False
        self.failure: str | None = None
        self.peer: Peer | None = None
        self.phase = Phase.NEXT_ROUND
        self.counts = Counter({"missed_rounds": 0})
        self._health: Health | None = None
        self._target_limits = declare_target_limits(node, self.design)
        self._inject_loss = inject_loss and not isinstance(scenario.loss, NoLoss)
        self._losses: Iterator[Bools] | None = None
        self._inject_server_loss = inject_loss and scenario.server_loss > 0
        self._server_losses: Iterator[tuple[Bools, Bools]] | None = None
        self.report_arrives = self.answer_arrives = True  # in this round, as `server_loss` has it
        self.inputs = Inputs(node, scenario, self._accept, self._reject_input, lossless=lockstep)
        handlers = self.on_broadcast, self.on_answer, self.reject_message
        try:
            self.topics = AgentTopics(node, scenario, agent, lockstep, *handlers)
        except BaseException:
            self.inputs.close()
            raise
        self.diagnostics = Diagnostics(node, self.design.network.agents[agent])

    @abstractmethod
    def on_detection(self, round_: int, detection: Detection) -> None: ...

    @abstractmethod
    def on_broadcast(self, link: int, message: Broadcast) -> None: ...

    @abstractmethod
    def on_answer(self, answer: Answers | None) -> None:
        """None if the server refused."""

    @abstractmethod
    def check_up(self) -> list[str]:
        """Once a second of wall time: get going again if stuck, and name any conditions."""

    def start(self) -> None:
        self.active = True

    def stop(self) -> None:
        self.active = False
        self.forget()

    def forget(self) -> None:
        if self._health is not None:
            self.counts.update(self._health.counts())
        self.peer = self._health = None
        self.phase = Phase.NEXT_ROUND

    def close(self) -> None:
        self.stop()
        self.inputs.close()
        self.topics.close()
        self.diagnostics.close()

    def come_to_life(self, start_round: int) -> Peer:
        self.peer = Peer(self.design, self.agent, self.topics.new_incarnation(), start_round)
        self._health = Health(self.peer, self._target_limits)
        self._losses = deliveries(self.scenario) if self._inject_loss else None
        self._server_losses = server_deliveries(self.scenario) if self._inject_server_loss else None
        return self.peer

    def begin(self, peer: Peer, round_: int) -> None:
        assert self._health is not None
        self._health.look_for_target()
        self.inputs.poll()
        self.topics.broadcast(peer.begin_round(round_))
        self.phase = Phase.NEIGHBOURS

    def finish(self, peer: Peer) -> None:
        assert self._health is not None
        self._health.rounds_run += 1
        peer.finish_round(None if self._losses is None else next(self._losses)[peer.agents.links])
        if self._server_losses is not None:
            reports, answers = next(self._server_losses)
            self.report_arrives, self.answer_arrives = reports[self.agent], answers[self.agent]

    def reject_message(self, cause: str, text: str) -> None:
        self.counts[f"rejected_messages/{cause}"] += 1
        self.diagnostics.warn(cause, text)

    def report_health(self) -> None:
        conditions = self.check_up() if self.active else ["inactive"]
        counts = self.counts.copy()
        strangers, values = self.topics.admission.assess()
        conditions += strangers
        if self._health is not None and self.peer is not None:
            counts.update(self._health.counts())
            found, figures = self._health.assess()
            unheard, input_figures = self.inputs.assess()
            conditions += found + unheard
            values.update(figures | input_figures)
            self.topics.outputs.show_links(
                self.node.get_clock().now().to_msg(),
                self.peer.agents.senders.tolist(),
                self._health.delivery_rates.tolist(),
            )
        elif not conditions and self.design.algorithm_traits.observes:
            conditions.append("no_fix")
        self.diagnostics.publish(conditions, counts, values)

    def _accept(self, detection: Detection) -> None:
        if self.active:
            self.on_detection(round_at(detection.stamp_ns, self.period_ns), detection)

    def _reject_input(self, cause: str, detail: str) -> None:
        self.counts[f"rejected_observations/{cause}"] += 1
        self.diagnostics.warn(f"input {cause}", f"Dropped an observation: {detail}")
