"""One agent of `profile: relay`: what it counts, what it sends, and to whom."""

from collections import Counter
from collections.abc import Sequence

from hps_ros.core.association.best_match import BestMatch
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.linearising import predicted
from hps_ros.core.estimation.sums.store import Parcel, Record, RecordStore
from hps_ros.core.models.detection import Detection
from hps_ros.core.relay.agent_watch import AgentWatch
from hps_ros.core.relay.ballots import LEAVE_OUT
from hps_ros.core.relay.findings import Findings
from hps_ros.core.relay.ledger import MOST_NEIGHBOURING_CLUSTERS, ROUNDING, Ledger
from hps_ros.core.relay.packets import (
    AGENT,
    CLUSTER,
    DESIGNATED,
    KEEPS_MAP,
    MAP_FULL,
    REST,
    SAVED,
    SERVED,
    SPLIT,
    Label,
    Origin,
    Packet,
)
from hps_ros.core.relay.patience import Patience
from hps_ros.core.relay.rhythm import Rhythm
from hps_ros.limits import NEVER

_HEARINGS_FOR_A_VERDICT = 10


class RelayAgent:
    """A round is `begin_round`, `broadcast` and `bridge`, any `receive`, and then perhaps `report`.

    It counts its cluster's records, and for everyone else either the server's total or, when no
    server answers, the totals of the clusters that it has heard of. It needs no roster.
    `life` must be new to the team, and should be above this name's earlier ones.
    """

    def __init__(
        self,
        design: Design,
        store: RecordStore,
        name: str,
        cluster: str,
        life: int,
        start_round: int,
        *,
        designated: bool = False,
        keeps_map: bool = False,
    ) -> None:
        self._keeps_map = KEEPS_MAP * keeps_map
        self.design, self.store, self.name = design, store, name
        self.patience = Patience.of(design)
        self.match = BestMatch(design, name)
        self.ledger = Ledger(store, self.patience, MOST_NEIGHBOURING_CLUSTERS, start_round)
        self.watch = AgentWatch(design, self.ledger)
        self.round = self.first_round = self._started_at = start_round
        self._join(cluster, life, designated)

    def _join(self, cluster: str, life: int, designated: bool) -> None:
        self.cluster, self.life = cluster, life
        self._designated = DESIGNATED if designated else 0
        self._flags = self._designated | self._keeps_map
        self._origin = Origin(AGENT, self.name, life, life)
        self._own = self.ledger.open_own(Label(self._origin, self.round, self._flags))
        self.store.begin_life(self._own)
        self._joined_at = self.round
        self._served_at = self._bridged_at = self._asked_at = self._beacon_at = NEVER
        # Within a budget labels take turns, so they come at no steady pace.
        slack = self.patience.bridging * (self.design.radio_rounds > self.design.latency_rounds)
        self._server_rhythm = Rhythm(self.design.fusion_period + slack, self.patience.bridging)
        self._speaker_rhythm = Rhythm(1 + slack, self.patience.takeover)
        self._plan_revision = -1
        self._counted: list[int] = []
        self._plan()

    def move_to(self, cluster: str, life: int, *, designated: bool = False) -> None:
        """Start a new life in another cluster. What it has observed stays with the old one."""
        ledger = self.ledger
        label, total = self._cluster_total()
        for slot in (*self._agents, *ledger.of_kind(REST)):
            ledger.close(slot)
        if not self.store.one_life_per_name:
            ledger.keep(label, total)
        self._join(cluster, life, designated)

    @property
    def step(self) -> int:
        return self.round - self.first_round

    @property
    def fusion_round(self) -> int | None:
        """When a server added up the total that this agent holds."""
        label = None if self._rest is None else self.ledger.labels[self._rest]
        return None if label is None or label.flags & SAVED else label.round

    def has_server(self) -> bool:
        """Whether its cluster is getting answers. It hopes so for a while after it has joined."""
        return self.round - max(self._server_heard_at(), self._joined_at) <= self.patience.bridging

    def members(self) -> list[Label]:
        """The lives in its cluster that are still heard of, its own among them."""
        ledger = self.ledger
        return [ledger.labels[slot] for slot in self._agents if slot not in ledger.silent]

    def counted(self) -> list[Label]:
        """The records that make up the estimate."""
        return [self.ledger.labels[slot] for slot in self._counted]

    def findings(self) -> Findings:
        """Which sensors keep disagreeing, as far as this agent knows."""
        findings = self.watch.findings(self.name, self._held, self._counted)
        return findings._replace(is_full=bool(self.ledger.full_flag(self._held)))

    def judge_now(self) -> None:
        """Reach the verdicts on faulty sensors that would otherwise take some seconds."""
        for _ in range(_HEARINGS_FOR_A_VERDICT if self.store.intake is not None else 0):
            self.watch.review(self.round, self._held, self._own)
            self._plan()
            if self.watch.test.is_calm:
                break

    def observe_start(self, detections: Sequence[Detection]) -> None:
        self.store.observe(self._own, self.match.at_start(detections))

    def begin_round(self, round_: int, detections: Sequence[Detection]) -> None:
        ledger = self.ledger
        if round_ >= self.watch.next_hearing and self.watch.review(round_, self._held, self._own):
            self._plan()
        self._follow_rhythms(round_)
        ledger.advance(round_)
        self.round = round_
        flags = self._flags | SERVED * (round_ - self._served_at <= self.patience.takeover)
        flags |= MAP_FULL * self._lacks_records()
        ledger.labels[self._own] = Label(self._origin, round_, flags | self.watch.flags)
        if ledger.revision != self._plan_revision or self._totals:
            self._plan()
        matched = self.match.reduce(round_, detections, lambda: predicted(self.estimate(), 0, None))
        self.store.observe(self._own, matched)

    def broadcast(self) -> Packet:
        """For its own cluster."""
        labels, slots = self.ledger.labels, self._sent
        return self._packet([labels[slot] for slot in slots], Parcel([*map(self.store.get, slots)]))

    def is_bridging(self) -> bool:
        """Whether to send `bridge` in this round. With nobody to answer, only now and then."""
        now, patience = self.round, self.patience
        if now - self._asked_at <= patience.takeover:
            return True
        if not self._needs_bridge():
            return False
        last_contact = max(self._bridged_at, self._server_heard_at() + patience.takeover)
        if now - last_contact > patience.bridging and self._beacon_at != now:
            if now - self._beacon_at < patience.takeover:
                return False
            self._beacon_at = now
        return True

    def bridge(self) -> Packet:
        """For any other cluster that hears it: its cluster's total, and those that it relays."""
        packet = self._totals_packet([])
        packet.served = not self._needs_bridge()
        return packet

    def is_speaker(self) -> bool:
        """The designated agent always tries. Another does unless a better one is being served."""
        if self._designated:
            return True
        now = self.round
        if now - self._joined_at <= self.patience.takeover:
            return False
        is_gone = self._speaker_rhythm.is_overdue(self._speaker_heard_at(), now)
        return is_gone or self._answer_is_overdue(now)

    def report(self) -> Packet:
        """For the servers."""
        rest = self._rest
        is_split = rest is not None and self.ledger.labels[rest].flags & SPLIT
        return self._totals_packet(self._agents if is_split and self.has_server() else [])

    def receive(self, packet: Packet) -> None:
        """Take a broadcast of its own cluster, or an answer, of this round or an earlier one."""
        if packet.cluster == self.cluster:  # some may still come for the cluster that it has left
            self._take(packet)

    def receive_answer(self, packet: Packet) -> None:
        if packet.served and packet.cluster == self.cluster:
            self._served_at = self.round
        self.receive(packet)

    def receive_bridge(self, packet: Packet) -> None:
        if packet.cluster == self.cluster:
            return
        self._bridged_at = self.round
        if not packet.served:
            self._asked_at = self.round
        places = [n for n, label in enumerate(packet.labels) if self._wants_total(label.origin)]
        self._take(packet.part(places))

    def estimate(self) -> Estimates:
        return self.store.estimate()

    def set_gate(self, gate: float | None) -> None:
        if self.store.intake is not None:
            self.store.intake.gate = gate

    def rejected(self) -> Counter[str]:
        """Its own observations that the gate has refused, by input."""
        return Counter() if self.store.intake is None else self.store.intake.rejected

    def _drop_prior(self) -> None:
        """The team is older than this agent. A prior about a static state holds all the same."""

    def _lacks_records(self) -> bool:
        """A map never forgets an origin, so the room that was lacking once is lacking for good."""
        if not (self.store.keeps_the_past and (dropped := self.ledger.dropped)):
            return False
        return bool(dropped["too_many_origins"]) or self._rest not in self._held

    def _server_heard_at(self) -> int:
        return NEVER if self._rest is None else self.ledger.heard_at[self._rest]

    def _speaker_heard_at(self) -> int:
        """The newest news of an agent that is being served, and that outranks this one."""
        labels, heard_at, newest = self.ledger.labels, self.ledger.heard_at, NEVER
        for slot in self._agents:
            label = labels[slot]
            if label.flags & SERVED and (label.flags & DESIGNATED or label.origin.name < self.name):
                newest = max(newest, heard_at[slot])
        return newest

    def _follow_rhythms(self, round_: int) -> None:
        self._server_rhythm.follow(self._server_heard_at())
        self._speaker_rhythm.follow(self._speaker_heard_at())
        if round_ > self.round + 1:
            self._server_rhythm.wake(round_)
            self._speaker_rhythm.wake(round_)

    def _answer_is_overdue(self, round_: int) -> bool:
        heard_at = self._server_heard_at()
        return heard_at != NEVER and self._server_rhythm.is_overdue(heard_at, round_)

    def _needs_bridge(self) -> bool:
        """Once the server's answer is overdue, a new speaker first gets its chance."""
        before = self.round - self.design.fusion_period - 1
        return not self.has_server() or self._answer_is_overdue(before)

    def _take(self, packet: Packet) -> None:
        first_round = packet.round - packet.step
        if first_round < self.first_round:
            self.first_round = first_round
            if first_round < self._started_at - self.design.max_skew:
                self._drop_prior()
        self.ledger.take(packet)
        if self.ledger.revision != self._plan_revision or self._totals:
            self._plan()

    def _packet(self, labels: list[Label], parcel: Parcel) -> Packet:
        return Packet(
            self.name, self.cluster, self.round, self.round - self.first_round, labels, parcel
        )

    def _totals_packet(self, others: list[int]) -> Packet:
        store, labels = self.store, self.ledger.labels
        relayed = [slot for slot in self._totals if slot in self._sent] + others
        label, total = self._cluster_total()
        return self._packet(
            [label, *(labels[slot] for slot in relayed)],
            Parcel([total, *map(store.get, relayed)]),
        )

    def _cluster_total(self) -> tuple[Label, Record]:
        is_asked = self._rest is not None and self.ledger.labels[self._rest].flags & LEAVE_OUT
        kept, members = (
            self.watch.reported(self._agents, excludes=bool(is_asked)),
            self._live_members,
        )
        ballot = self.watch.ballot(self._held, self._agents, kept, members)
        flags = self._map_is_kept | self.ledger.full_flag(self._agents)
        label = Label(self._cluster_origin, self.round, flags, members, self.life, ballot)
        return label, self.store.total(kept)

    def _wants_total(self, origin: Origin) -> bool:
        """Of its own cluster, only a map from before every life that it holds adds anything."""
        if origin.kind != CLUSTER:
            return False
        is_past = self.store.keeps_the_past and origin.life < self._cluster_origin.first_life
        return origin.name != self.cluster or is_past

    def _plan(self) -> None:
        """Choose the records to count and to send."""
        ledger, labels = self.ledger, self.ledger.labels
        if ledger.revision != self._plan_revision:
            self._sort_records()
        stands_in = bool(self._totals) and self._totals_know_more()
        outside = self._totals if stands_in else [self._rest] * (self._rest is not None)
        self._held = [*self._agents, *outside]
        counted = self.watch.kept(self._held)
        if counted != self._counted:
            self._counted = counted
            self.store.count(counted)
        shares_all = self._map_is_kept and (stands_in or self.patience.shares_totals(self.round))
        since = (
            NEVER if shares_all or not self.has_server() else self.round - self.patience.takeover
        )
        self._sent = [
            slot
            for slot, label in labels.items()
            if label.origin.kind != CLUSTER or ledger.heard_at[slot] >= since
        ]

    def _sort_records(self) -> None:
        ledger, labels = self.ledger, self.ledger.labels
        self._agents = ledger.of_kind(AGENT)
        origins = [labels[slot].origin for slot in self._agents]
        first_life = min(origin.first_life for origin in origins)
        last_life = max(origin.life for origin in origins)
        self._cluster_origin = Origin(CLUSTER, self.cluster, first_life, last_life)
        members = self.members()
        self._live_members = len({label.origin.name for label in members})
        self._map_is_kept = KEEPS_MAP * any(label.flags & KEEPS_MAP for label in members)
        # A total that may hold any of the cluster's records would count them twice.
        for slot in ledger.of_kind(CLUSTER):
            if not self._wants_total(labels[slot].origin):
                ledger.close(slot)
        for slot in ledger.of_kind(REST):
            if labels[slot].origin.life >= first_life:
                ledger.close(slot)
        self._totals = ledger.of_kind(CLUSTER)
        self._rest = next(iter(ledger.of_kind(REST)), None)
        self._plan_revision = ledger.revision

    def _totals_know_more(self) -> bool:
        """Whether to count the clusters' totals in place of the server's. Both hold the same."""
        if self._rest is None:
            return True
        is_fresh = self.round - self._server_heard_at() <= self.patience.takeover
        is_fresh &= not self._answer_is_overdue(self.round)
        if is_fresh and not self._map_is_kept:  # a saved map may hold more than the server does
            return False
        store = self.store
        if self._rest in self.ledger.silent and not store.keeps_the_past:
            return True
        theirs = sum(store.amount(store.get(slot)) for slot in self._totals)
        rest = store.amount(store.get(self._rest))
        return theirs > rest * (1 + ROUNDING) if is_fresh else theirs >= rest
