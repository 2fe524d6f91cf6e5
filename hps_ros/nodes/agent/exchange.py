"""What an agent exchanges with its team, apart from when. Push-sum and relay implement it."""

from abc import ABC, abstractmethod
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

from rclpy.node import Node

from hps_ros.core.arrays import Bools
from hps_ros.core.association.best_match import BestMatch
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.locating.locator import Locator
from hps_ros.core.models.detection import Detection
from hps_ros.errors import Rejected
from hps_ros.nodes.agent.shared_subscriptions import SharedSubscriptions
from hps_ros.nodes.shared.lateness import Lateness
from hps_ros.scenario.model import NoLoss, Scenario
from hps_ros.sim.loss import deliveries, server_deliveries

Assessment = tuple[list[str], dict[str, object]]  # the conditions that hold, and the figures


@dataclass(frozen=True)
class AgentConfig:
    """An agent's place in its team and in its process."""

    node: Node
    scenario: Scenario
    agent: int
    lockstep: bool
    inject_loss: bool
    subscriptions: SharedSubscriptions

    @property
    def name(self) -> str:
        return self.scenario.design.network.agents[self.agent]


class AnyPeer(Protocol):
    """The core of one agent, from a start or a reset to the next."""

    rejected_observations: Counter[str]
    rejected_messages: Counter[str]
    match: BestMatch
    locator: Locator

    @property
    def round(self) -> int: ...

    def can_continue_at(self, round_: int) -> bool: ...

    def post_detection(self, round_: int, *detections: Detection) -> str | None: ...

    def estimate(self) -> Estimates: ...


class Scheduler(Protocol):
    """What an exchange tells the rounds."""

    def before_message(self, round_: int) -> None:
        """A message of this round has come. The call may start or replace the peer."""

    def after_message(self) -> None:
        """What the round waits for may now be complete."""

    def reject_message(self, cause: str, text: str) -> None: ...

    def warn(self, cause: str, text: str) -> None: ...

    def forget(self) -> None:
        """Start afresh."""


class InjectedLoss:
    """Which messages arrive in this round, as the scenario has it. `links` is None for all."""

    def __init__(self, config: AgentConfig) -> None:
        scenario, self._agent = config.scenario, config.agent
        loses = not isinstance(scenario.loss, NoLoss) or scenario.radio_range is not None
        self._links = deliveries(scenario) if config.inject_loss and loses else None
        on_server_path = config.inject_loss and scenario.server_loss > 0
        self._server = server_deliveries(scenario) if on_server_path else None
        self.links: Bools | None = None
        self.next_links = None if self._links is None else next(self._links)
        self.report_arrives = self.answer_arrives = True

    def next_round(self) -> None:
        if self._links is not None:
            self.links, self.next_links = self.next_links, next(self._links)
        if self._server is not None:
            reports, answers = next(self._server)
            self.report_arrives, self.answer_arrives = reports[self._agent], answers[self._agent]


class Exchange(ABC):
    """A round is `begin`, `finish` and `ask_server`. What it opens is closed with `entities`."""

    peer: AnyPeer | None = None
    awaits_answer = False

    def __init__(self, config: AgentConfig, scheduler: Scheduler, entities: ExitStack) -> None:
        self.config, self.scheduler, self.entities = config, scheduler, entities
        self.design = config.scenario.design
        self.loss = InjectedLoss(config)
        self._lateness = Lateness(config.node, self.design.max_skew)
        entities.callback(self._lateness.close)

    def start_peer(self, start_round: int) -> AnyPeer:
        self.loss = InjectedLoss(self.config)
        self.peer = self._new_peer(start_round)
        return self.peer

    def forget(self) -> None:
        self.peer = None

    def before_exit(self) -> None:  # noqa: B027
        """The node is about to be destroyed, perhaps with no cleanup."""

    def post_detection(self, round_: int, *detections: Detection) -> str | None:
        """Returns the cause if they are dropped."""
        assert self.peer is not None
        return self.peer.post_detection(round_, *detections)

    def may_begin(self) -> bool:
        """In lockstep: whether all that comes before the next round is done."""
        return True

    def was_held_up(self, sender: str, round_: int) -> bool:
        """Whether to drop a message as too late, before the peer can take that for a skew."""
        assert self.peer is not None
        try:
            self._lateness.check(sender, round_, self.peer.round)
        except Rejected as error:
            self.scheduler.reject_message(error.cause, f"Dropped a message from {sender}: {error}")
            return True
        return False

    def warn_of_skew(self, sender: str, skew: int) -> None:
        self.scheduler.warn(
            "clock_skew",
            f"{sender}'s messages are {skew:+} rounds from our clock, and max_skew is "
            f"{self.design.max_skew}. Synchronise the clocks",
        )

    @property
    @abstractmethod
    def step(self) -> int:
        """How many rounds the team has run."""

    @abstractmethod
    def _new_peer(self, start_round: int) -> AnyPeer: ...

    @abstractmethod
    def begin(self, round_: int) -> None:
        """Take the round's observations, and broadcast."""

    @abstractmethod
    def has_heard_everyone(self) -> bool: ...

    @abstractmethod
    def finish(self) -> None:
        """Take in what has come."""

    @abstractmethod
    def ask_server(self) -> bool:
        """Report, if that is due. Returns whether to wait while `awaits_answer`."""

    @abstractmethod
    def links_are_discovered(self) -> bool: ...

    @abstractmethod
    def counts(self) -> Counter[str]:
        """Of the present peer."""

    @abstractmethod
    def assess(self) -> Assessment:
        """Once a second, with or without a peer."""

    @abstractmethod
    def delivery_rates(self) -> dict[int, float]:
        """By the number of each in-neighbour that the scenario lists."""
