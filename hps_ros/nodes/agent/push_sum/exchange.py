"""Push-sum's part in a round, in real time and in lockstep."""

from abc import abstractmethod
from collections import Counter, defaultdict
from contextlib import ExitStack

from hps_ros.core.push_sum.messages import Answers, Broadcast, Reports
from hps_ros.core.push_sum.peer import Peer
from hps_ros.nodes.agent.exchange import AgentConfig, Assessment, Exchange, Scheduler
from hps_ros.nodes.agent.push_sum.health import PushSumHealth
from hps_ros.nodes.agent.push_sum.topics import PushSumTopics
from hps_ros.nodes.shared.lateness import TOO_LATE
from hps_ros.nodes.shared.timers import wall_timer

_SECONDS_BETWEEN_ATTEMPTS = 0.25


class PushSum(Exchange):
    """A running sum on each listed link, and a request to the server from each group."""

    peer: Peer | None = None
    _health: PushSumHealth

    def __init__(self, config: AgentConfig, scheduler: Scheduler, entities: ExitStack) -> None:
        super().__init__(config, scheduler, entities)
        self.topics = PushSumTopics(
            config, entities, self._on_broadcast, self._on_answer, scheduler.reject_message
        )

    @property
    def step(self) -> int:
        peer = self._living()
        return peer.round - int(peer.agents.origins[0])

    def begin(self, round_: int) -> None:
        self.topics.broadcast(self._living().begin_round(round_))

    def finish(self) -> None:
        peer, loss = self._living(), self.loss
        loss.next_round()
        peer.finish_round(None if loss.links is None else loss.links[peer.agents.links])

    def links_are_discovered(self) -> bool:
        return self.topics.links_are_discovered()

    def counts(self) -> Counter[str]:
        return self._health.counts()

    def assess(self) -> Assessment:
        strangers, differences = self.topics.admission.assess()
        conditions, values = ([], {}) if self.peer is None else self._health.assess()
        return strangers + conditions, differences | values | {"bytes_sent": self.topics.bytes_sent}

    def delivery_rates(self) -> dict[int, float]:
        senders = self._living().agents.senders.tolist()
        return dict(zip(senders, self._health.delivery_rates.tolist(), strict=True))

    def _new_peer(self, start_round: int) -> Peer:
        peer = Peer(self.design, self.config.agent, self.topics.new_incarnation(), start_round)
        self._health = PushSumHealth(peer)
        return peer

    def _living(self) -> Peer:
        assert self.peer is not None
        return self.peer

    @abstractmethod
    def _on_broadcast(self, link: int, message: Broadcast) -> None: ...

    @abstractmethod
    def _on_answer(self, answer: Answers | None) -> None:
        """None if the server refused."""


class PushSumInRealTime(PushSum):
    """Messages come early, late or never."""

    _answered = False  # the last report

    def has_heard_everyone(self) -> bool:
        return self._living().has_heard_everyone()

    def ask_server(self) -> bool:
        """A lost exchange is tried again in the next round, with no wait for its answer."""
        peer = self._living()
        due = peer.fusion_is_due()
        # The paper's report gives away half the mass, and the next one makes up for a loss.
        again = (
            self.awaits_answer
            and not self.design.profile_traits.is_as_published
            and peer.agents.leads[0]
        )
        # Looking for the server costs as much as the exchange, and its last answer vouches for it.
        if not (due or again) or not (self._answered or self.topics.server_is_there()):
            return False
        report = peer.report()
        if self.loss.report_arrives:
            self.topics.send_report(report)
        self._answered, self.awaits_answer = False, True
        return due

    def _on_broadcast(self, link: int, message: Broadcast) -> None:
        self.scheduler.before_message(message.round)
        if (peer := self.peer) is None:
            return
        sender = self.design.network.agents[peer.agents.senders[link]]
        if self.was_held_up(sender, message.round):
            return
        if peer.post_broadcast(link, message):
            self.scheduler.after_message()
            return
        self.warn_of_skew(sender, peer.skews[link])

    def _on_answer(self, answer: Answers | None) -> None:
        if not self.loss.answer_arrives:
            return
        self._answered, self.awaits_answer = True, False
        if self.peer is not None and answer is not None:
            # The server took our report, so its clock is near ours, whatever the answer's age.
            if (age := self.peer.round - answer.round) > 2 * self.design.max_skew:
                self.scheduler.reject_message(
                    TOO_LATE, f"Dropped a fusion that is {age} rounds late"
                )
            else:
                self.peer.post_answer(answer)
        self.scheduler.after_message()


class PushSumInLockstep(PushSum):
    """Every message arrives, and the scenario's losses are applied on receipt."""

    def __init__(self, config: AgentConfig, scheduler: Scheduler, entities: ExitStack) -> None:
        super().__init__(config, scheduler, entities)
        self._broadcasts: dict[int, dict[int, Broadcast]] = defaultdict(dict)
        self._report: Reports | None = None
        self._report_at_last_look: Reports | None = None
        timer = wall_timer(config.node, _SECONDS_BETWEEN_ATTEMPTS, self._ask_again)
        entities.callback(config.node.destroy_timer, timer)

    def has_heard_everyone(self) -> bool:
        peer = self._living()
        return len(self._broadcasts[peer.round]) == len(peer.agents.links)

    def finish(self) -> None:
        peer = self._living()
        for link, message in self._broadcasts.pop(peer.round).items():
            peer.post_broadcast(link, message)
        super().finish()

    def ask_server(self) -> bool:
        peer = self._living()
        if peer.fusion_is_due():
            self._report, self.awaits_answer = peer.report(), True
            self.topics.send_report(self._report)
        return self.awaits_answer

    def _on_broadcast(self, link: int, message: Broadcast) -> None:
        self._broadcasts[message.round][link] = message
        self.scheduler.after_message()

    def _on_answer(self, answer: Answers | None) -> None:
        peer = self.peer
        if peer and answer and self.awaits_answer and answer.round == peer.round:
            if self.loss.report_arrives and self.loss.answer_arrives:
                peer.post_answer(answer)
            self.awaits_answer = False
            self.scheduler.after_message()

    def _ask_again(self) -> None:
        """A request or reply that is sent during discovery is lost."""
        if self.awaits_answer and self._report and self._report is self._report_at_last_look:
            self.topics.send_report(self._report)
        self._report_at_last_look = self._report
