"""A record of sums as bytes, and those put together again from pieces."""

import zlib

import numpy as np

from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.store import Parcel, Record, RecordStore
from hps_ros.core.relay.ballots import MOST_SUSPECTS, Ballot, Suspect
from hps_ros.core.relay.fields import Reader, fixed, number, refuse, text

MOST_BYTES = 4 * 2**20
_MOST_HELD = 16 * MOST_BYTES
_UPKEEP = 256  # bytes of memory that a piece takes beside its own
_HAS_BALLOT, _DISPUTED, _DRAGGED = 1, 2, 4


def record_bytes(store: RecordStore, record: Record, ballot: Ballot | None) -> bytes:
    flat, head = store.flatten(Parcel([record])), b"\0"
    if ballot is not None:
        flags = _HAS_BALLOT | _DISPUTED * ballot.is_disputed | _DRAGGED * (ballot.drag is not None)
        head = b"".join(map(number, (flags, *ballot[:3], len(ballot.suspects))))
        head += b"".join(text(name) + bytes((is_in,)) for name, is_in in ballot.suspects)
        head += np.array(ballot.drag or (), "<f8").tobytes()
    integers = number(len(flat.integers)) + flat.integers.astype("<u4").tobytes()
    return head + integers + flat.values.astype("<f8").tobytes()


def pieces_of(data: bytes, size: int) -> list[bytes]:
    """Each holds at most `size` of the bytes."""
    count = -(-len(data) // size)
    head, ends = fixed(zlib.crc32(data), 4) + number(count), range(0, len(data), size)
    parts = [data[start : start + size] for start in ends]
    return [head + number(n) + number(len(part)) + part for n, part in enumerate(parts)]


class Assembler:
    """Pieces are known by their record's checksum, so those of any sender and any pass add up."""

    def __init__(self, store: RecordStore, dimension: int) -> None:
        self._store, self._dimension = store, dimension
        self._pieces: dict[tuple[int, int], dict[int, bytes]] = {}
        self._held = 0

    def take(self, reader: Reader) -> tuple[Record, Ballot | None] | None:
        """The record, if all of it is here now. Raises Rejected."""
        checksum, count, place = reader.fixed(4), reader.number(), reader.number()
        data = reader.take(reader.number())
        if place >= count or count * len(data) > 2 * MOST_BYTES:
            refuse("a piece lies outside its record")
        if count > 1:
            pieces = self._pieces[checksum, count] = self._pieces.pop((checksum, count), {})
            self._held += len(data) - len(pieces[place]) if place in pieces else len(data) + _UPKEEP
            pieces[place] = data
            while self._held > _MOST_HELD or len(self._pieces) > 4096:
                gone = self._pieces.pop(next(iter(self._pieces)))
                self._held -= sum(len(piece) + _UPKEEP for piece in gone.values())
            if len(pieces) < count:
                return None
            data = b"".join(pieces[n] for n in range(count))
        return self._read(Reader(data)) if zlib.crc32(data) == checksum else None

    def _read(self, reader: Reader) -> tuple[Record, Ballot | None]:
        ballot = None
        if flags := reader.number():
            votes, abstaining, against, count = (reader.number() for _ in range(4))
            if count > MOST_SUSPECTS or max(votes, abstaining, against) >= 2**32:
                refuse("a ballot makes no sense")
            suspects = tuple(Suspect(reader.name(), bool(reader.fixed(1))) for _ in range(count))
            drag = None
            if flags & _DRAGGED:
                Flat(
                    values := np.frombuffer(reader.take(8 * self._dimension), "<f8")
                ).check_finite()
                drag = tuple(values.tolist())
            ballot = Ballot(votes, abstaining, against, suspects, bool(flags & _DISPUTED), drag)
        integers = np.frombuffer(reader.take(4 * reader.number()), "<u4").astype(np.int64)
        rest = -(-(len(reader.data) - reader.at) // 8)
        flat = Flat(np.frombuffer(reader.take(8 * rest), "<f8"), integers)
        flat.check_finite()
        return self._store.unflatten(flat, 1).records[0], ballot
