"""Rounds that advance as soon as they are complete, and give the simulator's numbers."""

from hps_ros.nodes.agent.exchange import AgentConfig, AnyPeer
from hps_ros.nodes.agent.rounds import Phase, Rounds
from hps_ros.nodes.shared.detection_lists import Contents


class LockstepRounds(Rounds):
    """Each phase waits for all its messages, however long they take."""

    def __init__(self, config: AgentConfig) -> None:
        super().__init__(config)
        self._detections: dict[int, Contents] = {}
        self._owes_report = False

    def check_up(self) -> list[str]:
        return []

    def report_health(self) -> None:
        """Of sightings, only between rounds: a replay in mid-round would change the numbers."""
        peer = self.peer
        is_between = peer is None or (peer.round > 0 and self.phase is Phase.NEXT_ROUND)
        self._owes_report = self.design.relays_sightings and not is_between
        if not self._owes_report:
            super().report_health()

    def on_detections(self, contents: Contents) -> None:
        if contents.round == 0:
            self._post(self.start_peer(0), contents)
        else:
            self._detections[contents.round] = contents
        self.after_message()

    def before_message(self, round_: int) -> None:
        """Only the simulator's observations start an agent."""

    def after_message(self) -> None:
        peer, exchange = self.peer, self.exchange
        while peer is not None:
            if self.phase is Phase.NEXT_ROUND:
                round_ = peer.round + 1
                if not (exchange.may_begin() and round_ in self._detections):
                    return
                self._post(peer, self._detections.pop(round_))
                self.begin(round_)
            elif not self.wait_is_over():
                return
            elif self.next_phase():
                self._publish(peer)

    def reject_message(self, cause: str, text: str) -> None:
        hint = " If the estimate diverged, lower the step size." * ("NaN" in text)
        self.failure = f"{text}. Lockstep cannot go on without it.{hint}"

    def _post(self, peer: AnyPeer, contents: Contents) -> None:
        peer.locator.book.take(contents.cues)
        self.exchange.post_detection(contents.round, *contents.detections)

    def _publish(self, peer: AnyPeer) -> None:
        self.publish(peer, peer.round, peer.estimate())
        if self._owes_report or peer.round == self.scenario.rounds:
            self.report_health()
