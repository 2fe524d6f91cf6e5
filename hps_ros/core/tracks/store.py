"""The record store of several targets. Its record is a bundle, so the exchange is unchanged."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Bools
from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.association.shown import Tracks, ids_of
from hps_ros.core.design import Design
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.solving import LARGEST_VARIANCE
from hps_ros.core.estimation.sums.flat import Flat
from hps_ros.core.estimation.sums.store import Parcel, RecordStore
from hps_ros.core.models.detection import Detection
from hps_ros.core.tracks.bundle import BIAS, CONFIRMED, FOR_EVER, HITS, KEY, UNTIL, Bundle, Share
from hps_ros.core.tracks.flat import flattened, unflattened
from hps_ros.core.tracks.life import Life
from hps_ros.core.tracks.merger import Merger
from hps_ros.core.tracks.pieces import cut, patched
from hps_ros.core.tracks.prediction import predictor_over
from hps_ros.core.tracks.scans import scans_of
from hps_ros.core.tracks.scene import Scene, SceneSolver
from hps_ros.core.tracks.witness import Witness


class TrackStore(RecordStore):
    """What it shows follows from the bundles that it counts, so holders of the same ones agree."""

    comes_in_pieces = True

    def __init__(self, design: Design, settings: TrackSettings) -> None:
        super().__init__()
        self.keeps_the_past = design.motion.is_static
        self._motion = design.motion
        self._life = Life(design, settings)
        self._solver = SceneSolver(design, settings.max_speed)
        self._merger = Merger(design, settings)
        self.witness = Witness(design, settings, self._life)
        self._empty = Bundle.empty(design.dimension)
        self._bundles: list[Bundle] = []
        self._shares: dict[int, Share] = {}  # of the slots that still lack pieces
        self._counted: Sequence[int] = ()
        self._own: int | None = None
        self._round = 0
        self._scene: Scene | None = None
        self._last_scene = self._solved()  # gives the gains that carry late bundles

    @property
    def dropped(self) -> Counter[str]:
        """The holder's own detections that were not used, by cause."""
        return self.witness.dropped

    def introduce(self, holder: str, round_: int) -> None:
        self._round, self._scene = round_, None
        self.witness.begin(holder, round_)

    def begin_life(self, slot: int) -> None:
        self._own = slot

    def predict(self, rounds: int) -> None:
        if rounds <= 0:
            return
        scene = self._last_scene = self._solved()
        self._round += rounds
        rows = Bundle.stacked([self._empty, *self._bundles])
        predictor = predictor_over(self._motion, rounds)
        sums = rows.sums if self.keeps_the_past else predictor.carried(rows, scene)
        kept = self._life.unexpired(rows, self._round)
        all_kept, start = kept.all(), 0
        for slot, bundle in enumerate(self._bundles):
            if len(bundle):
                span = slice(start, start := start + len(bundle))
                carried = Bundle(bundle.marks, sums[span], bundle.labels, bundle.watchers)
                self._bundles[slot] = carried if all_kept else carried.rows(kept[span])
        # An agent's scans are assigned next, which needs no new solution.
        is_enough = self._own is not None and (all_kept or rounds <= 2)
        self._scene = scene.predicted(predictor.motion, self._round) if is_enough else None

    def observe(self, slot: int, detections: Sequence[Detection]) -> None:
        witness = self.witness
        own = self._life.reviewed(self._bundles[slot], self._solved())
        for scan in scans_of(detections, self._motion, witness.dropped):
            self.put(slot, own := witness.with_scan(own, scan, self._solved()))
        self.put(
            slot, Bundle(own.marks, own.sums, own.labels, int(witness.watches_until >= self._round))
        )

    def tracks(self) -> Tracks:
        scene = self._solved()
        shown = self._life.shown(scene)
        ids = ids_of(scene.keys[shown], scene.rows.labels)
        covariances, positions = scene.covariances[shown], np.arange(self._motion.axes)
        # As if the witnesses' stated biases were one and the same, which errs on the safe side.
        covariances[:, positions, positions] += scene.mean(BIAS)[shown, None]
        return Tracks(ids, scene.states[shown], covariances, scene.seen_by[shown])

    def watchers(self) -> int:
        """How many agents of the team have a sensor that is reporting."""
        return sum(self._bundles[slot].watchers for slot in self._counted)

    def estimate(self) -> Estimates:
        """There is no one state to estimate."""
        size = self._motion.dimension
        return Estimates(np.zeros((1, size)), LARGEST_VARIANCE * np.eye(size)[None])

    def is_whole(self, record: Bundle) -> bool:
        return record.share is None

    def lasting(self, record: Bundle) -> Bundle:
        """The confirmed landmarks. The rest goes by a clock that may have been set back."""
        kept = record.rows(record.marks[:, UNTIL] == FOR_EVER)
        return Bundle(kept.marks, kept.sums, kept.labels)

    def is_spent(self, slot: int) -> bool:
        return not self.keeps_the_past and not len(self._bundles[slot])

    def _add_slot(self) -> None:
        self._bundles.append(self._empty)

    def empty(self) -> Bundle:
        return self._empty

    def get(self, slot: int) -> Bundle:
        """Without the holder's own tracks that are probably clutter."""
        bundle = self._bundles[slot]
        if slot == self._own:
            return bundle.rows(self._life.worth_sending(bundle))
        return replace(bundle, share=self._shares[slot]) if slot in self._shares else bundle

    def put(self, slot: int, record: Bundle) -> None:
        self._bundles[slot], self._scene = record, None
        self._shares.pop(slot, None)

    def total(self, slots: Sequence[int]) -> Bundle:
        total = Bundle.stacked([self._empty, *map(self.get, slots)])
        return total.compacted() if len(slots) > 1 else total

    def amount(self, record: Bundle) -> float:
        """Tentative tracks come and go, and a map's amount must only grow."""
        if record.share is not None:
            return record.share.amount
        return float(record.sums[:, HITS] @ record.marks[:, CONFIRMED])

    def wrap(self, records: Sequence[Bundle]) -> Parcel:
        return Parcel(records)

    def unpack(self, parcel: Parcel, places: list[int], slots: list[int], age: int) -> None:
        for place, slot in zip(places, slots, strict=True):
            record = parcel.records[place]
            if record.share is None:
                self.put(slot, self._caught_up(record, age))
            else:
                self._patch(slot, record, age, np.zeros_like(record.share.buckets))

    def fill_in(self, slot: int, record: Bundle, age: int) -> None:
        if (held := self._shares.get(slot)) is None:
            return
        if record.share is None:
            self.put(slot, self._caught_up(record, age))
        elif (record.share.buckets & ~held.buckets).any():
            self._patch(slot, record, age, held.buckets)

    def cut(self, parcel: Parcel, count: int) -> list[Parcel]:
        bundle = parcel.records[0]
        return [Parcel([piece]) for piece in cut(bundle, count, self.amount(bundle))]

    def flatten(self, parcel: Parcel) -> Flat:
        return flattened(list(parcel.records))

    def unflatten(self, flat: Flat, count: int) -> Parcel:
        return Parcel(unflattened(flat, count, self._empty.sums.shape[1]))

    def count(self, slots: Sequence[int]) -> None:
        self._counted, self._scene = slots, None

    def _patch(self, slot: int, piece: Bundle, age: int, current: Bools) -> None:
        """`current` are the buckets that the slot already has of this version."""
        assert piece.share is not None
        buckets, amount = piece.share
        self.put(slot, patched(self._bundles[slot], self._caught_up(piece, age), buckets))
        if not (current := current | buckets).all():
            self._shares[slot] = Share(current, amount)

    def _caught_up(self, bundle: Bundle, age: int) -> Bundle:
        if not age or self.keeps_the_past:
            return bundle
        bundle = bundle.rows(self._life.unexpired(bundle, self._round))
        bundle.sums = predictor_over(self._motion, age).carried(bundle, self._last_scene)
        return bundle

    def _solved(self) -> Scene:
        if self._scene is None:
            rows = Bundle.stacked([self._empty, *(self._bundles[slot] for slot in self._counted)])
            scene = self._solver.solve(rows, rows.marks[:, KEY], self._round)
            scene.confirmed = self._life.confirmed(scene)
            if (seniors := self._merger.seniors(scene)) is not None:
                keys = scene.keys[seniors[scene.track_of_row]]
                scene = self._solver.solve(rows, keys, self._round)
                scene.confirmed = self._life.confirmed(scene)
            self._scene = scene
        return self._scene
