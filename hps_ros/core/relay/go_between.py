"""At a server: passes records between the parts of a cluster that cannot hear each other."""

from hps_ros.core.estimation.sums.store import Record, RecordStore
from hps_ros.core.relay.ledger import Ledger
from hps_ros.core.relay.packets import DESIGNATED, SERVED, Label, Packet
from hps_ros.core.relay.patience import Patience


class GoBetween:
    """The parts' totals share their past, so they cannot be added. Their agents' records can."""

    def __init__(self, store: RecordStore, patience: Patience, round_: int) -> None:
        self.ledger = Ledger(store, patience, 0, round_)
        self._lag = patience.takeover // 2

    def take(self, packet: Packet) -> None:
        self.ledger.take(packet)

    def records(self) -> tuple[list[Label], list[Record]]:
        """Dated back, and with no word on who is served.

        So a speaker's record that comes by radio wins, and tells a stand-in that it can stop.
        """
        labels = [
            label._replace(
                round=max(label.round - self._lag, 0), flags=label.flags & ~(SERVED | DESIGNATED)
            )
            for label in self.ledger.labels.values()
        ]
        return labels, [self.ledger.store.get(slot) for slot in self.ledger.labels]

    def close(self) -> None:
        for slot in list(self.ledger.labels):
            self.ledger.close(slot)
