"""The server of `profile: relay`. Reports and answers are messages, so each counts alone."""

from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from rclpy.node import Node

from hps_ros.core.relay.findings import MAP_FULL, MAP_FULL_ADVICE
from hps_ros.core.relay.gossip_server import GossipServer
from hps_ros.core.relay.holders import make_server
from hps_ros.core.relay.packets import Packet, Received
from hps_ros.core.relay.peer import MOST_WAITING
from hps_ros.core.relay.server import RelayServer
from hps_ros.errors import Rejected
from hps_ros.legacy.server_bridge import ServerBridge
from hps_ros.nodes.server.answers import AnswerTopics
from hps_ros.nodes.server.service import Service
from hps_ros.nodes.shared import agreement
from hps_ros.nodes.shared.admission import SERVER
from hps_ros.nodes.shared.relay import topics
from hps_ros.nodes.shared.relay.absences import Absences, declare_forget_after
from hps_ros.nodes.shared.relay.codec import declare_codec
from hps_ros.nodes.shared.relay.findings import described
from hps_ros.nodes.shared.relay.lives import new_life
from hps_ros.nodes.shared.relay.reception import explained, relay_agreement, sender_of
from hps_ros.nodes.shared.timers import Alarm
from hps_ros.scenario.model import Scenario
from hps_ros.wording import printable, some

# In periods after a fusion round's time. Speakers report by 0.65, and wait until 1.1.
_ANSWERS_BY = 0.85


class RelayService(Service):
    """Any number may run, since none knows of the others."""

    def __init__(self, node: Node, scenario: Scenario, lockstep: bool) -> None:
        super().__init__(node, scenario, lockstep)
        self._forget_after = declare_forget_after(node, self._design.rate_hz)
        self._server: RelayServer | None = None
        self._connect()

    def _connect(self) -> None:
        node, scenario, lockstep = self._node, self._scenario, self._lockstep
        codec = self._codec = declare_codec(node, scenario, lockstep)
        self._agreement = relay_agreement(node, scenario, SERVER, agreement.TOPIC)
        self._answers = AnswerTopics(node, self._design, codec, lockstep, self._counts)
        node.create_subscription(
            codec.message_type, codec.topics.reports, self._receive, topics.receiving(lockstep)
        )

    def reset(self) -> None:
        self._counts.update(self._dropped())
        self._server = None

    def report_health(self) -> None:
        conditions, values, counts = self._assess_connection()
        ages: dict[str, Any] = dict.fromkeys(self._design.network.clusters, "never")
        heard: dict[str, int] = {}
        for ledger in (server.ledger for server in self._servers() if server is not None):
            for slot, label in ledger.labels.items():
                if slot not in ledger.silent:
                    age = ledger.round - ledger.heard_at[slot]
                    heard[label.origin.name] = min(age, heard.get(label.origin.name, age))
        ages |= heard
        if (server := self._server) is not None:
            if missing := self._absences.update(heard, server.round):
                conditions.append("cluster_missing")
                values["missing"] = printable(some(missing, 12))
            values["speakers"] = len(server.speakers)
            faults, suspects = described(server.findings(), None)
            conditions, values = conditions + faults, values | suspects
            if MAP_FULL in faults:
                self._diagnostics.warn(MAP_FULL, MAP_FULL_ADVICE)
        values |= {f"cluster/{printable(name)}/age": age for name, age in ages.items()}
        self._diagnostics.publish(conditions, self._counts + self._dropped() + counts, values)

    def _assess_connection(self) -> tuple[list[str], dict[str, object], Counter[str]]:
        self._answers.close_idle()
        conditions, values = self._agreement.assess()
        return conditions, values | {"bytes_sent": self._answers.bytes_sent}, Counter()

    def _accept(self, sender: str) -> None:
        self._agreement.accept(sender)

    def _servers(self) -> list[RelayServer | None]:
        return [self._server]

    def _dropped(self) -> Counter[str]:
        server = self._server
        dropped = Counter[str]() if server is None else server.ledger.dropped
        if isinstance(server, GossipServer):
            dropped = dropped + server.tracker.estimator.log.dropped
        return Counter({f"dropped_records/{cause}": count for cause, count in dropped.items()})

    def _start(self, round_: int) -> RelayServer:
        design, self._life = self._design, new_life()
        server = self._server = make_server(design, self._life, round_)
        due = round_ + server.patience.totals_silence
        self._absences = Absences(self._forget_after, design.network.clusters, due)
        return server

    def _answer(self, server: RelayServer, names: Iterable[str] | None = None) -> None:
        for name, answer in server.answers(names).items():
            answer.sender = name
            self._answers.send(answer, self._life)

    def _receive(self, message: Any) -> None:
        try:
            self._take(self._codec.decode(message))
        except Rejected as error:
            self._refuse(sender_of(self._codec, message), error)
            if error.cause in ("other_scenario", "clock_skew") and not self._lockstep:
                self._show_refusal(message)

    def _refuse(self, sender: str, error: Rejected) -> None:
        detail = explained(self._agreement, sender, error)
        self._counts[f"rejected_messages/{error.cause}"] += 1
        self._diagnostics.warn(error.cause, f"Refused a report from {sender}: {detail}")

    def _show_refusal(self, message: Any) -> None:
        """An empty answer shows the speaker this server's scenario and clock."""
        try:
            sender, cluster = self._codec.names_in(message)[:2]
        except Rejected:
            return
        self._answers.send_empty(sender, cluster, self._present_round())

    @abstractmethod
    def _take(self, received: Received) -> None: ...


