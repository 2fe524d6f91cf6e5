"""Holds 0.2.0's records of a moving state or of tracks, and carries them from round to round."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.association.tracker import likely_information
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.store import Parcel, RecordStore
from hps_ros.core.faults.panel import DensePanel
from hps_ros.core.linalg import solve
from hps_ros.core.models.motion import Motion
from hps_ros.core.relay.ledger import Ledger
from hps_ros.core.relay.packets import Packet
from hps_ros.legacy import bundles as b
from hps_ros.legacy import flat as layouts
from hps_ros.legacy.bundles import Bundle

_WEAKEST_SEEN, _TINY = 1e-13, 1e-100
_RIDGE_OF_A_RATE = 1e-6  # larger, so that a distant first sighting is not taken for a high speed


class BundleStore(RecordStore):
    """Set `round` as time passes. Records are brought up to it when they are needed."""

    def __init__(self, design: Design, round_: int = 0) -> None:
        super().__init__()
        size = design.dimension
        self.round, self.keeps_the_past = round_, design.motion.is_static
        self._motion, self._has_tracks = design.motion, design.tracks is not None
        self._prior = likely_information(design)[:, None] * np.eye(size, size + 1)
        self._shape = size, design.motion.axes or size
        self._empty = Bundle.blank(0, size)
        self._bundles: list[Bundle] = []

    def dated(self, packet: Packet, ledger: Ledger | None = None) -> Packet:
        """For `ledger`. That refuses all but the first piece of a record, so those go in here."""
        records = [replace(record, round=packet.round) for record in packet.parcel.records]
        for label, record in zip(packet.labels, records, strict=True):
            for slot, held in ledger.labels.items() if ledger and record.share else ():
                if held[:2] == label[:2] and held.author == label.author:
                    self.put(slot, record)
        return replace(packet, parcel=Parcel(records))

    def put(self, slot: int, record: Bundle) -> None:
        if record.share is not None:
            held, buckets = self.get(slot), record.share.buckets
            held = replace(held.rows(~buckets[held.marks[:, b.KEY] % b.BUCKETS]), watchers=0)
            record = Bundle.stacked([held, *self.carried([record])])
        self._bundles[slot] = replace(record, round=self.round) if record.round is None else record

    def get(self, slot: int) -> Bundle:
        if self._bundles[slot].round != self.round:
            self.carried([])
        return self._bundles[slot]

    def total(self, slots: Sequence[int]) -> Bundle:
        return Bundle.stacked([self._empty, *map(self.get, slots)]).compacted()

    def carried(self, more: Sequence[Bundle]) -> list[Bundle]:
        """Bring all that it holds up to date, and these with it."""
        bundles, size = [*self._bundles, *more], self._shape[0]
        rows, sizes = Bundle.stacked(bundles), [*map(len, bundles)]
        ages = np.repeat([0 if x.round is None else self.round - x.round for x in bundles], sizes)
        tracks = np.unique(rows.marks[:, b.KEY], return_inverse=True)[1]
        pairs = b.pairs_of(rows.sums, size).copy()
        for age in range(0 if self.keeps_the_past else ages.max(initial=0), 0, -1):
            due, then = ages >= age, pairs.copy()
            for newer in set(ages[~due].tolist()):  # what they say of the state as it was then
                rows_then, leap = ages == newer, self._motion.over(age - newer).dynamics
                then[rows_then, :, :size] = pairs[rows_then, :, :size] @ leap
                then[rows_then] = leap.T @ then[rows_then]
            totals = np.zeros_like(pairs) + self._prior
            np.add.at(totals, tracks, then)
            pairs[due] = _predicted(pairs[due], totals[tracks[due]], self._motion)
        rows.sums[:, : -b.TALLIES] = pairs.reshape(len(pairs), size * (size + 1))
        rows.sums[np.abs(rows.sums) < _TINY] = 0.0
        if not self._has_tracks:
            b.weigh_tallies(rows.sums, size)
        bundles = [
            replace(bundle, sums=sums, round=self.round, share=None)
            for bundle, sums in zip(bundles, np.split(rows.sums, np.cumsum(sizes)), strict=False)
        ]
        count = len(self._bundles)
        self._bundles = bundles[:count]
        return bundles[count:]

    def panel(self, slots: Sequence[int]) -> DensePanel:
        """Of one target."""
        (size, axes), sums = self._shape, np.array([self.get(x).sums.sum(axis=0) for x in slots])
        pairs = b.pairs_of(sums, size).copy()
        total = pairs.sum(axis=0)
        reference = np.linalg.lstsq(total[:, :size], total[:, size], rcond=None)[0]
        pairs[:, :, size] -= pairs[:, :, :size] @ reference
        panel = DensePanel(pairs)
        panel.spreads = b.spreads_of(sums, size, axes)
        panel.keeps_the_past = True  # a record's noise is much the same from one test to the next
        return panel

    def amount(self, record: Bundle) -> float:
        if record.share is not None:
            return record.share.amount
        counted = record.marks[:, b.CONFIRMED] if self._has_tracks else 1
        return float((record.sums[:, b.HITS] * counted).sum())

    def flatten(self, parcel: Parcel) -> Flat:
        if self._has_tracks:
            return layouts.flattened(parcel.records)
        return layouts.flattened_states(parcel.records, *self._shape)

    def unflatten(self, flat: Flat, count: int) -> Parcel:
        if self._has_tracks:
            return Parcel(layouts.unflattened(flat, count, self._empty.sums.shape[1]))
        return Parcel(layouts.unflattened_states(flat, count, *self._shape))

    def empty(self) -> Bundle:
        return self._empty

    def _add_slot(self) -> None:
        self._bundles.append(self._empty)

    def count(self, slots: Sequence[int]) -> None:
        """The estimate is a tracker's."""

    def estimate(self) -> Estimates:
        raise NotImplementedError


