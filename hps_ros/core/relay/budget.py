"""Which of all that a holder has to say goes out, within a radio's bytes a second."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import inf

from hps_ros.core.design import Design
from hps_ros.core.estimation.entries import Entry, cluster_code, origin_of
from hps_ros.core.estimation.entries import Label as TrackLabel
from hps_ros.core.estimation.sums.store import RecordStore
from hps_ros.core.radio_settings import (
    LABELS_SHARE,
    SHORT_HEADER_BYTES,
    RadioSettings,
    passes_for,
)
from hps_ros.core.relay.packets import Label, News, Packet
from hps_ros.core.relay.pieces import record_bytes
from hps_ros.core.relay.wire import Draft, GossipWire

_Item = tuple[object, bytes | Entry]  # after what it is known by
_LABELS, _SUMMARIES, _SIGHTINGS = range(3)
# While the budget is short, each kind has its share, so none starves. One that has nothing more
# to say leaves its share to the others.
# One target's summary holds all that its sightings would tell. Tracks need the sightings as well,
# to be started and confirmed by several agents.
_FOR_ONE_TARGET, _FOR_TRACKS = (LABELS_SHARE, 0.8, 0.15), (LABELS_SHARE, 0.475, 0.475)


class Allowance:
    """Bytes accrue from nothing at the stated rate. At most one packet's worth is saved up."""

    def __init__(self, design: Design, period: int) -> None:
        """`period` is the rounds between the holder's chances to send."""
        self.radio = radio = design.radio or RadioSettings()
        self.left, self.spent = 0.0, 0
        self._each_round = radio.bytes_per_second / design.rate_hz
        self._most = self._each_round * period + radio.packet_bytes
        # A report is worth a header of its own while it takes at most half of the bytes.
        self.for_a_report = min(self._each_round * design.fusion_period / 2, self._each_round)
        self._round: int | None = None

    def room(self, reserve: int = 0) -> float:
        """For the items of the next packet."""
        return min(self.left - reserve - self.radio.overhead - SHORT_HEADER_BYTES, self.radio.room)

    def advance(self, round_: int) -> None:
        passed = 1 if self._round is None else round_ - self._round
        if passed > 0:
            self.left = min(self.left + passed * self._each_round, self._most)
        self._round = round_

    def cost(self, packets: Iterable[bytes]) -> int:
        return sum(len(data) + self.radio.overhead for data in packets)

    def spend(self, *packets: bytes) -> list[bytes]:
        self.left -= (cost := self.cost(packets))
        self.spent += cost
        return list(packets)


@dataclass
class Updates:
    """How many summaries, or passes through the sums, a holder had to send, and did."""

    offered: int = 0
    sent: int = 0


class NewsChooser:
    """Of a moving state. With bytes enough it sends all that it is offered.

    `oversized` counts the items that no packet can hold.
    """

    def __init__(self, design: Design, wire: GossipWire, allowance: Allowance) -> None:
        self.reserve = 0  # bytes that it leaves for news that comes later in the round
        self.oversized = 0
        self.updates = Updates()
        self._wire, self._allowance, self._waiting = wire, allowance, design.radio_rounds
        self._shares = _FOR_ONE_TARGET if design.tracks is None else _FOR_TRACKS
        self._served = [0.0, 0.0, 0.0]  # bytes, over the kind's share
        self._sends: dict[Entry, int] = {}
        self._sent_at: dict[object, int] = {}  # of labels and summaries, which take turns
        self._turn = 0

    def packets(self, packet: Packet) -> list[bytes]:
        allowance, header, made = self._allowance, self._wire.header(packet), list[bytes]()
        self._note_entries(packet)
        if packet.news is not None and packet.news.summaries is not None:
            self.updates.offered += len(packet.news.summaries.labels)
        if allowance.room(self.reserve) <= 0:
            return []
        queues = self._queues(packet)
        while any(queues) and (body := self._next_body(packet, queues)):
            made += allowance.spend(header + body)
        return made

    def _next_body(self, packet: Packet, queues: list[deque[_Item]]) -> bytes:
        """Empty while the bytes for the item whose turn it is have yet to accrue."""
        served, most, room = (
            self._served,
            self._allowance.radio.room,
            self._allowance.room(self.reserve),
        )
        draft = Draft(self._wire, packet)
        while (turn := self._whose_turn(queues)) is not None:
            kind, (key, item) = turn, queues[turn][0]
            if not draft.size:
                size = draft.cost(item)
                if size > most:
                    is_known = self._sends[key] if isinstance(key, Entry) else key in self._sent_at
                    self.oversized += not is_known
                    self._mark(queues[kind].popleft()[0])
                    continue
                # A summary is worth most, so it shares any header that is being paid for.
                if kind != _SUMMARIES and queues[_SUMMARIES]:
                    both = size + draft.cost(queues[_SUMMARIES][0][1])
                    if room < both <= most:
                        break
                    if both <= most:
                        kind, (key, item) = _SUMMARIES, queues[_SUMMARIES][0]
            before = draft.size
            if not draft.add(item, room):
                break
            self._mark(queues[kind].popleft()[0])
            self.updates.sent += kind == _SUMMARIES
            if kind == turn:  # one that had nothing to say for a while has saved nothing up
                served[:] = [max(each, served[kind]) for each in served]
            served[kind] += (
                draft.size - before + SHORT_HEADER_BYTES * (not before)
            ) / self._shares[kind]
        return draft.body()

    def _whose_turn(self, queues: list[deque[_Item]]) -> int | None:
        kinds = (kind for kind, queue in enumerate(queues) if queue)
        return min(kinds, key=self._served.__getitem__, default=None)

    def unsent(self, entries: Iterable[Entry]) -> list[Entry]:
        """Those that have come since its last packets."""
        return [entry for entry in entries if entry not in self._sends]

    def _note_entries(self, packet: Packet) -> None:
        """One that has not gone out yet waits for as long as a turn may take."""
        sends, since = self._sends, packet.round - self._waiting
        self._sends = {
            x: 0 for x, n in sends.items() if not n and since <= x.key[1] <= packet.round
        }
        self._sends |= {x: sends.get(x, 0) for x in (packet.news or News()).entries}

    def _queues(self, packet: Packet) -> list[deque[_Item]]:
        wire, told, sends = self._wire, (packet.news or News()).summaries, self._sends
        labels: dict[object, bytes] = {x.origin: wire.member(x, packet) for x in packet.labels}
        labels |= {(place,): item for place, item in enumerate(wire.suspects(packet))}
        labels[None] = wire.step(packet)
        tracks: tuple[TrackLabel, ...] = () if told is None else told.labels
        is_coarse = self._allowance.radio.bytes_per_second < inf or self._allowance.radio.room < 128
        summaries = dict[object, bytes](
            zip(tracks, wire.summaries(packet, coarse=is_coarse), strict=True)
        )
        at = self._sent_at = {
            k: n for k, n in self._sent_at.items() if k in labels or k in summaries
        }
        own, home = origin_of(packet.sender), cluster_code(packet.cluster)

        def rank(entry: Entry) -> tuple[int, bool, bool, int, int]:
            """A summary tells best what other clusters see, so theirs wait for two repeats."""
            is_far = entry.cluster != home
            origin, round_, _ = entry.key
            return sends[entry] + 2 * is_far, is_far, origin != own, -round_, hash(entry.key) % 257

        entries = sorted(sends, key=rank)
        turns = [
            sorted(((k, x) for k, x in each.items() if x), key=lambda pair: at.get(pair[0], 0))
            for each in (labels, summaries)
        ]
        return [deque(turns[0]), deque(turns[1]), deque((x, x) for x in entries)]

    def _mark(self, key: object) -> None:
        if isinstance(key, Entry):
            self._sends[key] += 1
        else:
            self._sent_at[key] = self._turn = self._turn + 1


