"""Converts relay's packets to `Records` messages and back, and refuses malformed ones."""

import json
from array import array
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.store import Parcel, RecordStore
from hps_ros.core.relay.holders import make_store
from hps_ros.core.relay.ledger import MOST_CLUSTERS, MOST_ORIGINS
from hps_ros.core.relay.packets import AGENT, REST, SAVED, Label, Origin, Packet, Received
from hps_ros.core.relay.wire import DATAGRAM_BYTES, MOST_BYTES
from hps_ros.errors import OtherScenario, Rejected
from hps_ros.formats.names import agent_name_problem
from hps_ros.limits import MAX_NAME_LENGTH
from hps_ros.msg import Records
from hps_ros.nodes.shared.relay.ballots import add_ballots, ballots_of
from hps_ros.nodes.shared.relay.numbers import narrowed, widened, with_zeros, without_zeros
from hps_ros.nodes.shared.relay.topics import RECORDS_TOPICS
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.shared_keys import keys_stamp, relay_keys

MOST_RECORDS = MOST_ORIGINS + MOST_CLUSTERS
_FIXED_BYTES = 106  # the other fields, the arrays' lengths and the most padding
_KIND, _EXTENDED, _FLAGS_SHIFT, _AGE_SHIFT = 0b11, 0b100, 3, 16
_LARGEST = 2**62
_LONGEST_CACHED_NAMES, _CACHED_LISTS = 4096, 512
_NOTHING = Parcel(())


