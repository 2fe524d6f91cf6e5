"""Which records a holder keeps. No two of them ever share an observation of the same kind."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from hps_ros.core.estimation.sums.store import Record, RecordStore
from hps_ros.core.relay.packets import AGENT, CLUSTER, MAP_FULL, REST, SAVED, Label, Origin, Packet
from hps_ros.core.relay.patience import Patience

MOST_ORIGINS = 1024  # in one cluster, past lives included
MOST_CLUSTERS = 4096  # at a server
MOST_NEIGHBOURING_CLUSTERS = 64  # at an agent, which holds their totals when no server answers
# In silences. An older record is not believed to be of a live origin, even on its first arrival.
_LONGEST_JOURNEY = 8
ROUNDING = 1e-9
_LONG_AGO = -(2**61)


class Ledger:
    """Labels by slot of the store. `revision` rises whenever an origin comes, goes or falls silent.

    `dropped` counts the records that were refused for want of room, by cause.
    """

    def __init__(
        self, store: RecordStore, patience: Patience, most_clusters: int, round_: int
    ) -> None:
        self.store = store
        self.round = round_
        self.labels: dict[int, Label] = {}
        self.heard_at: dict[int, int] = {}  # when each record last got newer here
        self.silent: set[int] = set()
        self.revision = 0
        self.restarts_seen = 0
        self.dropped: Counter[str] = Counter()
        self._patience = patience
        self._room = {AGENT: MOST_ORIGINS, CLUSTER: most_clusters, REST: 1}
        self._by_origin: dict[Origin, int] = {}  # the usual case: of one author's, the newest wins
        self._by_name: dict[tuple[int, str], list[int]] = {}
        self._forgotten: dict[Origin, int] = {}  # so that a neighbour's copy does not come back
        self._own: int | None = None
        self._next_review = round_

    def open_own(self, label: Label) -> int:
        """The slot of the holder's own life, which nothing from outside replaces."""
        self._own = self._open(label)
        return self._own

    def of_kind(self, kind: int) -> list[int]:
        return [slot for slot, label in self.labels.items() if label.origin.kind == kind]

    def full_flag(self, slots: Iterable[int]) -> int:
        """MAP_FULL, if any of these has it."""
        return MAP_FULL * any(self.labels[slot].flags & MAP_FULL for slot in slots)

    def advance(self, round_: int) -> None:
        self.round = round_
        if round_ >= self._next_review:
            self._review()

    def take(self, packet: Packet) -> None:
        """Keep what is newer or better in a packet of this round or an earlier one."""
        labels, heard_at, by_origin = self.labels, self.heard_at, self._by_origin
        now = self.round
        places: list[int] = []
        slots: list[int] = []
        for place, label in enumerate(packet.labels):
            slot = by_origin.get(label[0])
            if slot is not None and label[4] == (held := labels[slot])[4]:
                if label[1] <= held[1]:
                    continue
                labels[slot], heard_at[slot] = label, now
            else:
                revision = self.revision
                slot = self._admit(label, packet.parcel.records[place])
                if self.revision != revision:  # it may have displaced one from this very packet
                    kept = [n for n, taken in enumerate(slots) if taken in labels and taken != slot]
                    places, slots = [places[n] for n in kept], [slots[n] for n in kept]
                if slot is None:
                    continue
            places.append(place)
            slots.append(slot)
        if slots:
            for place, slot in zip(places, slots, strict=True):
                self.store.put(slot, packet.parcel.records[place])
            if self.silent and not self.silent.isdisjoint(slots):
                self._review()

    def keep(self, label: Label, record: Record) -> None:
        """Hold a record that was added up here."""
        if (slot := self._admit(label, record)) is not None:
            self.store.put(slot, record)

    def close(self, slot: int) -> None:
        origin = self.labels.pop(slot).origin
        del self.heard_at[slot]
        self.silent.discard(slot)
        self._by_origin.pop(origin, None)
        namesakes = self._by_name[origin[:2]]
        namesakes.remove(slot)
        if not namesakes:
            del self._by_name[origin[:2]]
        self._room[origin.kind] += 1
        self.store.close_slot(slot)
        self.revision += 1

    def _open(self, label: Label) -> int:
        origin, slot = label.origin, self.store.open_slot()
        self.labels[slot], self.heard_at[slot] = label, self.round
        is_one_life = origin.kind == AGENT and origin.first_life == origin.life
        if is_one_life or (origin.kind == REST and not self.store.keeps_the_past):
            self._by_origin[origin] = slot
        self._by_name.setdefault(origin[:2], []).append(slot)
        self._room[origin.kind] -= 1
        self.revision += 1
        if label.flags & SAVED:
            self.heard_at[slot] = _LONG_AGO
            self.silent.add(slot)
        elif self.round - label.round > self._longest_journey():
            self.heard_at[slot], self._next_review = label.round, self.round
        return slot

    def _admit(self, label: Label, record: Record) -> int | None:
        """The slot for a record that may overlap others; None if it is not wanted."""
        origin, labels = label.origin, self.labels
        namesakes = self._by_name.get(origin[:2], [])
        if len(namesakes) == 1 and labels[slot := namesakes[0]].origin == origin:
            if not self._beats(label, record, namesakes):
                return None
            labels[slot] = label
            self.heard_at[slot] = _LONG_AGO if label.flags & SAVED else self.round
            return slot
        if origin in self._forgotten and label.round <= self._forgotten[origin]:
            return None
        rivals = [
            slot
            for slot in namesakes
            if self.store.one_life_per_name or labels[slot].origin.overlaps(origin)
        ]
        if rivals and (self._own in rivals or not self._beats(label, record, rivals)):
            return None
        if not rivals and not self._make_room(origin.kind):
            self.dropped["too_many_origins" if origin.kind == AGENT else "too_many_clusters"] += 1
            return None
        is_news = origin.kind == AGENT and not label.flags & SAVED
        if is_news and namesakes and self._own not in namesakes:
            self.restarts_seen += all(labels[slot].origin.life < origin.life for slot in namesakes)
        for slot in rivals:
            self.close(slot)
        return self._open(label)

    def _beats(self, label: Label, record: Record, rivals: list[int]) -> bool:
        store = self.store
        held = self.labels[rivals[0]]
        if len(rivals) > 1:
            held = max((self.labels[slot] for slot in rivals), key=lambda rival: rival.round)
        is_newer = label.round > held.round
        if label.origin.kind == AGENT:
            if store.one_life_per_name:
                return (label.round, label.origin.life) > (held.round, held.origin.life)
            is_newer = label.origin.life - label.origin.first_life > max(
                self.labels[slot].origin.life - self.labels[slot].origin.first_life
                for slot in rivals
            )
            if not store.keeps_the_past:  # amounts fade, so they cannot tell
                return is_newer
        elif label.flags & SAVED or any(self.labels[slot].flags & SAVED for slot in rivals):
            # A cluster that is running has the last word on its total. Otherwise the fuller wins.
            is_running = self._is_current(label)
            if is_running != any(self._is_current(self.labels[slot]) for slot in rivals):
                return is_running
            is_newer = False
        elif (
            label.round < held.round
            or (label.author == held.author and len(rivals) == 1)
            or self.round - max(self.heard_at[slot] for slot in rivals) > self._patience.takeover
        ):
            return is_newer
        # A newcomer's or a restarted server's total must not displace a fuller one.
        theirs, ours = float(label.members), float(held.members)
        if store.keeps_the_past:
            theirs = store.amount(record)
            ours = sum(store.amount(store.get(slot)) for slot in rivals)
        return theirs > ours * (1 + ROUNDING) or (is_newer and theirs >= ours * (1 - ROUNDING))

    def _is_current(self, label: Label) -> bool:
        return not label.flags & SAVED and self.round - label.round <= self._patience.totals_silence

    def _make_room(self, kind: int) -> bool:
        if self._room[kind] <= 0 and not self.store.keeps_the_past:
            silent = [slot for slot in self.silent if self.labels[slot].origin.kind == kind]
            if silent:
                self._forget(min(silent, key=self.heard_at.__getitem__))
        return self._room[kind] > 0

    def _longest_journey(self) -> int:
        return self._patience.totals_silence * _LONGEST_JOURNEY + len(self.labels) * (
            self._patience.silence // 2
        )

    def _forget(self, slot: int) -> None:
        label = self.labels[slot]
        if len(self._forgotten) >= MOST_ORIGINS:
            del self._forgotten[next(iter(self._forgotten))]
        self._forgotten[label.origin] = label.round
        self.close(slot)

    def _review(self) -> None:
        """Notice who has fallen silent, and let go of what they no longer add."""
        now, patience = self.round, self._patience
        since = now - patience.silence, now - patience.totals_silence
        silent = {
            slot
            for slot, label in self.labels.items()
            if label.flags & SAVED
            or (slot != self._own and self.heard_at[slot] < since[label.origin.kind != AGENT])
        }
        if silent != self.silent:
            self.silent = silent
            self.revision += 1
        for slot in () if self.store.keeps_the_past else sorted(silent):
            self._forget(slot)
        if self.store.keeps_the_past:
            for namesakes in [slots for slots in self._by_name.values() if len(slots) > 2]:
                self._merge_past_lives(namesakes)
        if self._forgotten:
            oldest = now - self._longest_journey()
            self._forgotten = {
                o: round_ for o, round_ in self._forgotten.items() if round_ > oldest
            }
        self._next_review = now + max(patience.silence // 4, 1)

    def _merge_past_lives(self, namesakes: list[int]) -> None:
        """All but the last life of a name become one record, so restarts do not pile up."""
        past = sorted(namesakes, key=lambda slot: self.labels[slot].origin.life)[:-1]
        for earlier, later in pairwise(past):
            if earlier in self.silent and later in self.silent:
                first, last = self.labels[earlier], self.labels[later]
                record = self.store.total([earlier, later])
                self.close(earlier)
                self._by_origin.pop(last.origin, None)
                origin = last.origin._replace(first_life=first.origin.first_life)
                self.labels[later] = Label(origin, last.round, last.flags & SAVED, 0, last.author)
                self.store.put(later, record)
