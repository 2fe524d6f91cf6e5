"""What the exchange may ask of the numbers that it relays."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.intake import Intake
from hps_ros.core.faults.panel import Panel
from hps_ros.core.models.detection import Detection

# A store's own type. It supports `+`, and is never changed once it has left the store.
Record = Any


@dataclass(eq=False, slots=True)
class Parcel:
    """Records on their way from one store to another."""

    records: Sequence[Record] | Floats
    reference: Floats | None = None  # the state that their residuals are measured from

    def part(self, places: Sequence[int]) -> "Parcel":
        records = self.records
        if isinstance(records, np.ndarray):
            return Parcel(records.take(places, 0), self.reference)
        return Parcel([records[place] for place in places], self.reference)


class RecordStore(ABC):
    """One holder's records, each in a numbered slot. It knows nothing of whose they are."""

    keeps_the_past = False  # a record is worth as much however old it is
    one_life_per_name = False  # a restart replaces an origin's record, and does not add to it
    intake: Intake | None = None  # of a store that observes one state
    comes_in_pieces = False  # a record may be too large for a datagram, and can be `cut`

    def __init__(self) -> None:
        # Whether every record that counts is of this round. Only the holder knows.
        self.are_current: Callable[[], bool] = lambda: False
        self._free: list[int] = []
        self._slots_made = 0

    def open_slot(self) -> int:
        """A slot that holds the empty record."""
        if self._free:
            return self._free.pop()
        self._add_slot()
        self._slots_made += 1
        return self._slots_made - 1

    def close_slot(self, slot: int) -> None:
        self.put(slot, self.empty())
        self._free.append(slot)

    def total(self, slots: Sequence[int]) -> Record:
        return sum((self.get(slot) for slot in slots), self.empty())

    def introduce(self, holder: str, round_: int) -> None:  # noqa: B027
        """Before all else: the holder's name, which is empty for a server, and the round."""

    def begin_life(self, slot: int) -> None:  # noqa: B027
        """Give the holder's own record what it starts with."""

    def drop_prior(self) -> None:  # noqa: B027
        """The team is older than this holder, so a prior about the first round would mislead."""

    def predict(self, rounds: int) -> None:  # noqa: B027
        """Carry every record forward."""

    def observe(self, slot: int, detections: Sequence[Detection]) -> None:  # noqa: B027
        """Add this round's detections to the holder's own record."""

    def panel(self, slots: Sequence[int]) -> Panel:
        """Of a store with an `intake`: the records, to be tested against each other."""
        raise NotImplementedError

    def is_whole(self, record: Record) -> bool:
        """False while some of a record that `comes_in_pieces` is of an earlier version."""
        return True

    def lasting(self, record: Record) -> Record:
        """Of a store that `keeps_the_past`: what still holds of a record that was saved."""
        return record

    def is_spent(self, slot: int) -> bool:
        """Whether the record of an origin that has fallen silent can go."""
        return not self.keeps_the_past

    @abstractmethod
    def _add_slot(self) -> None: ...

    @abstractmethod
    def empty(self) -> Record: ...

    @abstractmethod
    def get(self, slot: int) -> Record: ...

    @abstractmethod
    def put(self, slot: int, record: Record) -> None: ...

    @abstractmethod
    def amount(self, record: Record) -> float:
        """How much a record knows. Amounts add up as records do."""

    @abstractmethod
    def wrap(self, records: Sequence[Record]) -> Parcel:
        """A parcel of records that came from `get` or `total` in this round."""

    def pack(self, slots: Sequence[int]) -> Parcel:
        return self.wrap([self.get(slot) for slot in slots])

    def unpack(self, parcel: Parcel, places: list[int], slots: list[int], age: int) -> None:
        """Put the records at these places of a parcel, packed `age` rounds ago, in the slots."""
        for place, slot in zip(places, slots, strict=True):
            self.put(slot, parcel.records[place])

    def cut(self, parcel: Parcel, count: int) -> list[Parcel]:
        """A parcel of one record as about `count` parcels, each of which can be unpacked alone."""
        return [parcel]

    def fill_in(self, slot: int, record: Record, age: int) -> None:  # noqa: B027
        """Take any pieces that the slot lacks from another copy of the version that it holds."""

    @abstractmethod
    def flatten(self, parcel: Parcel) -> Flat:
        """Of a parcel with at least one record. It must not depend on what the store holds."""

    @abstractmethod
    def unflatten(self, flat: Flat, count: int) -> Parcel:
        """A parcel of `count` records, at least one, from numbers that are known to be finite.

        Raises Rejected for any that `flatten` could not have made.
        """

    @abstractmethod
    def count(self, slots: Sequence[int]) -> None:
        """Name the records that make up the estimate from now on."""

    @abstractmethod
    def estimate(self) -> Estimates:
        """With one row."""