@dataclass
class _Snapshot:
    """A record as it was, which is repeated until most listeners have all its pieces."""

    label: Label
    data: bytes
    pieces: list[bytes]
    sent: int = 0


@dataclass
class _Stream:
    """The records for one kind of hearer."""

    packet: Packet
    snapshots: dict[object, _Snapshot] = field(default_factory=dict)
    queue: deque[tuple[object, int]] = field(default_factory=deque)  # the rest of this pass
    is_offered: bool = True


class RecordChooser:
    """Of sums. Streams take turns by packet, and each goes through its records piece by piece."""

    def __init__(self, store: RecordStore, wire: GossipWire, allowance: Allowance) -> None:
        self.oversized = 0
        self.updates = Updates()
        self._store, self._wire, self._allowance = store, wire, allowance
        self._streams: dict[object, _Stream] = {}

    def offer(self, packet: Packet) -> None:
        key = packet.hearers, packet.sender, packet.cluster
        stream = self._streams.setdefault(key, _Stream(packet))
        stream.packet, stream.is_offered = packet, True
        self.updates.offered += 1

    def packets(self, round_: int) -> list[bytes]:
        allowance, wire, made = self._allowance, self._wire, list[bytes]()
        while key := next((k for k, s in self._streams.items() if s.queue or s.is_offered), None):
            stream = self._streams[key]
            if not stream.queue:
                self._begin_pass(stream)
                self.updates.sent += 1
            late = round_ - stream.packet.round
            packet, body, count = replace(stream.packet, round=round_), b"", 0
            packet.step += late
            for origin, place in stream.queue:
                snapshot = stream.snapshots[origin]
                item = wire.piece_label(snapshot.label, packet) + snapshot.pieces[place]
                if len(body) + len(item) > allowance.radio.room:
                    break
                body, count = body + item, count + 1
            if len(body) > allowance.room():
                break
            if stream.queue and not count:
                self.oversized, count = self.oversized + 1, 1
            for _ in range(count):
                stream.queue.popleft()
            if len(body + (step := wire.step(packet))) <= allowance.room() and body:
                body += step
            made += allowance.spend(wire.header(packet) + body) if body else []
            self._streams[key] = self._streams.pop(key)
        if len(self._streams) > 8192:
            del self._streams[next(iter(self._streams))]
        return made

    def _begin_pass(self, stream: _Stream) -> None:
        packet, old, stream.snapshots, stream.is_offered = (
            stream.packet,
            stream.snapshots,
            {},
            False,
        )
        for label, record in zip(packet.labels, packet.parcel.records, strict=True):
            data, held = record_bytes(self._store, record, label.ballot), old.get(label.origin)
            if held is not None and held.data == data:
                held.label = label
            elif held is None or held.sent >= passes_for(len(held.pieces) or 1):
                pieces = self._wire.cut(label, packet, data, self._allowance.radio.room)
                held = _Snapshot(label, data, pieces)
                self.oversized += not pieces
            held.sent += 1
            stream.snapshots[label.origin] = held
            stream.queue += ((label.origin, place) for place in range(len(held.pieces)))
