"""A bundle: 0.2.0's record of one origin's tracks, or a total of such. One target is one track."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Final, NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.shown import track_number
from hps_ros.core.estimation.entries import Label, digest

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
SCORE: Final = -4  # above 0 while the witness keeps detecting the target
HITS: Final = -3
NOISE: Final = -2  # the sum of the detections' variances
BIAS: Final = -1  # the part of that sum which was stated not to average out
TALLIES: Final = 4

KEY_BITS, WITNESS_BITS, HISTORY_BITS = 60, 31, 31
SCAN_NUMBERS, FOR_EVER, BUCKETS = 2**28, 2**61, 256
_MOST_WITNESSES = 16  # that a total names for one track


class Share(NamedTuple):
    """Of a piece of a record, which is the whole truth about the keys in some buckets."""

    buckets: Bools
    amount: float  # of the whole record


@dataclass(eq=False, slots=True)
class Bundle:
    """A row for each track and witness. A track's record is the sum of its rows."""

    marks: Ints
    sums: Floats
    labels: Mapping[int, str] = field(default_factory=dict)  # by key; it may hold more
    watchers: int = 0  # the agents whose sensors are reporting, if only empty scans
    share: Share | None = None
    round: int | None = None  # of its sums, unless that is the holder's

    @staticmethod
    def blank(count: int, dimension: int) -> "Bundle":
        width = dimension * (dimension + 1) + TALLIES
        return Bundle(np.zeros((count, MARKS), np.int64), np.zeros((count, width)))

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
        return Bundle.stacked([self, other]).compacted()

    def rows(self, which: Bools | Ints) -> "Bundle":
        marks = self.marks[which]
        labels = {key: self.labels[key] for key in marks[:, KEY].tolist() if key < 0}
        return replace(self, marks=marks, sums=self.sums[which], labels=labels)

    def track_labels(self) -> list[Label]:
        """By row, as this release names tracks. Both releases then show the same id."""
        keys = self.marks[:, KEY].tolist()
        return [self.labels[key] if key < 0 else track_number(key) for key in keys]

    def compacted(self) -> "Bundle":
        """A row for each of a track's latest witnesses, by key, and its sums in the first."""
        if not len(self):
            return self
        order = np.lexsort((-self.marks[:, UNTIL], self.marks[:, KEY]))
        marks = self.marks[order]
        _, starts, track = np.unique(marks[:, KEY], return_index=True, return_inverse=True)
        marks[:, BORN] = np.minimum.reduceat(marks[:, BORN], starts)[track]
        marks[:, CONFIRMED] = np.maximum.reduceat(marks[:, CONFIRMED], starts)[track]
        sums = np.zeros_like(self.sums)
        sums[starts] = np.add.reduceat(self.sums[order], starts)
        kept = np.sort(np.unique(track << WITNESS_BITS | marks[:, WITNESS], return_index=True)[1])
        kept = kept[np.arange(len(kept)) - track[kept].searchsorted(track[kept]) < _MOST_WITNESSES]
        return Bundle(marks[kept], sums[kept], self.labels, self.watchers)


def pairs_of(sums: Floats, dimension: int) -> Floats:
    """The stack of [D | r]."""
    return sums[:, :-TALLIES].reshape(len(sums), dimension, dimension + 1)


def mean_biases(sums: Floats) -> Floats:
    """Variances. As if the witnesses' biases were one and the same, which errs on the safe side."""
    return sums[:, BIAS] / (sums[:, HITS] + 1e-200)


def spreads_of(sums: Floats, dimension: int, axes: int) -> Floats:
    """The covariance that a bias in the position adds to each r."""
    effects = pairs_of(sums, dimension)[:, :, :axes]
    spreads: Floats = effects @ effects.swapaxes(1, 2) * mean_biases(sums)[:, None, None]
    return spreads


def weigh_tallies(sums: Floats, dimension: int) -> None:
    """In place. A record of one target counts no detections, so it is weighed by its trace."""
    traces = np.abs(pairs_of(sums, dimension).diagonal(0, 1, 2)).sum(axis=1)
    sums[:, BIAS], sums[:, HITS] = mean_biases(sums) * traces, traces


def label_key(label: str) -> int:
    return -1 - digest(label, KEY_BITS)
