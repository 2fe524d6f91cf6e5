"""Relay in real time, where the scenario has a `radio`: the team hears only its bytes."""

from collections import Counter

from hps_ros.core.relay.link import for_agent
from hps_ros.core.relay.packets import Packet, Received
from hps_ros.core.relay.peer import Route
from hps_ros.nodes.agent.exchange import Assessment
from hps_ros.nodes.agent.relay.real_time import ROUNDS_AWAITED, RelayInRealTime
from hps_ros.nodes.shared.relay.radio import NodeRadio


class RelayOnRadio(RelayInRealTime):
    """It opens none of the team's usual topics, so nothing gets round the key or the budget."""

    _radio: NodeRadio
    _counted: Counter[str]
    _broadcasts = 0  # rounds in which the budget let it send

    def links_are_discovered(self) -> bool:
        return True

    def ask_server(self) -> bool:
        peer = self._living()
        self.awaits_answer = False
        if peer.fusion_is_due() and peer.agent.is_speaker():
            self._radio.send(self._radio.link.report(peer.agent))
            since = peer.round - ROUNDS_AWAITED * self.design.fusion_period
            self.awaits_answer = since <= self._answered_at < peer.round
        return self.awaits_answer

    def counts(self) -> Counter[str]:
        counts = super().counts()
        counts.update(self._radio.counts() - self._counted)
        return counts

    def forget(self) -> None:
        super().forget()
        self._counted = self._radio.counts()  # with the peer that has gone

    def _connect(self) -> None:
        config, reject = self.config, self.scheduler.reject_message
        self._counted = Counter()
        self._radio = NodeRadio(
            config.node, config.scenario, self.entities, self._on_packet, reject, self._on_step
        )

    def _listen_for_namesakes(self) -> None:
        """Their labels show them."""

    def _open_legacy(self) -> None:
        """Release 0.2.0 has no radio."""

    def _join(self, cluster: str) -> None:
        self._radio.link.introduce(self.name, cluster)

    def _send(self) -> None:
        packets = self._radio.link.broadcast(self.agent)
        self._broadcasts += bool(packets)
        self._radio.send(packets)

    def _assess_connection(self, is_lonely: bool) -> Assessment:
        conditions, values = self._radio.assess()
        return conditions, values | {"radio/broadcasts": self._broadcasts}

    def _on_step(self, seconds: float) -> None:
        if self.peer is not None:
            self.scheduler.warn("clock_jump", f"The clock jumped by {seconds:+.1f} s")
            self.scheduler.forget()

    def _on_packet(self, packet: Packet) -> None:
        speaks = self.peer is not None and self.peer.agent.is_speaker()
        if (taken := for_agent(packet, self.name, self.cluster, speaks)) is None:
            return
        route, packet = taken
        if route >= Route.ANSWER:
            self._on_answer(Received(packet, 0, 0))
        else:
            self._hear(route, Received(packet, 0, 0))

    def _on_namesake(self, received: Received) -> None:
        """A short header has no life."""
