"""Observations that come more than once, and would count each time."""

from collections import Counter, defaultdict

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.models.observations import Observations
from hps_ros.core.models.sparse_rows import RecordedRows
from hps_ros.errors import Rejected


def rows_identity(stamp: int, rows: Observations) -> int:
    return hash((stamp, rows.y.tobytes(), rows.variance.tobytes(), rows.h.tobytes()))


class Repeats:
    """The messages that one input has taken, each as a hash of its stamp and values."""

    def __init__(self, capacity: int | None = None) -> None:
        self._capacity = capacity
        self._newer: set[int] = set()
        self._older: set[int] = set()

    def admit(self, identity: int) -> None:
        if identity in self._newer or identity in self._older:
            raise Rejected("duplicate", "an earlier message had the same stamp and values")
        if len(self._newer) == self._capacity:
            self.age()
        self._newer.add(identity)

    def age(self) -> None:
        """Forget what came before the previous call."""
        self._older, self._newer = self._newer, set()


def repeated_rows(times: Floats, rows: RecordedRows) -> Bools:
    """The rows of a file that say again what their agent has said at that time."""
    repeated = np.zeros(len(rows), bool)
    order = np.lexsort((rows.y, times, rows.agent))
    same_scan = (np.diff(rows.agent[order]) == 0) & (np.diff(times[order]) == 0)
    starts = np.flatnonzero(np.concatenate([[True], ~same_scan, [True]]))
    suspects = np.flatnonzero(same_scan & (np.diff(rows.y[order]) == 0))
    for scan in np.unique(starts.searchsorted(suspects, "right")):
        members = np.sort(order[starts[scan - 1] : starts[scan]])
        repeated[_repeats_in_scan(members.tolist(), rows)] = True
    return repeated


def _repeats_in_scan(members: list[int], rows: RecordedRows) -> list[int]:
    """Sightings at (3, 4) and (3, 5) share a row, so each h may have one row for each sighting."""
    values: dict[bytes, Counter[tuple[float, float]]] = defaultdict(Counter)
    copies: dict[bytes, list[tuple[int, int]]] = defaultdict(list)
    for row in members:
        h, value = rows.h[row].tobytes(), (rows.y[row], rows.variance[row])
        if values[h][value]:
            copies[h].append((values[h][value], row))
        values[h][value] += 1
    sightings = max(map(len, values.values()))
    return [row for h in copies for _, row in sorted(copies[h])[sightings - len(values[h]) :]]
