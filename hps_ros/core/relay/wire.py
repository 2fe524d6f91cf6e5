"""Gossip packets to bytes and back. docs/wire.md has the layout."""

import struct
from collections.abc import Iterator, Sequence
from typing import NoReturn

from hps_ros.core.association.scans import is_fit_label
from hps_ros.core.design import Design
from hps_ros.core.estimation import entries as e
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.summaries import Summaries, decoded_summaries, summary_bytes
from hps_ros.core.estimation.sums.store import Parcel
from hps_ros.core.models.motion import position_axes
from hps_ros.core.relay.packets import AGENT, REST, Label, News, Origin, Packet, Received
from hps_ros.errors import OtherScenario, Rejected
from hps_ros.limits import MAX_NAME_LENGTH

FORMAT = 1
DATAGRAM_BYTES = 1240  # 1,400 less what IPv4, UDP and Fast DDS's RTPS add
MOST_BYTES = 4 * 2**20
_HEAD = struct.Struct("<BQQ")  # the format, the scenario's stamp, and the sender's life
_NEW_ORIGIN, _NEW_FORM, _SERIAL, _LONG_AGO = 128, 64, 32, 31  # an entry's first byte
_EXTENDED, _NAMED, _OTHER_LIFE = 4, 8, 16  # a member's first byte, above its kind
_NUMBERED = 2**31
_LARGEST = 2**62
_MOST_ROWS = 2**17
_DECODED_KEPT = 2**14


def _number(value: int) -> bytes:
    """Seven bits to a byte, the lowest first."""
    if value < 128:
        return bytes((value,))
    return bytes((value & 127 | 128,)) + _number(value >> 7)


def _text(text: str) -> bytes:
    return _number(len(data := text.encode(errors="surrogatepass"))) + data


def _refuse(cause: str) -> NoReturn:
    raise Rejected("malformed", cause)


