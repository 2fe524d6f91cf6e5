"""Rounds that advance as soon as they are complete, and give the simulator's numbers."""

from collections import defaultdict

from rclpy.node import Node

from hps_ros.core.exchange.messages import Answers, Broadcast, Reports
from hps_ros.core.exchange.peer import Peer
from hps_ros.core.models.detection import Detection
from hps_ros.nodes.agent.rounds import Phase, Rounds
from hps_ros.nodes.shared.timers import wall_timer
from hps_ros.scenario.model import Scenario

_SECONDS_BETWEEN_ATTEMPTS = 0.25


class LockstepRounds(Rounds):
    """Every message arrives, and the scenario's losses are applied on receipt."""

    def __init__(self, node: Node, scenario: Scenario, agent: int) -> None:
        super().__init__(node, scenario, agent, inject_loss=True, lockstep=True)
        self._detections: dict[int, Detection] = {}
        self._broadcasts: dict[int, dict[int, Broadcast]] = defaultdict(dict)
        self._report: Reports | None = None
        self._report_at_last_look: Reports | None = None
        self._retry_timer = wall_timer(node, _SECONDS_BETWEEN_ATTEMPTS, self._ask_again)

    def close(self) -> None:
        super().close()
        self.node.destroy_timer(self._retry_timer)

    def check_up(self) -> list[str]:
        return []

    def on_detection(self, round_: int, detection: Detection) -> None:
        if round_ == 0:
            self.come_to_life(0).post_detection(0, detection)
        else:
            self._detections[round_] = detection
        self._advance()

    def on_broadcast(self, link: int, message: Broadcast) -> None:
        self._broadcasts[message.round][link] = message
        self._advance()

    def on_answer(self, answer: Answers | None) -> None:
        peer = self.peer
        if peer and answer and self.phase is Phase.SERVER and answer.round == peer.round:
            if self.report_arrives and self.answer_arrives:
                peer.post_answer(answer)
            self._report = None
            self._publish(peer)
            self._advance()

    def reject_message(self, cause: str, text: str) -> None:
        hint = " If the estimate diverged, lower the step size." * ("NaN" in text)
        self.failure = f"{text}. Lockstep cannot go on without it.{hint}"

    def _advance(self) -> None:
        peer = self.peer
        while peer is not None:
            if self.phase is Phase.NEXT_ROUND and peer.round + 1 in self._detections:
                peer.post_detection(peer.round + 1, self._detections.pop(peer.round + 1))
                self.begin(peer, peer.round + 1)
            elif self.phase is Phase.NEIGHBOURS and self._heard_everyone(peer):
                self._mix(peer)
            else:
                return

    def _heard_everyone(self, peer: Peer) -> bool:
        return len(self._broadcasts[peer.round]) == len(peer.agents.links)

    def _mix(self, peer: Peer) -> None:
        for link, message in self._broadcasts.pop(peer.round).items():
            peer.post_broadcast(link, message)
        self.finish(peer)
        if peer.fusion_is_due():
            self._report, self.phase = peer.report(), Phase.SERVER
            self.topics.send_report(self._report)
        else:
            self._publish(peer)

    def _ask_again(self) -> None:
        """A request or reply that is sent during discovery is lost."""
        if self._report is not None and self._report is self._report_at_last_look:
            self.topics.send_report(self._report)
        self._report_at_last_look = self._report

    def _publish(self, peer: Peer) -> None:
        self.phase = Phase.NEXT_ROUND
        self.topics.publish_estimate(peer.round * self.period_ns, peer.round, peer.estimate())
        if peer.round == self.scenario.rounds:
            self.report_health()
