"""Packets to bytes and back. docs/wire.md has the layout."""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from hps_ros.core.design import Design
from hps_ros.core.estimation import entries as e
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.summaries import Summaries, decoded_summaries, summary_bytes
from hps_ros.core.estimation.sums.store import Parcel, Record, RecordStore
from hps_ros.core.network import Network
from hps_ros.core.radio_settings import DATAGRAM_BYTES
from hps_ros.core.relay.clocks import TICKS, Clocks, remember
from hps_ros.core.relay.coarse_summaries import Coarse, coarsened, read_coarse, summaries_of
from hps_ros.core.relay.fields import Reader, fixed, number, refuse, text, track_label
from hps_ros.core.relay.packets import AGENT, REST, Label, News, Origin, Packet, Received
from hps_ros.core.relay.pieces import MOST_BYTES, Assembler, pieces_of, record_bytes
from hps_ros.core.relay.wire_entries import EntryWire
from hps_ros.errors import OtherScenario, Rejected

__all__ = ["DATAGRAM_BYTES", "MOST_BYTES", "Draft", "GossipWire", "names_in"]

FORMAT = 1
_SERVED, _LONG, _OLD, _FORMAT_SHIFT = 8, 16, 32, 6  # the first byte, above its hearers
_ENTRIES, _MEMBER, _SUMMARY, _COARSE, _LEFT_OUT, _SUSPECT, _STEP, _PIECE = range(8)  # items
_NAMED, _SKEWED, _WHOLE = 4, 8, 16  # a member's argument, above its kind
_PIECE_HEAD_BYTES = 13  # at most
_LATEST = 2**53


def names_in(data: bytes) -> tuple[str, str]:
    """The sender and its cluster, of a long header of any scenario. Raises Rejected."""
    reader = Reader(data, 17)
    return reader.name(), reader.name()


class Draft:
    """A packet that is being filled. `size` is the most that it will take, without its header."""

    def __init__(self, wire: "GossipWire", packet: Packet) -> None:
        self.size = 0
        self._wire, self._packet = wire, packet
        self._items: list[bytes] = []
        self._entries: list[e.Entry] = []
        self._listed: set[object] = set()
        left_out = sorted(packet.news.left_out) if packet.news else []
        self._left_out = b""
        if left_out:
            self._left_out = _tag(_LEFT_OUT) + number(len(left_out))
            self._left_out += b"".join(fixed(origin, 3) for origin in left_out)

    def cost(self, item: bytes | e.Entry) -> int:
        if isinstance(item, bytes):
            return len(item) + len(self._left_out) * (item[0] & 7 in (_SUMMARY, _COARSE))
        return self._wire.entries.cost(item, self._packet.round, self._listed)[0]

    def add(self, item: bytes | e.Entry, room: float) -> bool:
        """If the packet then still fits the room."""
        if isinstance(item, bytes):
            if self.size + (size := self.cost(item)) > room:
                return False
            if size > len(item):
                item, self._left_out = self._left_out + item, b""
            self._items.append(item)
        else:
            size, new = self._wire.entries.cost(item, self._packet.round, self._listed)
            if self.size + size > room:
                return False
            self._entries.append(item)
            self._listed |= new
        self.size += size
        return True

    def body(self) -> bytes:
        return self._wire.body(self._packet, self._items, self._entries)


