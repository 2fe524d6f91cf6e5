"""A bundle: one origin's record of all its tracks, or a total of such records."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.settings import MOST_WITNESSES

# The columns of `marks`. Times are rounds.
KEY: Final = 0  # names the track on every robot; below 0 for one with a label
BORN: Final = 1
CONFIRMED: Final = 2
WITNESS: Final = 3  # the agent whose sightings the next columns describe
SEEN: Final = 4  # its last detection
UNTIL: Final = 5  # until when that counts as lately
SCAN: Final = 6  # the number of the scan that held it, modulo SCAN_NUMBERS
HISTORY: Final = 7  # bit n: the track was detected n scans before that one
MARKS: Final = 8
# The columns of `sums`, after the d × (d + 1) numbers of [D | r], with E[r] = D·w.
SCORE: Final = -4  # the evidence that the target is there: see `life`
HITS: Final = -3
NOISE: Final = -2  # the sum of the detections' variances
BIAS: Final = -1  # the part of that sum which was stated not to average out
TALLIES: Final = 4

KEY_BITS: Final = 60
WITNESS_BITS: Final = 31
HISTORY_BITS: Final = 31
SCAN_NUMBERS: Final = 2**28
FOR_EVER: Final = 2**61
BUCKETS: Final = 256


class Share(NamedTuple):
    """How much of a record a bundle is up to date on: see `pieces`."""

    buckets: Bools
    amount: float  # of the whole record


@dataclass(eq=False, slots=True)
class Bundle:
    """A row for each track and witness. A track's record is the sum of its rows."""

    marks: Ints
    sums: Floats
    labels: Mapping[int, str] = field(default_factory=dict)  # by key; it may hold more
    watchers: int = 0  # the agents whose sensors are reporting, if only empty scans
    share: Share | None = None  # None for all of it. Bundles that are made from it have none

    @staticmethod
    def empty(dimension: int) -> "Bundle":
        width = dimension * (dimension + 1) + TALLIES
        return Bundle(np.zeros((0, MARKS), np.int64), np.zeros((0, width)))

    @staticmethod
    def stacked(bundles: Sequence["Bundle"]) -> "Bundle":
        """Of at least one. The arrays are new."""
        return Bundle(
            np.concatenate([bundle.marks for bundle in bundles]),
            np.concatenate([bundle.sums for bundle in bundles]),
            {key: label for bundle in bundles for key, label in bundle.labels.items()},
            sum(bundle.watchers for bundle in bundles),
        )

    def __len__(self) -> int:
        return len(self.marks)

    def __add__(self, other: "Bundle") -> "Bundle":
        if len(self) and len(other):
            return Bundle.stacked([self, other]).compacted()
        return Bundle.stacked([self, other])

    def rows(self, which: Bools | Ints | slice) -> "Bundle":
        marks, labels = self.marks[which], self.labels
        if labels:
            labels = {key: labels[key] for key in marks[:, KEY].tolist() if key < 0}
        return Bundle(marks, self.sums[which], labels, self.watchers)

    def compacted(self) -> "Bundle":
        """Each track's sums in its first row, and a row for each of its latest witnesses."""
        if not len(self):
            return self
        marks = self.marks
        order = np.lexsort((-marks[:, UNTIL], marks[:, WITNESS], marks[:, KEY]))
        marks = marks.take(order, 0)
        begins = run_starts(marks[:, KEY])
        starts, track = begins.nonzero()[0], begins.cumsum() - 1
        totals = np.add.reduceat(self.sums.take(order, 0), starts)
        marks[:, BORN] = np.minimum.reduceat(marks[:, BORN], starts)[track]
        marks[:, CONFIRMED] = np.maximum.reduceat(marks[:, CONFIRMED], starts)[track]
        marks = marks[begins | run_starts(marks[:, WITNESS])]
        # The sums go with the row that is the last to expire.
        marks = marks.take(np.lexsort((-marks[:, UNTIL], marks[:, KEY])), 0)
        keys = marks[:, KEY]
        marks = marks[np.arange(len(keys)) - keys.searchsorted(keys) < MOST_WITNESSES]
        sums = np.zeros((len(marks), totals.shape[1]))
        sums[run_starts(marks[:, KEY])] = totals
        return Bundle(marks, sums, self.labels, self.watchers)


def pairs_of(sums: Floats, dimension: int) -> Floats:
    """The stack of [D | r]."""
    return sums[:, :-TALLIES].reshape(len(sums), dimension, dimension + 1)


def run_starts(values: Ints) -> Bools:
    """Where a value differs from the one before it."""
    starts = np.empty(len(values), bool)
    starts[:1] = True
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts


def places_in(ordered: Ints, keys: Ints) -> tuple[Ints, Bools]:
    """Where each key is in a sorted array, and whether it is there at all."""
    if not len(ordered):
        return np.zeros(len(keys), np.int64), np.zeros(len(keys), bool)
    places = np.minimum(ordered.searchsorted(keys), len(ordered) - 1)
    return places, ordered[places] == keys


def digest(text: str, bits: int) -> int:
    hashed = hashlib.blake2b(text.encode(errors="replace"), digest_size=8)
    return int.from_bytes(hashed.digest(), "big") >> (64 - bits)


def label_key(label: str) -> int:
    return -1 - digest(label, KEY_BITS)