def _predicted(pairs: Floats, totals: Floats, motion: Motion) -> Floats:
    """A federated filter's step: each is a Gaussian of its own, with the process noise Q/β.

    β is its share of its track's total. No record leans on another, so they add up at any holder.
    """
    size, offset = motion.dimension, np.zeros(motion.dimension)
    sizes = np.abs(totals.diagonal(0, 1, 2))[:, :, None]
    scales = np.sqrt(sizes + _WEAKEST_SEEN * sizes.max(axis=1, keepdims=True) + _TINY)
    ridges = np.where(np.arange(size) < (motion.axes or size), _WEAKEST_SEEN, _RIDGE_OF_A_RATE)
    whole = totals[:, :, :size] / scales / _t(scales) + np.diag(ridges)
    states = solve(whole, totals[:, :, size:] / scales) / scales
    values, vectors = np.linalg.eigh((whole + _t(whole)) / 2)
    roots = np.sqrt(np.abs(values) + _WEAKEST_SEEN)[:, None]
    there, back = vectors / roots / scales, vectors * roots * scales  # where the total is I
    if motion.law is not None and values.min() > 2 * _RIDGE_OF_A_RATE:
        motion, offset = motion.tangent(states[0, :, 0], there[0] @ there[0].T)
    elif motion.law is None:
        motion = motion.with_variance_floor()
    matrices = _t(there) @ pairs[:, :, :size] @ there
    residuals = _t(there) @ (pairs[:, :, size:] - pairs[:, :, :size] @ states)
    values, vectors = np.linalg.eigh((matrices + _t(matrices)) / 2)
    values = np.maximum(values, 0.0)
    # 0.2.0's D is not symmetric. A residual goes with the antisymmetric part, where that prevails.
    doubts = np.abs(matrices - _t(matrices)).max(axis=(1, 2))[:, None] + _TINY
    doubts += _WEAKEST_SEEN * values[:, -1:]
    residuals = _t(vectors) @ residuals * (values / (values + doubts))[:, :, None]
    shares = np.minimum((values**2).sum(axis=1) / (values.sum(axis=1) + _TINY), 1.0) + _TINY
    directions = back @ vectors
    right = directions * values[:, None] @ _t(directions) @ np.linalg.inv(motion.dynamics)
    left = right @ motion.process_noise / shares[:, None, None] + motion.dynamics.T
    moved: Floats = solve(left, np.concatenate((right, directions @ residuals), 2))
    moved[:, :, size:] += moved[:, :, :size] @ (motion.dynamics @ states + offset[:, None])
    return moved


def _t(matrices: Floats) -> Floats:
    return matrices.swapaxes(1, 2)
