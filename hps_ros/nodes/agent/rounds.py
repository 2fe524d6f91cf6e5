"""The steps of an agent's round, whatever it is that says when, and whatever is exchanged."""

from abc import ABC, abstractmethod
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from enum import Enum, auto
from typing import Any

from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.models.detection import Detection
from hps_ros.errors import Rejected
from hps_ros.msg import DetectionList
from hps_ros.nodes.agent.estimates import open_estimate_topics
from hps_ros.nodes.agent.exchange import AgentConfig, AnyPeer
from hps_ros.nodes.agent.exchanges import open_exchange
from hps_ros.nodes.agent.health import Health, declare_target_limits
from hps_ros.nodes.agent.inputs.subscriptions import Inputs
from hps_ros.nodes.agent.outlook import Outlook
from hps_ros.nodes.shared import qos
from hps_ros.nodes.shared.detection_lists import SIMULATED_TOPIC, Contents, DetectionWire
from hps_ros.nodes.shared.diagnostics import Diagnostics
from hps_ros.nodes.shared.timers import round_at
from hps_ros.scenario.keys.places import fixed_place
from hps_ros.wording import printable


class Phase(Enum):
    """What the agent is waiting for."""

    NEXT_ROUND = auto()
    NEIGHBOURS = auto()
    SERVER = auto()


