"""A static map, kept while its holder is switched off, and then taken as if it were received.

Its records keep their origins, so nothing counts twice however old the copy is. They keep their
rounds too, which order the copies of one life even after the clock has been set back.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from hps_ros.core.estimation.sums.store import Parcel
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.ballots import BLIND, DISSENTS, FAULTY
from hps_ros.core.relay.packets import CLUSTER, SAVED, Label, Packet

_LASTING_FLAGS = BLIND | DISSENTS | FAULTY  # the others tell of the moment


@dataclass(frozen=True, eq=False)
class SavedMap:
    """The first record is the cluster's total, for a holder that resumes in another cluster."""

    agent: str
    cluster: str
    labels: Sequence[Label]
    parcel: Parcel

    @property
    def last_life(self) -> int:
        """The holder's next life must be above this."""
        return max(label.origin.life for label in self.labels)


def snapshot(agent: RelayAgent) -> SavedMap:
    """It shares the records, which never change, so another thread may write it out."""
    held, store, totals = agent.ledger.labels, agent.store, agent.bridge()
    records = [totals.parcel.records[0], *map(store.get, held)]
    labels = [
        label._replace(flags=label.flags & _LASTING_FLAGS | SAVED)
        for label in (totals.labels[0], *held.values())
    ]
    return SavedMap(agent.name, agent.cluster, labels, Parcel(records))


def restore(agent: RelayAgent, saved: SavedMap) -> None:
    """Any agent may take any map of its team, at any time."""
    packet = Packet(saved.agent, agent.cluster, agent.round, 0, saved.labels, saved.parcel)
    if saved.cluster == agent.cluster:
        places = list(range(1, len(saved.labels)))
    else:  # as after a move: what it has observed stays with the old cluster
        places = [n for n, label in enumerate(saved.labels) if label.origin.kind == CLUSTER]
    agent.receive(packet.part(places))
    agent.judge_now()  # or a faulty sensor's past would count again for a while, unreported
