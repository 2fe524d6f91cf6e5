"""A server node's part in 0.2.0's exchange, for as long as a 0.2.0 agent is there."""

from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rclpy.node import Node

from hps_ros.errors import Rejected
from hps_ros.legacy.holders import LegacyServer
from hps_ros.legacy.presence import old_agent_is_there
from hps_ros.legacy.store import BundleStore
from hps_ros.nodes.server.answers import AnswerTopics
from hps_ros.nodes.shared.relay import topics
from hps_ros.nodes.shared.relay.lives import new_life
from hps_ros.nodes.shared.relay.reception import sender_of
from hps_ros.nodes.shared.relay.wire import RelayWire
from hps_ros.scenario.model import Scenario


class ServerBridge:
    """It answers each report at once. Call `review` once a second."""

    def __init__(
        self,
        node: Node,
        scenario: Scenario,
        counts: Counter[str],
        admit: Callable[[str, int], int],
        on_rejected: Callable[[str, Rejected], None],
    ) -> None:
        """`admit` takes a sender and its round, and gives the present one or raises Rejected."""
        self._node, self._scenario, self._counts = node, scenario, counts
        self._admit, self._on_rejected = admit, on_rejected
        self._entities: ExitStack | None = None
        self.server: LegacyServer | None = None

    def review(self, present: int) -> None:
        if not old_agent_is_there(self._node):
            if self._entities is not None:
                self._entities.close()
            self._entities = self.server = None
        elif self._entities is None:
            self._open()
        else:
            self._answers.close_idle()
            self._at(present)

    def _open(self) -> None:
        node, design, self._entities = self._node, self._scenario.design, ExitStack()
        wire = self._wire = RelayWire(self._scenario, store=BundleStore(design))
        self._answers = AnswerTopics(node, design, wire, False, self._counts)
        self._entities.callback(self._answers.close)
        subscription = node.create_subscription(
            wire.message_type, wire.topics.reports, self._receive, topics.receiving(lockstep=False)
        )
        self._entities.callback(node.destroy_subscription, subscription)

    def _at(self, present: int) -> LegacyServer:
        server, design = self.server, self._scenario.design
        if server is None or abs(present - server.round) > design.fusion_expiry + design.rate_hz:
            self._life = new_life()
            server = self.server = LegacyServer(design, self._life, present)
        server.advance(present)
        return server

    def _receive(self, message: Any) -> None:
        if self._entities is None:
            return
        try:
            report, _, parts_left = self._wire.decode(message)
            server = self._at(self._admit(report.sender, report.round))
        except Rejected as error:
            self._on_rejected(sender_of(self._wire, message), error)
            return
        server.take_report(report)
        if not parts_left and report.sender in server.speakers:
            answer = server.answers([report.sender])[report.sender]
            answer.sender = report.sender
            self._answers.send(answer, self._life)
