"""Consensus by records: each is (value, 1), so their sum is (total, count)."""

from collections.abc import Sequence

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.store import Parcel, RecordStore
from hps_ros.errors import Rejected


class MeanStore(RecordStore):
    """The estimate is the mean value of the origins that are still heard of."""

    one_life_per_name = True

    def __init__(self, value: Floats) -> None:
        super().__init__()
        self._own = np.append(value, 1.0)
        self._records: list[Floats] = []
        self._counted: Sequence[int] = ()

    def begin_life(self, slot: int) -> None:
        self.put(slot, self._own)

    def _add_slot(self) -> None:
        self._records.append(self.empty())

    def empty(self) -> Floats:
        return np.zeros_like(self._own)

    def get(self, slot: int) -> Floats:
        return self._records[slot]

    def put(self, slot: int, record: Floats) -> None:
        self._records[slot] = record

    def total(self, slots: Sequence[int]) -> Floats:
        return np.add.reduce([self._records[slot] for slot in slots] or [self.empty()])

    def amount(self, record: Floats) -> float:
        return float(record[-1])

    def flatten(self, parcel: Parcel) -> Flat:
        return Flat(np.concatenate(parcel.records))

    def unflatten(self, flat: Flat, count: int) -> Parcel:
        flat.check_sizes(count * len(self._own))
        records = flat.values.reshape(count, -1)
        if (records[:, -1] < 0.0).any():
            raise Rejected("malformed", "it counts fewer than no agents")
        return Parcel(list(records))

    def count(self, slots: Sequence[int]) -> None:
        self._counted = slots

    def estimate(self) -> Estimates:
        total = self.total(self._counted)
        return Estimates(total[None, :-1] / total[-1])
