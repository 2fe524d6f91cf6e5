"""Spares a cluster in which all hear all the cost of passing on bulky records."""

from hps_ros.core.relay.ledger import Ledger
from hps_ros.core.relay.packets import (
    AGENT,
    CLUSTER,
    HEARS_ALL,
    REST,
    SERVED,
    Label,
    Packet,
)
from hps_ros.core.relay.patience import Patience

_ROUNDS_BETWEEN_RELAYS = 16  # still, so that two who do not know of each other come to


class Earshot:
    """Whom an agent hears at first hand. It tells its cluster by the flag HEARS_ALL."""

    def __init__(self, name: str, ledger: Ledger, patience: Patience) -> None:
        self._name, self._ledger, self._lately = name, ledger, patience.takeover // 2
        self._heard_at: dict[str, int] = {}

    def hear(self, packet: Packet) -> None:
        for origin, round_, *_ in packet.labels:
            if origin[:2] == (AGENT, packet.sender) and round_ == packet.round:
                self._heard_at[packet.sender] = round_

    def flags(self) -> int:
        since = self._ledger.round - self._lately
        self._heard_at = {name: at for name, at in self._heard_at.items() if at >= since}
        others = {label.origin.name for label in self._members()} - {self._name}
        return HEARS_ALL if others <= self._heard_at.keys() else 0

    def needed(self, slots: list[int], own: int) -> list[int]:
        """Those of the slots that are worth sending in this round."""
        labels, members = self._ledger.labels, self._members()
        place = sum(label.origin.name < self._name for label in members)
        has_turn = (self._ledger.round + 5 * place) % _ROUNDS_BETWEEN_RELAYS == 0
        if has_turn or not all(label.flags & HEARS_ALL for label in members):
            return slots
        # The server's total comes by the speaker, but another cluster's may come by anyone.
        is_news = {AGENT: False, REST: bool(labels[own].flags & SERVED), CLUSTER: True}
        return [slot for slot in slots if slot == own or is_news[labels[slot].origin.kind]]

    def _members(self) -> list[Label]:
        ledger = self._ledger
        return [ledger.labels[slot] for slot in ledger.of_kind(AGENT) if slot not in ledger.silent]
