"""A static map, kept while its holder is switched off, and then taken as if it were received.

The records of a state keep their origins, so nothing counts twice however old the copy is. They
keep their rounds too, which order the copies of one life even after the clock has been set back.
Landmarks are summaries, which are safe to take whatever they share with the holder's own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hps_ros.core.association.many_targets import ManyTargets
from hps_ros.core.estimation.entries import origin_of
from hps_ros.core.estimation.summaries import Summaries, exact_summaries
from hps_ros.core.estimation.sums.store import Parcel
from hps_ros.core.relay.agent import RelayAgent
from hps_ros.core.relay.ballots import BLIND, DISSENTS, FAULTY
from hps_ros.core.relay.gossip_agent import GossipAgent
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


@dataclass(frozen=True, eq=False)
class SavedLandmarks:
    """Those that are confirmed, if there are any. Their round is of no account."""

    agent: str
    summaries: Summaries | None
    last_life = 0  # summaries have no origin


Saved = SavedMap | SavedLandmarks


def snapshot(agent: RelayAgent) -> Saved:
    """Nothing in it changes later, so another thread may write it out."""
    if isinstance(agent, GossipAgent):
        assert isinstance(agent.tracker, ManyTargets)
        return SavedLandmarks(agent.name, _landmarks(agent.tracker))
    held, store, totals = agent.ledger.labels, agent.store, agent.bridge()
    records = [totals.parcel.records[0], *map(store.get, held)]
    labels = [
        label._replace(flags=label.flags & _LASTING_FLAGS | SAVED)
        for label in (totals.labels[0], *held.values())
    ]
    return SavedMap(agent.name, agent.cluster, labels, Parcel(records))


def restore(agent: RelayAgent, saved: Saved) -> None:
    """Any agent may take any map of its team, at any time."""
    if isinstance(saved, SavedLandmarks):
        assert isinstance(agent, GossipAgent)
        if saved.summaries is not None:
            summaries = replace(saved.summaries, round=agent.tracker.round)
            agent.tracker.take_summaries(summaries, origin_of(saved.agent))
            agent.tracker.refresh()
        return
    packet = Packet(saved.agent, agent.cluster, agent.round, 0, saved.labels, saved.parcel)
    if saved.cluster == agent.cluster:
        places = list(range(1, len(saved.labels)))
    else:  # as after a move: what it has observed stays with the old cluster
        places = [n for n, label in enumerate(saved.labels) if label.origin.kind == CLUSTER]
    agent.receive(packet.part(places))
    agent.judge_now()  # or a faulty sensor's past would count again for a while, unreported


def _landmarks(tracker: ManyTargets) -> Summaries | None:
    tracker.refresh()
    slots = (tracker.lives.tracks["confirmed"] & (tracker.lives.seen_by > 0)).nonzero()[0]
    if not len(slots):
        return None
    labels, (states, covariances, spreads) = tracker.labels(), tracker.estimator.present
    biases = np.zeros(len(states)) if spreads is None else np.abs(spreads).sum(axis=2).max(axis=1)
    return exact_summaries(
        tracker.round,
        [labels[slot] for slot in slots.tolist()],
        states[slots],
        covariances[slots],
        np.sqrt(biases[slots]),
        tracker.lives.described(slots),
    )
