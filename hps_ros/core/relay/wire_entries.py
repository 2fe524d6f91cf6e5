"""The entries of a packet to bytes and back."""

from collections.abc import Iterable
from itertools import islice

from hps_ros.core.design import Design
from hps_ros.core.estimation import entries as e
from hps_ros.core.estimation.log import log_length
from hps_ros.core.models.motion import position_axes
from hps_ros.core.relay.clocks import TICKS, Clocks
from hps_ros.core.relay.fields import Reader, fixed, number, refuse, track_label
from hps_ros.errors import Rejected

_NEW_ORIGIN, _NEW_FORM, _MORE, _LONG_AGO = 128, 64, 32, 31  # an entry's first byte
_MOST_ROWS = 2**17  # in a packet, and in all the entries that are remembered
_Key = tuple[int, int, int]


class EntryWire:
    """An entry is known by its origin's own tick, so it keeps one round here by whatever way."""

    def __init__(self, design: Design, clocks: Clocks) -> None:
        self._shape = design.dimension, position_axes(design.motion)
        self._has_labels, self._clocks = design.tracks is not None, clocks
        self._doubt = 0 if design.radio is None else min(2 * log_length(design), TICKS // 4)
        self._by_tick: dict[_Key, e.Entry] = {}
        self._ticks: dict[_Key, int] = {}  # by the key here
        self._rows = 0

    def forget(self) -> None:
        self._by_tick, self._ticks, self._rows = {}, {}, 0

    def skew_of(self, entry: e.Entry) -> int:
        """By how much its origin's tick was ahead of the holder's."""
        if not self._doubt:
            return 0
        own = (entry.key[1] + self._clocks.shift) % TICKS
        if (tick := self._ticks.get(entry.key)) is None:
            self._note(entry, tick := own)
        return (tick - own) % TICKS

    def cost(self, entry: e.Entry, round_: int, listed: set[object]) -> tuple[int, set[object]]:
        """The most that it adds to a packet which has those things listed, and what it lists."""
        origin, made_in, serial = entry.key
        run = entry.form, origin, (skew := self.skew_of(entry))
        new = set[object]((None, run, entry.form, *entry.labels)) - listed
        size = 1 + len(entry.values) + (None in new) + (3 + 2 * bool(skew)) * (run in new)
        if entry.form in new:
            size += len(number(len(entry.form))) + len(entry.form)
        if serial or (skew and run in new):
            size += len(number(2 * serial + 1))
        if round_ - made_in >= _LONG_AGO:
            size += len(number(round_ - made_in - _LONG_AGO))
        if self._has_labels:
            size += 1 + len(entry.labels) * len(number(len(listed) + len(new)))
            size += sum(len(track_label(label)) for label in set(entry.labels) if label in new)
        return size, new

    def encode(self, entries: Iterable[e.Entry], round_: int) -> bytes:
        runs = sorted(
            ((each.form, each.key[0], self.skew_of(each), each) for each in entries),
            key=lambda run: run[:3],
        )
        parts, before, last_form, table = list[bytes](), (-1, 0), b"", dict[e.Label, bytes]()
        for form, origin, skew, entry in runs:
            first, extras = min(age := round_ - entry.key[1], _LONG_AGO), b""
            if is_new := (origin, skew) != before:
                before, first, extras = (origin, skew), first | _NEW_ORIGIN, fixed(origin, 3)
            if form != last_form:
                last_form, first = form, first | _NEW_FORM
                extras += number(len(form)) + form
            if more := 2 * entry.key[2] + bool(is_new and skew):
                first, extras = first | _MORE, extras + number(more) + fixed(skew, 2) * (more & 1)
            if age >= _LONG_AGO:
                extras += number(age - _LONG_AGO)
            parts += bytes((first,)), extras
            if self._has_labels:
                parts.append(bytes((len(entry.labels),)))
                for label in entry.labels:
                    if (place := table.get(label)) is None:
                        table[label] = number(len(table))
                        place = table[label] + track_label(label)
                    parts.append(place)
            parts.append(entry.values)
        return b"".join(parts)

    def decode(self, reader: Reader, round_: int, tick: int) -> list[e.Entry]:
        """`round_` is here when the sender's tick was `tick`. Raises Rejected."""
        entries, origin, skew, form, rows, table = [], -1, 0, b"", 0, list[e.Label]()
        while reader.has_more:
            first = reader.take(1)[0]
            if first & _NEW_ORIGIN:
                origin, skew = reader.fixed(3), 0
            if first & _NEW_FORM:
                form = reader.take(reader.number())
            serial, has_skew = divmod(reader.number(), 2) if first & _MORE else (0, 0)
            skew = reader.fixed(2) if has_skew else skew
            age = first & _LONG_AGO
            age += reader.number() if age == _LONG_AGO else 0
            if origin < 0 or e.is_labelled(form) != self._has_labels:
                refuse("an entry has no origin, or is of another kind of scenario")
            labels = _read_labels(reader, table) if self._has_labels else ()
            values = reader.take(e.value_bytes(form, len(labels), self._shape))
            made_at, made_in = (tick - age + skew) % TICKS, round_ - age
            entry = self._by_tick.get((origin, made_at, serial))
            if entry is not None and abs(entry.key[1] - made_in) <= self._doubt:
                made_in = entry.key[1]
            key = origin, made_in, serial
            if entry is None or (entry.key, entry.values, entry.form, entry.labels) != (
                (key, values, form, labels)
            ):
                entry = e.decoded(key, form, labels, values, self._shape)
                self._note(entry, made_at)
            if (rows := rows + len(entry.rows)) > _MOST_ROWS:
                raise Rejected("too_large", f"it has over {_MOST_ROWS:,} numbers")
            # Two ticks may fall in one round here. The second would be passed on as the first.
            if not self._doubt or self._ticks.get(key) == made_at:
                entries.append(entry)
        return entries

    def _note(self, entry: e.Entry, tick: int) -> None:
        origin, _, serial = entry.key
        self._rows += len(entry.rows) + 4
        self._by_tick.pop((origin, tick, serial), None)
        self._by_tick[origin, tick, serial] = entry
        self._ticks.setdefault(entry.key, tick)
        if self._rows > _MOST_ROWS:
            kept, self._rows = dict[_Key, e.Entry](), 0
            for key, each in islice(reversed(self._by_tick.items()), _MOST_ROWS):
                if (rows := self._rows + len(each.rows) + 4) > _MOST_ROWS // 2:
                    break
                kept[key], self._rows = each, rows
            self._by_tick = dict(reversed(kept.items()))
            self._ticks = {
                each.key: self._ticks.get(each.key, key[1]) for key, each in kept.items()
            }


def _read_labels(reader: Reader, table: list[e.Label]) -> tuple[e.Label, ...]:
    labels = []
    for _ in range(reader.fixed(1)):
        if (place := reader.number()) > len(table):
            refuse("it uses a label that it does not list")
        if place == len(table):
            table.append(reader.track_label())
        labels.append(table[place])
    return tuple(labels)