class RelayWire:
    """`part_bytes` is the size above which a packet is split, as far as its records allow."""

    message_type, topics = Records, RECORDS_TOPICS

    def __init__(
        self, scenario: Scenario, part_bytes: int = DATAGRAM_BYTES, store: RecordStore | None = None
    ) -> None:
        self.stamp = keys_stamp(relay_keys(scenario))
        self._store = store or make_store(scenario.design, np.zeros(scenario.design.dimension))
        self._part_bytes, self._dimension = part_bytes, scenario.design.dimension
        self._outgoing = Records(format=Records.FORMAT, scenario=self.stamp)

    def encode(self, packet: Packet, life: int) -> Iterator[Records]:
        """Each message is reused for the next."""
        message, parts = self._outgoing, self._parts(packet)
        message.life, message.round, message.step = life, packet.round, packet.step
        message.served = packet.served
        for number, part in enumerate(parts, start=1):
            message.parts_left = len(parts) - number
            message.names, message.tags, message.labels = part[:3]
            message.value_count, message.nonzero, message.values = part[3:6]
            message.integer_size, message.integers = part[6:]
            yield message

    def decode(self, message: Records) -> Received:
        """Raises Rejected."""
        if message.format != Records.FORMAT:
            raise Rejected("other_format", f"it has format {message.format}, not {Records.FORMAT}")
        if message.scenario != self.stamp:
            raise OtherScenario(message.scenario, only_frame=False)
        count, integers, tags = message.value_count, message.integers, message.tags
        if 8 * count + len(integers) > MOST_BYTES or len(tags) > MOST_RECORDS:
            raise Rejected(
                "too_large", f"it passes {MOST_BYTES // 2**20} MiB or {MOST_RECORDS:,} records"
            )
        round_, step, life = message.round, message.step, message.life
        if not (0 <= round_ < _LARGEST and 0 <= step < _LARGEST and 0 <= life < _LARGEST):
            raise Rejected("malformed", f"its round is {round_}, its step {step}, its life {life}")
        names = self.names_in(message)
        labels, parcel = _labels(names, tags, message.labels, round_, self._dimension), _NOTHING
        if labels:
            values = with_zeros(message.nonzero, message.values, count)
            flat = Flat(values, widened(integers, message.integer_size))
            flat.check_finite()
            parcel = self._store.unflatten(flat, len(labels))
        packet = Packet(names[0], names[1], round_, step, labels, parcel, message.served)
        return Received(packet, life, message.parts_left)

    def names_in(self, message: Records) -> tuple[str, ...]:
        """The sender, its cluster, the origins, and then any suspects. Raises Rejected."""
        text = message.names
        return _cached_names(text) if len(text) <= _LONGEST_CACHED_NAMES else _parse_names(text)

    def _parts(self, packet: Packet) -> list["_Part"]:
        count = len(packet.labels)
        flat = self._store.flatten(packet.parcel) if count else Flat(np.zeros(0))
        integer_size, integers = narrowed(flat.integers)
        nonzero, values = without_zeros(flat.values)
        origins = [label[0][1] for label in packet.labels]
        suspects, ballots = ballots_of(packet.labels)
        names = _joined((packet.sender, packet.cluster, *origins, *suspects))
        tags, words = _tags_and_words(packet.labels, packet.round)
        words.extend(ballots)
        size = _FIXED_BYTES + len(names) + 4 * count + len(nonzero) + len(integers)
        size += 8 * (len(words) + len(values))
        if 8 * len(flat.values) + len(integers) > MOST_BYTES:  # which counts the zeros too
            size = max(size, 2 * self._part_bytes)
        if size <= self._part_bytes or count < 2:
            return [
                _Part(names, tags, words, len(flat.values), nonzero, values, integer_size, integers)
            ]
        pieces = min(-(-size // self._part_bytes), count)
        return [
            part
            for n in range(pieces)
            for part in self._parts(
                packet.part(list(range(n * count // pieces, (n + 1) * count // pieces)))
            )
        ]


class _Part(NamedTuple):
    names: str
    tags: "array[int]"
    labels: "array[int]"
    value_count: int
    nonzero: "array[int]"
    values: "array[float]"
    integer_size: int
    integers: "array[int]"


def _tags_and_words(labels: Sequence[Label], newest: int) -> tuple["array[int]", "array[int]"]:
    tags: list[int] = []
    words: list[int] = []
    for label in labels:
        (kind, _, first_life, life), round_, flags, members, author = label[:5]
        if first_life == life and members == 1 and not author and 0 <= newest - round_ < 2**16:
            tags.append((newest - round_) << _AGE_SHIFT | flags << _FLAGS_SHIFT | kind)
            words.append(life)
        else:
            tags.append(flags << _FLAGS_SHIFT | _EXTENDED | kind)
            words += life, round_, first_life, members, author
    return array("I", tags), array("q", words)


def _labels(
    names: tuple[str, ...], tags: Sequence[int], words: Sequence[int], newest: int, dimension: int
) -> list[Label]:
    if len(names) < len(tags) + 2:
        raise Rejected("malformed", "it does not name each of its records")
    labels, start = [], 0
    try:
        for name, tag in zip(names[2:], tags, strict=False):
            kind, life = tag & _KIND, words[start]
            if tag & _EXTENDED:
                round_, first_life, members, author = words[start + 1 : start + 5]
                start += 5
            else:
                round_, first_life, members, author = newest - (tag >> _AGE_SHIFT), life, 1, 0
                start += 1
            in_range = 0 <= first_life <= life < _LARGEST and 0 <= members < 2**32
            latest = _LARGEST - 1 if tag >> _FLAGS_SHIFT & SAVED else newest
            if not (in_range and -_LARGEST < round_ <= latest and kind <= REST):
                raise Rejected("malformed", "a record's label makes no sense")
            if not (_is_agent_name(name) if kind == AGENT else kind != REST or name == names[1]):
                raise Rejected("malformed", "a record has a name that it cannot have")
            origin = Origin(kind, name, first_life, life)
            labels.append(Label(origin, round_, (tag & 0xFFFF) >> _FLAGS_SHIFT, members, author))
    except (IndexError, ValueError):
        raise Rejected("malformed", "its labels do not match its tags") from None
    if start != len(words) or len(names) != len(tags) + 2:
        add_ballots(labels, names[len(tags) + 2 :], words[start:], dimension)
    return labels


@lru_cache(maxsize=_CACHED_LISTS)
def _joined(names: tuple[str, ...]) -> str:
    return json.dumps(names, separators=(",", ":"))


def _parse_names(text: str) -> tuple[str, ...]:
    try:
        names = json.loads(text) if len(text) <= MOST_BYTES else None
    except (ValueError, RecursionError):
        names = None
    if (
        not isinstance(names, list)
        or len(names) < 2
        or not all(isinstance(name, str) and 0 < len(name) <= MAX_NAME_LENGTH for name in names)
        or not _is_agent_name(names[0])
    ):
        raise Rejected("malformed", "its names are not a list of an agent, a cluster and origins")
    return tuple(names)


_cached_names = lru_cache(maxsize=_CACHED_LISTS)(_parse_names)


@lru_cache(maxsize=MOST_ORIGINS)
def _is_agent_name(name: str) -> bool:
    return agent_name_problem(name) is None