class Rounds(ABC):
    """A configured agent. It has a `peer` from its first round until it is stopped or reset."""

    def __init__(self, config: AgentConfig) -> None:
        node, scenario, lockstep = config.node, config.scenario, config.lockstep
        self.node, self.scenario, self.agent = node, scenario, config.agent
        self.design = scenario.design
        self.period_ns = self.design.period_ns
        self.active = False
        self.failure: str | None = None
        self.peer: AnyPeer | None = None
        self.phase = Phase.NEXT_ROUND
        self.counts = Counter({"missed_rounds": 0})
        self._rows: Counter[str] = Counter()  # by input
        self._health: Health | None = None
        self._target_limits = declare_target_limits(node, self.design)
        with ExitStack() as entities:
            self.inputs = Inputs(
                node,
                replace(scenario, frame=scenario.frame_of(config.name))
                if scenario.live
                else scenario,
                self.accept,
                self.reject_input,
                lossless=lockstep,
                agent_place=fixed_place(scenario, config.name),
            )
            entities.callback(self.inputs.close)
            if not scenario.live:
                self._listen_to_simulator(lockstep, entities)
            self.estimates = open_estimate_topics(node, scenario, config.agent, lockstep, entities)
            self._outlook = self.estimates.outlook = Outlook(
                config, self.estimates.outputs, self.inputs, self._tracker, entities
            )
            # A stack of its own, since it may open more later.
            self.exchange = open_exchange(config, self, entities.enter_context(ExitStack()))
            team = str(node.get_parameter("team").value)
            self.diagnostics = Diagnostics(node, config.name, scenario, team)
            entities.callback(self.diagnostics.close)
            self._entities = entities.pop_all()

    @abstractmethod
    def on_detections(self, contents: Contents) -> None:
        """One message's. There may be none."""

    @abstractmethod
    def before_message(self, round_: int) -> None: ...

    @abstractmethod
    def after_message(self) -> None: ...

    @abstractmethod
    def check_up(self) -> list[str]:
        """Once a second of wall time: get going again if stuck, and name any conditions."""

    def start(self) -> None:
        self.active = True

    def stop(self) -> None:
        self.active = False
        self.forget()

    def forget(self) -> None:
        self.counts.update(self._counts_of_peer())
        self.exchange.forget()
        self._outlook.forget()
        self.peer = self._health = None
        self.phase = Phase.NEXT_ROUND

    def close(self) -> None:
        self.stop()
        self._entities.close()

    def start_peer(self, start_round: int) -> AnyPeer:
        self.peer = self.exchange.start_peer(start_round)
        self._health = Health(self.peer, self.design, self.agent, self._target_limits)
        return self.peer

    def begin(self, round_: int) -> None:
        assert self._health is not None
        self._health.look_for_target()
        self.inputs.poll()
        self.exchange.begin(round_)
        self.phase = Phase.NEIGHBOURS

    def wait_is_over(self) -> bool:
        """Whether all has come that the present phase waits for."""
        if self.phase is Phase.NEIGHBOURS:
            return self.exchange.has_heard_everyone()
        return self.phase is Phase.SERVER and not self.exchange.awaits_answer

    def next_phase(self) -> bool:
        """Returns whether that completes the round."""
        assert self._health is not None
        waits = False
        if self.phase is Phase.NEIGHBOURS:
            self._health.rounds_run += 1
            self.exchange.finish()
            waits = self.exchange.ask_server()
        self.phase = Phase.SERVER if waits else Phase.NEXT_ROUND
        return not waits

    def publish(self, peer: AnyPeer, step: int, estimate: Estimates) -> None:
        self.estimates.publish(peer, step, estimate)

    def reject_message(self, cause: str, text: str) -> None:
        self.counts[f"rejected_messages/{cause}"] += 1
        self.diagnostics.warn(cause, text)

    def warn(self, cause: str, text: str) -> None:
        self.diagnostics.warn(cause, text)

    def report_health(self) -> None:
        conditions = self.check_up() if self.active else ["inactive"]
        counts = self.counts.copy()
        counts.update(self._counts_of_peer())
        in_team, values = self.exchange.assess()
        conditions += in_team
        if self._health is not None:
            found, figures = self._health.assess()
            unheard, input_figures = self.inputs.assess()
            conditions += found + unheard
            withheld, reasons = self._outlook.assess(conditions)
            conditions += withheld
            values = {"round": self.exchange.step, **figures, **values, **input_figures, **reasons}
            values |= self.inputs.facts()
            values |= {f"input/{printable(name)}/rows": n for name, n in self._rows.items()}
            rates = self.exchange.delivery_rates()
            stamp = self.node.get_clock().now().to_msg()
            self.estimates.outputs.show_links(
                stamp, list(rates), list(rates.values()), self.exchange.step
            )
        elif not conditions and self.design.algorithm_traits.observes:
            conditions.append("no_fix")
        self.diagnostics.publish(conditions, counts, values)

    def _tracker(self) -> Any:
        peer: Any = self.peer
        return peer.agent.tracker if peer is not None and self.design.relays_sightings else None

    def _counts_of_peer(self) -> Counter[str]:
        if self._health is None:
            return Counter()
        counts = self.exchange.counts()
        counts.update(self._health.counts())
        return counts

    def accept(self, *detections: Detection) -> None:
        round_ = round_at(detections[0].stamp_ns, self.period_ns)
        self._take(Contents(round_, list(detections), []))

    def _take(self, contents: Contents) -> None:
        if self.design.tracks is None:  # only to a tracker does an empty scan say anything
            contents.detections[:] = [each for each in contents.detections if len(each.measurement)]
        if self.active:
            for each in contents.detections:
                self._rows[each.source] += len(each.measurement)
            self.on_detections(contents)

    def _listen_to_simulator(self, lockstep: bool, entities: ExitStack) -> None:
        wire = DetectionWire(self.design, self.scenario.frame)

        def on_list(message: DetectionList) -> None:
            try:
                contents = wire.decode(message)
            except Rejected as error:
                self.reject_input(error.cause, f"{SIMULATED_TOPIC}: {error.detail}")
            else:
                self._take(contents)

        profile = qos.lossless() if lockstep else qos.reliable()
        listener = self.node.create_subscription(DetectionList, SIMULATED_TOPIC, on_list, profile)
        entities.callback(self.node.destroy_subscription, listener)

    def reject_input(self, cause: str, detail: str) -> None:
        self.counts[f"rejected_observations/{cause}"] += 1
        self.diagnostics.warn(f"input {cause}", f"Dropped an observation: {detail}")
