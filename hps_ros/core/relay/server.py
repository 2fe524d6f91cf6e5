"""A server of `profile: relay`. It holds nothing that the next reports do not rebuild."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import accumulate, islice
from typing import NamedTuple

from hps_ros.core.design import Design
from hps_ros.core.estimation.sums.store import Parcel, RecordStore
from hps_ros.core.relay.findings import Findings
from hps_ros.core.relay.go_between import GoBetween
from hps_ros.core.relay.ledger import MOST_CLUSTERS, MOST_NEIGHBOURING_CLUSTERS, Ledger
from hps_ros.core.relay.packets import (
    AGENT,
    CLUSTER,
    KEEPS_MAP,
    MAP_FULL,
    REST,
    SAVED,
    SPLIT,
    Label,
    Origin,
    Packet,
)
from hps_ros.core.relay.patience import Patience
from hps_ros.core.relay.server_watch import ServerWatch

_MOST_SPEAKERS = 16 * MOST_CLUSTERS
_MOST_SPLIT = 256  # clusters


class Speaker(NamedTuple):
    """An agent that has reported lately."""

    cluster: str
    first_life: int  # in its cluster's total
    heard_at: int
    keeps_map: bool = False  # anyone in its cluster does


class RelayServer:
    """Keeps each cluster's newest total, and answers a speaker with the sum of the others.

    Servers know nothing of each other, so any number may run. An answer needs no report in the
    same round, so each direction of a lossy path counts alone.
    """

    def __init__(self, design: Design, store: RecordStore, life: int, start_round: int) -> None:
        self.patience = Patience.of(design)
        self.ledger = Ledger(store, self.patience, MOST_CLUSTERS, start_round)
        self.watch = ServerWatch(design, self.ledger)
        self.speakers: dict[str, Speaker] = {}
        self._store, self._life = store, life
        self._first_round = start_round
        self._counted_revision = -1
        self._split: dict[str, GoBetween] = {}

    @property
    def round(self) -> int:
        return self.ledger.round

    def advance(self, round_: int) -> None:
        if round_ <= self.round:
            return
        if round_ >= self.watch.next_hearing and self.watch.hear(round_, list(self.ledger.labels)):
            self._counted_revision = -1
        self._count()
        self.ledger.advance(round_)
        since = round_ - self.patience.totals_silence
        self.speakers = {name: s for name, s in self.speakers.items() if s.heard_at >= since}
        self._find_split_clusters()

    def take_report(self, report: Packet) -> None:
        """The first record of a whole report is the total of the sender's own cluster."""
        self.advance(report.round)
        self._first_round = min(self._first_round, report.round - report.step)
        kinds = [label.origin.kind for label in report.labels]
        if kinds.count(CLUSTER) == len(kinds):
            self.ledger.take(report)
        else:
            self.ledger.take(report.part([n for n, kind in enumerate(kinds) if kind == CLUSTER]))
            if go_between := self._split.get(report.cluster):
                go_between.take(report.part([n for n, kind in enumerate(kinds) if kind == AGENT]))
        has_room = report.sender in self.speakers or self._has_room()
        if kinds and report.labels[0].origin[:2] == (CLUSTER, report.cluster) and has_room:
            origin, _, flags = report.labels[0][:3]
            if not flags & SAVED:
                self.speakers[report.sender] = Speaker(
                    report.cluster, origin.first_life, self.round, bool(flags & KEEPS_MAP)
                )

    def answers(self, names: Iterable[str] | None = None) -> dict[str, Packet]:
        """For these speakers, or for all. It takes time in proportion to the clusters."""
        store, labels = self._store, self.ledger.labels
        slots_of: dict[str, list[int]] = defaultdict(list)
        for slot, label in labels.items():
            slots_of[label.origin.name].append(slot)
        clusters = sorted(slots_of)
        totals = [store.total(self.watch.kept(slots_of[cluster])) for cluster in clusters]
        # Sums from either end, since subtracting a large total would bury the small ones.
        before = list(accumulate(totals, initial=store.empty()))
        after = list(accumulate(reversed(totals), initial=store.empty()))[::-1]
        rests = {cluster: before[n] + after[n + 1] for n, cluster in enumerate(clusters)}
        live = {
            cluster: max(
                (labels[slot].members for slot in slots if slot not in self.ledger.silent),
                default=0,
            )
            for cluster, slots in slots_of.items()
        }
        ballot_for = self.watch.ballots(slots_of)
        everyone, answers = sum(live.values()), {}
        common_flags = self.watch.flags | self._full_flag()
        for name in self.speakers if names is None else names:
            cluster, first_life, heard_at, keeps_map = self.speakers[name]
            rest, last_life = rests.get(cluster, before[-1]), 0
            for slot in slots_of.get(cluster, ()) if store.keeps_the_past else ():
                if labels[slot].origin.life < first_life:  # the whole cluster has restarted since
                    rest = rest + store.get(slot)
                    last_life = max(last_life, labels[slot].origin.life)
            members = everyone - live.get(cluster, 0)
            go_between = self._split.get(cluster)
            forwarded, records = go_between.records() if go_between else ([], [])
            if keeps_map and self.patience.shares_totals(self.round):
                outside = self._outside(cluster, first_life)
                forwarded += [labels[slot] for slot in outside]
                records += map(store.get, outside)
            flags = (SPLIT if go_between else 0) | common_flags
            origin, ballot = Origin(REST, cluster, 0, last_life), ballot_for(cluster, members)
            label = Label(origin, self.round, flags, members, self._life, ballot)
            answers[name] = Packet(
                "",
                cluster,
                self.round,
                self.round - self._first_round,
                [label, *forwarded],
                Parcel([rest, *records]),
                served=self.round - heard_at <= self.patience.takeover,
            )
        return answers

    def findings(self) -> Findings:
        return self.watch.findings()._replace(is_full=bool(self._full_flag()))

    def _full_flag(self) -> int:
        ledger = self.ledger
        if not self._store.keeps_the_past:
            return 0
        return MAP_FULL if ledger.dropped else ledger.full_flag(ledger.labels)

    def _has_room(self) -> bool:
        return len(self.speakers) < _MOST_SPEAKERS

    def _outside(self, cluster: str, first_life: int) -> list[int]:
        """The totals that make up a speaker's answer, as far as an agent has room for them."""
        outside = (
            slot
            for slot, label in self.ledger.labels.items()
            if label.origin.name != cluster or label.origin.life < first_life
        )
        return list(islice(outside, MOST_NEIGHBOURING_CLUSTERS))

    def _find_split_clusters(self) -> None:
        since = self.round - self.patience.takeover
        voices = Counter(s.cluster for s in self.speakers.values() if s.heard_at >= since)
        for cluster in [cluster for cluster in self._split if voices[cluster] < 2]:
            self._split.pop(cluster).close()
        for go_between in self._split.values():
            go_between.ledger.advance(self.round)
        for cluster, count in voices.items():
            if count > 1 and cluster not in self._split and len(self._split) < _MOST_SPLIT:
                self._split[cluster] = GoBetween(self._store, self.patience, self.round)

    def _count(self) -> None:
        if self._counted_revision != self.ledger.revision:
            self._counted_revision = self.ledger.revision
            self._store.count(self.watch.kept(list(self.ledger.labels)))