class GossipWire:
    """With a `radio`, headers are short and times are ages; otherwise the clock is shared.

    `part_bytes` is where `encode` splits a packet. `store` is needed where sums are relayed.
    """

    def __init__(
        self,
        design: Design,
        stamp: int = 0,
        part_bytes: int = DATAGRAM_BYTES,
        store: RecordStore | None = None,
    ) -> None:
        self.stamp, self._part_bytes, self._design = stamp, part_bytes, design
        self.clocks = Clocks(design)
        self.entries = EntryWire(design, self.clocks)
        self._is_short, self._has_labels = design.radio is not None, design.tracks is not None
        self._old = 2 * design.max_skew + 1  # a step from which a newcomer must drop its prior
        self._assembler = None if store is None else Assembler(store, design.dimension)
        self._names: dict[tuple[bool, int], str] = {}  # beside those that the scenario lists

    def learn(self, name: str, *, is_cluster: bool) -> None:
        code = e.cluster_code(name) if is_cluster else e.origin_of(name)
        remember(self._names, (is_cluster, code), name)

    def encode(self, packet: Packet, life: int) -> list[bytes]:
        """All of it, in parts that are of use alone."""
        news, life = packet.news or News(), life * (not self._is_short)
        items = [
            *(self.member(label, packet, life) for label in packet.labels),
            *self.suspects(packet),
        ]
        items += self.summaries(packet)
        room = self._part_bytes - len(self.header(packet, life)) - 2
        bodies = [self.body(packet, items, news.entries)]
        if len(bodies[0]) > room or news.left_out:
            bodies = self.bodies(packet, (*items, *news.entries), room)
        return [
            self.header(packet, life, len(bodies) - place) + body
            for place, body in enumerate(bodies, start=1)
        ]

    def size_of(self, packet: Packet, life: int, store: RecordStore) -> int:
        if packet.news is not None:
            return sum(map(len, self.encode(packet, life)))
        size = 0
        for label, record in zip(packet.labels, packet.parcel.records, strict=True):
            size += len(self.piece_label(label, packet)) + _PIECE_HEAD_BYTES
            size += len(record_bytes(store, record, label.ballot))
        return size + len(self.header(packet)) * (size // self._part_bytes + 1)

    def bodies(self, packet: Packet, items: Iterable[bytes | e.Entry], room: int) -> list[bytes]:
        """An item that is larger than the room has one to itself."""
        drafts = [Draft(self, packet)]
        for item in items:
            if not drafts[-1].add(item, room):
                drafts += [Draft(self, packet)] * bool(drafts[-1].size)
                drafts[-1].add(item, MOST_BYTES)
        return [draft.body() for draft in drafts]

    def header(self, packet: Packet, life: int = 0, parts_left: int = 0) -> bytes:
        first = FORMAT << _FORMAT_SHIFT | _SERVED * packet.served | packet.hearers
        if not self._is_short:
            head = bytes((first | _LONG,)) + fixed(self.stamp, 8) + fixed(life, 8)
            head += text(packet.sender) + text(packet.cluster)
            return head + number(packet.round) + number(packet.step) + number(parts_left)
        head = bytes((first | _OLD * (packet.step >= self._old),)) + fixed(self.stamp, 2)
        head += fixed(e.origin_of(packet.sender) if packet.sender else r.SERVER_ORIGIN, 3)
        head += fixed(e.cluster_code(packet.cluster), 2)
        return head + fixed(packet.round + self.clocks.shift, 2)

    def body(self, packet: Packet, items: Sequence[bytes], entries: Sequence[e.Entry]) -> bytes:
        tail = _tag(_ENTRIES) + self.entries.encode(entries, packet.round) if entries else b""
        return b"".join(items) + tail

    def member(self, label: Label, packet: Packet, own_life: int = 0, item: int = _MEMBER) -> bytes:
        (kind, name, first_life, life), round_, flags, members, author, _ = label
        round_ = min(round_, packet.round)
        argument, data = kind, number(flags) + number(packet.round - round_)
        if self._is_short:
            skew = (self.clocks.tick_of((kind, name), round_) - round_ - self.clocks.shift) % TICKS
            argument, data = argument | _SKEWED * bool(skew), data + fixed(skew, 2) * bool(skew)
        is_known = name == (packet.sender if kind == AGENT else packet.cluster)
        if is_known and (radio := self._design.radio):  # but only by its digest
            is_known = len(data) + len(text(name)) + 9 > radio.room or item == _PIECE
        if not is_known:
            argument, data = argument | _NAMED, data + text(name)
        if (first_life, members, author) == (life, 1, 0) and kind == AGENT and life != own_life:
            data += fixed(life, 8)
        else:
            lives = (life, own_life * (kind == AGENT)), (first_life, life), (author, 0)
            given = [(bit, x) for bit, (x, usual) in enumerate(lives) if x != usual]
            argument |= _WHOLE
            data += number(8 * members + sum(1 << bit for bit, _ in given))
            data += b"".join(fixed(x, 8) for _, x in given)
        return _tag(item, argument) + data

    def cut(self, label: Label, packet: Packet, record: bytes, room: int) -> list[bytes]:
        """A record's pieces, each of which fits the room after `piece_label`."""
        most = 34 + len(text(label.origin.name)) + _PIECE_HEAD_BYTES
        return pieces_of(record, room - most) if room > most else []

    def piece_label(self, label: Label, packet: Packet) -> bytes:
        return self.member(label, packet, item=_PIECE)

    def step(self, packet: Packet) -> bytes:
        return _tag(_STEP) + number(packet.step)

    def suspects(self, packet: Packet) -> list[bytes]:
        return [
            _tag(_SUSPECT, is_counted) + text(name) + number(max(packet.round - at, 0))
            for name, is_counted, at in (packet.news.suspects if packet.news else ())
        ]

    def summaries(self, packet: Packet, *, coarse: bool = False) -> list[bytes]:
        """An item for each; an empty one where it cannot be made coarse."""
        if packet.news is None or (told := packet.news.summaries) is None:
            return []
        if coarse and told.round == packet.round:
            flags, each = coarsened(told)
            head = _tag(_COARSE, flags)
        else:
            flags, size = told.flags, len(told.data) // len(told.labels)
            each = [told.data[start : start + size] for start in range(0, len(told.data), size)]
            head = _tag(_SUMMARY, flags) + number(packet.round - told.round)
        return [
            data and head + (track_label(label) if self._has_labels else b"") + data
            for label, data in zip(told.labels, each, strict=True)
        ]

    def decode(self, data: bytes, now: float = 0.0) -> Received:
        """`now` is the holder's clock in rounds, which a short header needs. Raises Rejected."""
        if not data or data[0] >> _FORMAT_SHIFT != FORMAT:
            found = data[0] >> _FORMAT_SHIFT if data else "none"
            raise Rejected("other_format", f"it has format {found}, not {FORMAT}")
        if len(data) > MOST_BYTES:
            raise Rejected("too_large", f"it passes {MOST_BYTES // 2**20} MiB")
        if bool(data[0] & _LONG) == self._is_short:
            raise Rejected("other_scenario", "only one of the two scenarios has a radio")
        reader, size = Reader(data, 1), 2 if self._is_short else 8
        if (stamp := reader.fixed(size)) != self.stamp % 256**size:
            raise OtherScenario(stamp, only_frame=False)
        if self._is_short:
            origin, code, tick = reader.fixed(3), reader.fixed(2), reader.fixed(2)
            sender, cluster = self._name(False, origin) if origin else "", self._name(True, code)
            life, step, parts_left = 0, self._old * bool(data[0] & _OLD), 0
            round_ = self.clocks.sent_in(origin if data[0] & 7 else r.SERVER_ORIGIN, tick, now)
        else:
            life, sender, cluster = reader.life(), reader.name(), reader.name()
            round_, step, parts_left = reader.number(), reader.number(), reader.number()
            if (tick := round_) >= _LATEST or not _is_agent_name(sender):
                refuse("its sender or round makes no sense")
        served, hearers = bool(data[0] & _SERVED), data[0] & 7
        packet = Packet(sender, cluster, round_, step, [], Parcel(()), served, None, hearers)
        self._read_items(reader, packet, tick, life)
        return Received(packet, life, parts_left)

    def _name(self, is_cluster: bool, code: int) -> str:
        known = self._names.get((is_cluster, code))
        return known or _roster(self._design.network).get((is_cluster, code)) or e.unnamed(code)

    def _read_items(self, reader: Reader, packet: Packet, tick: int, life: int) -> None:
        labels, records = list[Label](), list[Record]()
        left_out, suspects, entries = frozenset[int](), [], list[e.Entry]()
        told: dict[e.Label, bytes | Coarse] = {}
        shared, size = None, self._design.dimension
        while reader.has_more:
            argument, item = divmod(reader.take(1)[0], 8)
            if item != _STEP and (item == _PIECE) != (self._assembler is not None):
                refuse("it has an item of another kind of scenario")
            if item == _MEMBER:
                labels.append(self._read_member(reader, packet, argument, tick, life))
                records.append(0)
            elif item == _PIECE and self._assembler is not None:
                label = self._read_member(reader, packet, argument, tick, life)
                if (whole := self._assembler.take(reader)) is not None:
                    labels.append(label._replace(ballot=whole[1]))
                    records.append(whole[0])
            elif item in (_SUMMARY, _COARSE):
                about = item, argument, reader.number() if item == _SUMMARY else 0
                track = reader.track_label() if self._has_labels else r.ONE_TARGET
                if about != (shared := shared or about) or track in told:
                    refuse("its summaries differ in kind or age, or two are of one track")
                if item == _COARSE:
                    told[track] = read_coarse(reader, argument, size)
                else:
                    told[track] = reader.take(summary_bytes(argument, size))
            elif item == _LEFT_OUT:
                left_out = frozenset(reader.fixed(3) for _ in range(reader.number()))
            elif item == _SUSPECT:
                suspects.append((reader.name(), bool(argument), packet.round - reader.number()))
            elif item == _STEP:
                packet.step = reader.number()
            else:
                entries = self.entries.decode(reader, packet.round, tick)
        packet.labels, packet.parcel = labels, Parcel(records)
        if self._assembler is None:
            summaries = None if shared is None else _joined(packet.round, shared, told, size)
            packet.news = News(entries, summaries, left_out, tuple(suspects))

    def _read_member(
        self, reader: Reader, packet: Packet, argument: int, tick: int, own_life: int
    ) -> Label:
        kind, flags, age = argument & 3, reader.number(), reader.number()
        skew = reader.fixed(2) if argument & _SKEWED else 0
        name = packet.sender if kind == AGENT else packet.cluster
        name = reader.name() if argument & _NAMED else name
        members, given = divmod(reader.number(), 8) if argument & _WHOLE else (1, 1)
        life = reader.life() if given & 1 else own_life * (kind == AGENT)
        first, author = reader.life() if given & 2 else life, reader.life() if given & 4 else 0
        is_misplaced = kind == REST and name != packet.cluster and bool(packet.sender)
        if (
            kind > REST
            or is_misplaced
            or first > life
            or (kind == AGENT and not _is_agent_name(name))
        ):
            refuse("a member's label makes no sense")
        if flags >= 2**13 or members >= 2**32 or age >= _LATEST:
            refuse("a member's flags, count or age make no sense")
        round_ = packet.round - age
        if self._is_short:
            round_ = self.clocks.round_of((kind, name), tick - age + skew, round_)
            if argument & _NAMED:
                self.learn(name, is_cluster=kind != AGENT)
        return Label(Origin(kind, name, first, life), round_, flags, members, author)


def _tag(item: int, argument: int = 0) -> bytes:
    return bytes((argument << 3 | item,))


def _is_agent_name(name: str) -> bool:
    return name.isascii() and name.isidentifier()


def _joined(
    round_: int, about: tuple[int, int, int], told: dict[e.Label, bytes | Coarse], size: int
) -> Summaries:
    item, flags, age = about
    if item == _COARSE:
        each = [one for one in told.values() if isinstance(one, Coarse)]
        return summaries_of(round_ - age, tuple(told), each)
    data = b"".join(one for one in told.values() if isinstance(one, bytes))
    return decoded_summaries(round_ - age, tuple(told), flags, data, size)


@lru_cache(maxsize=4)
def _roster(network: Network) -> dict[tuple[bool, int], str]:
    names = {(False, e.origin_of(name)): name for name in network.agents}
    return names | {(True, e.cluster_code(name)): name for name in network.clusters}