class _Reader:
    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data, self.at = data, at

    def take(self, size: int) -> bytes:
        start, self.at = self.at, self.at + size
        if self.at > len(self.data):
            raise Rejected("wrong_size", "it is cut short")
        return self.data[start : self.at]

    def fixed(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def number(self) -> int:
        value = 0
        for shift in range(0, 63, 7):
            value |= ((byte := self.take(1)[0]) & 127) << shift
            if byte < 128 and value < _LARGEST:
                return value
        _refuse("a number is too large")

    def name(self) -> str:
        try:
            name = self.take(self.number()).decode(errors="surrogatepass")
        except UnicodeDecodeError:
            _refuse("a name is not UTF-8")
        return name if 0 < len(name) <= MAX_NAME_LENGTH else _refuse("a name is empty, or too long")

    def label(self) -> e.Label:
        if (first := self.take(1)[0]) >= 128:
            return int.from_bytes(bytes((first,)) + self.take(3), "big") - _NUMBERED
        label = self.take(first).decode(errors="replace")
        return label if is_fit_label(label) else _refuse("a label is unprintable, or too long")


def names_in(data: bytes) -> tuple[str, str]:
    """The sender and its cluster, of a packet that may be of another scenario. Raises Rejected."""
    reader = _Reader(data, _HEAD.size)
    return reader.name(), reader.name()


class GossipWire:
    """`part_bytes` is the size above which a packet is split, into parts that are of use alone."""

    def __init__(self, design: Design, stamp: int = 0, part_bytes: int = DATAGRAM_BYTES) -> None:
        self.stamp, self._part_bytes = stamp, part_bytes
        self._shape = design.dimension, position_axes(design.motion)
        self._has_labels = design.tracks is not None
        # Most entries come several times, and it is dear to decode one.
        self._decoded: dict[tuple[int, int, int], e.Entry] = {}

    def encode(self, packet: Packet, life: int) -> list[bytes]:
        news = packet.news or News()
        head = _HEAD.pack(FORMAT, self.stamp, life) + _text(packet.sender) + _text(packet.cluster)
        head += _number(packet.round) + _number(packet.step)
        members = [_member(label, packet, life) for label in packet.labels]
        entries = sorted(news.entries, key=lambda each: (each.cluster, each.sensor, each.form))
        told = range(0 if news.summaries is None else len(news.summaries.labels))
        room = self._part_bytes - len(head) - 3
        bodies = list(_bodies(packet.round, news, members, told, entries, room))
        return [
            head + _number(2 * (len(bodies) - place) + packet.served) + body
            for place, body in enumerate(bodies, start=1)
        ]

    def decode(self, data: bytes) -> Received:
        """Raises Rejected."""
        if data[:1] != bytes((FORMAT,)):
            found = data[0] if data else "none"
            raise Rejected("other_format", f"it has format {found}, not {FORMAT}")
        if len(data) > MOST_BYTES:
            raise Rejected("too_large", f"it passes {MOST_BYTES // 2**20} MiB")
        reader = _Reader(data)
        _, stamp, life = _HEAD.unpack(reader.take(_HEAD.size))
        if stamp != self.stamp:
            raise OtherScenario(stamp, only_frame=False)
        sender, cluster, round_, step = (
            reader.name(),
            reader.name(),
            reader.number(),
            reader.number(),
        )
        parts_left, served = divmod(reader.number(), 2)
        if life >= _LARGEST or round_ >= 2**53 or not (sender.isascii() and sender.isidentifier()):
            _refuse("its sender, life or round makes no sense")
        packet = Packet(sender, cluster, round_, step, [], Parcel(()), bool(served))
        packet.labels = [_read_member(reader, packet, life) for _ in range(reader.number())]
        packet.parcel = Parcel([0] * len(packet.labels))
        left_out = frozenset(reader.fixed(3) for _ in range(reader.number()))
        suspects = []
        for _ in range(reader.number()):
            name, (age, is_counted) = reader.name(), divmod(reader.number(), 2)
            suspects.append((name, bool(is_counted), round_ - age))
        table = [reader.label() for _ in range(reader.number())]
        summaries = self._summaries(reader, round_, table)
        packet.news = News(
            self._entries(reader, round_, table), summaries, left_out, tuple(suspects)
        )
        return Received(packet, life, parts_left)

    def _summaries(self, reader: _Reader, round_: int, table: list[e.Label]) -> Summaries | None:
        if not (count := reader.number()):
            return None
        flags, age, size = reader.fixed(1), reader.number(), self._shape[0]
        labels = (
            _read_labels(reader, table, count)
            if self._has_labels
            else (r.ONE_TARGET,) * min(count, 2)
        )
        data = reader.take(count * summary_bytes(flags, size))
        return decoded_summaries(round_ - age, labels, flags, data, size)

    def _entries(self, reader: _Reader, round_: int, table: list[e.Label]) -> list[e.Entry]:
        entries, origin, form, rows, known = [], -1, b"", 0, self._decoded
        while reader.at < len(reader.data):
            first = reader.take(1)[0]
            if first & _NEW_ORIGIN:
                origin = reader.fixed(3)
            if first & _NEW_FORM:
                form = reader.take(reader.number())
            serial = reader.number() if first & _SERIAL else 0
            age = first & _LONG_AGO
            key = origin, round_ - age - (reader.number() if age == _LONG_AGO else 0), serial
            if origin < 0 or e.is_labelled(form) != self._has_labels:
                _refuse("an entry has no origin, or is of another kind of scenario")
            labels = _read_labels(reader, table, reader.fixed(1)) if self._has_labels else ()
            values = reader.take(e.value_bytes(form, len(labels), self._shape))
            entry = known.get(key)
            if entry is None or (entry.values, entry.form, entry.labels) != (values, form, labels):
                if len(known) >= _DECODED_KEPT or rows > _MOST_ROWS:
                    known.clear()
                entry = known[key] = e.decoded(key, form, labels, values, self._shape)
            if (rows := rows + len(entry.rows)) > _MOST_ROWS:
                known.clear()
                raise Rejected("too_large", f"it has over {_MOST_ROWS:,} numbers")
            entries.append(entry)
        return entries


def _bodies(
    round_: int,
    news: News,
    members: Sequence[bytes],
    told: range,
    entries: Sequence[e.Entry],
    room: int,
) -> Iterator[bytes]:
    """Cut evenly until each fits, or is one item."""
    body, count = (
        _body(round_, news, members, told, entries),
        len(members) + len(told) + len(entries),
    )
    if len(body) <= room or count < 2:
        yield body
        return
    parts, after = min(-(-len(body) * 9 // (room * 8)), count), len(members) + len(told)
    for part in range(parts):
        start, end = part * count // parts, (part + 1) * count // parts
        some = told[max(start - len(members), 0) : max(end - len(members), 0)]
        rest = entries[max(start - after, 0) : max(end - after, 0)]
        own = news._replace(suspects=()) if part else news
        yield from _bodies(round_, own, members[start:end], some, rest, room)


def _body(
    round_: int, news: News, members: Sequence[bytes], told: range, entries: Sequence[e.Entry]
) -> bytes:
    summaries = news.summaries
    summarised = () if summaries is None else summaries.labels[told.start : told.stop]
    summarised = tuple(label for label in summarised if label != r.ONE_TARGET)
    labels = dict.fromkeys(
        label for group in (summarised, *(x.labels for x in entries)) for label in group
    )
    width = 1 if len(labels) <= 256 else 3
    places = {label: place.to_bytes(width, "little") for place, label in enumerate(labels)}
    parts = [_number(len(members)), *members, _number(len(news.left_out))]
    parts += [origin.to_bytes(3, "little") for origin in sorted(news.left_out)]
    parts.append(_number(len(news.suspects)))
    parts += [_text(name) + _number(2 * (round_ - at) + is_in) for name, is_in, at in news.suspects]
    parts.append(_number(len(labels)))
    parts += [
        (_NUMBERED + x).to_bytes(4, "big") if isinstance(x, int) else _text(x) for x in labels
    ]
    parts.append(_number(len(told)))
    if summaries is not None and told:
        size = len(summaries.data) // len(summaries.labels)
        parts += bytes((summaries.flags,)), _number(round_ - summaries.round)
        parts += (
            *map(places.__getitem__, summarised),
            summaries.data[told.start * size : told.stop * size],
        )
    origin, form = -1, b""
    for entry in entries:
        made_by, made_in, serial = entry.key
        first, extras = min(age := round_ - made_in, _LONG_AGO), b""
        if made_by != origin:
            origin, first, extras = made_by, first | _NEW_ORIGIN, made_by.to_bytes(3, "little")
        if entry.form != form:
            form, first = entry.form, first | _NEW_FORM
            extras += _number(len(form)) + form
        if serial:
            first, extras = first | _SERIAL, extras + _number(serial)
        if age >= _LONG_AGO:
            extras += _number(age - _LONG_AGO)
        if e.is_labelled(form):
            extras += bytes((len(entry.labels),)) + b"".join(map(places.__getitem__, entry.labels))
        parts += bytes((first,)), extras, entry.values
    return b"".join(parts)


def _read_labels(reader: _Reader, table: list[e.Label], count: int) -> tuple[e.Label, ...]:
    try:
        if len(table) <= 256:
            return tuple(map(table.__getitem__, reader.take(count)))
        return tuple(table[reader.fixed(3)] for _ in range(count))
    except IndexError:
        _refuse("it uses a label that it does not list")


def _member(label: Label, packet: Packet, sender_life: int) -> bytes:
    (kind, name, first_life, life), round_, flags, members, author, _ = label
    first, data = kind, _number(flags) + _number(max(packet.round - round_, 0))
    if name != (packet.sender if kind == AGENT else packet.cluster):
        first, data = first | _NAMED, data + _text(name)
    if life != sender_life:
        first, data = first | _OTHER_LIFE, data + _number(life)
    if first_life != life or members != 1 or author:
        first |= _EXTENDED
        data += _number(life - first_life) + _number(members) + _number(author)
    return bytes((first,)) + data


def _read_member(reader: _Reader, packet: Packet, life: int) -> Label:
    first, flags, age = reader.fixed(1), reader.number(), reader.number()
    kind = first & 3
    name = reader.name() if first & _NAMED else packet.sender if kind == AGENT else packet.cluster
    life = reader.number() if first & _OTHER_LIFE else life
    span, members, author = [reader.number() for _ in range(3)] if first & _EXTENDED else (0, 1, 0)
    is_named_well = name.isascii() and name.isidentifier() if kind == AGENT else True
    if kind > REST or (kind == REST and first & _NAMED) or span > life or not is_named_well:
        _refuse("a member's label makes no sense")
    if flags >= 2**12 or members >= 2**32:
        _refuse("a member's flags or count make no sense")
    return Label(Origin(kind, name, life - span, life), packet.round - age, flags, members, author)
