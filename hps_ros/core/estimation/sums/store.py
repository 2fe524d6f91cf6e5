"""What the exchange may ask of the numbers that it relays."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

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

    records: Sequence[Record]

    def part(self, places: Sequence[int]) -> "Parcel":
        return Parcel([self.records[place] for place in places])


class RecordStore(ABC):
    """One holder's records, each in a numbered slot. It knows nothing of whose they are."""

    keeps_the_past = False  # a record is worth as much however old it is
    one_life_per_name = False  # a restart replaces an origin's record, and does not add to it
    intake: Intake | None = None  # of a store that observes one state

    def __init__(self) -> None:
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

    def begin_life(self, slot: int) -> None:  # noqa: B027
        """Give the holder's own record what it starts with."""

    def observe(self, slot: int, detections: Sequence[Detection]) -> None:  # noqa: B027
        """Add this round's detections to the holder's own record."""

    def panel(self, slots: Sequence[int]) -> Panel:
        """Of a store with an `intake`: the records, to be tested against each other."""
        raise NotImplementedError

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


class NoRecords(RecordStore):
    """Where sightings are relayed, a record only says that its origin is there."""

    def _add_slot(self) -> None:
        """There is nothing to hold."""

    def empty(self) -> int:
        return 0

    def get(self, slot: int) -> int:
        return 0

    def put(self, slot: int, record: Record) -> None:
        """There is nothing to hold."""

    def amount(self, record: Record) -> float:
        return 0.0

    def flatten(self, parcel: Parcel) -> Flat:
        return Flat(np.zeros(0))

    def unflatten(self, flat: Flat, count: int) -> Parcel:
        return Parcel([0] * count)

    def count(self, slots: Sequence[int]) -> None:
        """The estimate is a tracker's."""

    def estimate(self) -> Estimates:
        raise NotImplementedError