class RelayInRealTime(RelayService):
    """Answers when all who spoke last time have, or at a deadline, and then any latecomer."""

    def __init__(self, node: Node, scenario: Scenario, lockstep: bool) -> None:
        super().__init__(node, scenario, lockstep)
        self._early: list[Packet] = []
        self._reported: set[str] = set()  # since the last answers
        self._answered_at = -1
        self._alarm = Alarm(node, self._tick)
        self._legacy = None  # on a radio, where nothing may get round the key
        if self._design.radio is None:
            self._legacy = ServerBridge(node, scenario, self._counts, self._admit, self._refuse)

    def reset(self) -> None:
        super().reset()
        self._early, self._reported, self._answered_at = [], set(), -1
        if self._legacy is not None:
            self._legacy.server = None

    def report_health(self) -> None:
        self._tick()  # the alarm sleeps through a system clock that is set back
        if self._design.relays_sightings and self._legacy is not None:
            self._legacy.review(self._present_round())
        super().report_health()

    def _servers(self) -> list[RelayServer | None]:
        return [self._server, None if self._legacy is None else self._legacy.server]

    def _admit(self, sender: str, round_: int) -> int:
        """Returns the present round. Raises Rejected."""
        self._check_round(sender, round_, present := self._present_round())
        self._accept(sender)
        return present

    def _take(self, received: Received) -> None:
        report = received.packet
        present = self._admit(report.sender, report.round)
        is_new = self._server is None
        server = self._at(present)
        if report.round > server.round:  # or every cluster would be answered for a fast clock
            if len(self._early) >= MOST_WAITING:
                raise Rejected("inbox_full", "too many reports wait for their round")
            self._early.append(report)
        else:
            server.take_report(report)
            if not received.parts_left and report.sender in server.speakers:
                self._note_report(server, report.sender)
        if is_new:
            self._tick()

    def _note_report(self, server: RelayServer, sender: str) -> None:
        if not self._is_due(server.round):
            self._answer(server, [sender])
            return
        self._reported.add(sender)
        since = server.round - self._design.fusion_period - 1
        if all(s.heard_at < since or name in self._reported for name, s in server.speakers.items()):
            self._answer_all(server)

    def _is_due(self, round_: int) -> bool:
        period = self._design.fusion_period
        return round_ // period > self._answered_at // period

    def _answer_all(self, server: RelayServer) -> None:
        self._answered_at, self._reported = server.round, set()
        self._answer(server)

    def _at(self, present: int) -> RelayServer:
        """The server, moved on to this round."""
        server, design = self._server, self._design
        if server and not design.motion.is_static and present - server.round > design.fusion_expiry:
            self.reset()
        server = self._server or self._start(present)
        if present > server.round:
            server.advance(present)
            due = [report for report in self._early if report.round <= present]
            self._early = [report for report in self._early if report.round > present]
            for report in due:
                server.take_report(report)
                self._reported.add(report.sender)
        return server

    def _tick(self) -> None:
        present, period_ns = self._present_round(), self._design.period_ns
        if self._server is None:
            self._alarm.cancel()
            return
        server, now = self._at(present), self._node.get_clock().now().nanoseconds
        deadline = present * period_ns + round(_ANSWERS_BY * period_ns)
        if now >= deadline:
            if self._is_due(server.round):
                self._answer_all(server)
            deadline += period_ns
        self._alarm.set(deadline - now)


class RelayInLockstep(RelayService):
    """Every agent sends a report in a fusion round, though most are empty."""

    def __init__(self, node: Node, scenario: Scenario, lockstep: bool) -> None:
        super().__init__(node, scenario, lockstep)
        self._reports: dict[int, list[Packet]] = defaultdict(list)  # by round
        self._complete: Counter[int] = Counter()

    def _take(self, received: Received) -> None:
        network, round_ = self._design.network, received.packet.round
        if not received.packet.is_empty:
            self._reports[round_].append(received.packet)
        self._complete[round_] += not received.parts_left
        if self._complete[round_] < len(network.agents):
            return
        del self._complete[round_]
        server = self._server or self._start(0)
        server.advance(round_)
        for report in sorted(self._reports.pop(round_, []), key=lambda packet: packet.sender):
            server.take_report(report)
        self._answer(server)
        for cluster in network.clusters:
            self._answers.send_empty(SERVER, cluster, round_)
