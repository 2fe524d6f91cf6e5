"""An agent's own record, as 0.2.0 would have made it: of its own sightings, and of no others.

A 0.2.0 holder adds records up. Each sighting is in one record only, so none counts twice.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Ints
from hps_ros.core.association.many_targets import ManyTargets
from hps_ros.core.association.settings import MOST_SUPPORT
from hps_ros.core.association.shown import track_number
from hps_ros.core.association.tracker import Tracker
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import digest
from hps_ros.core.estimation.summaries import as_pairs
from hps_ros.legacy import bundles as b
from hps_ros.legacy.bundles import Bundle
from hps_ros.legacy.store import BundleStore
from hps_ros.limits import NEVER

_LARGEST_SHARE = 1 / 16  # of a landmark's estimate, which 0.2.0 may come to hold from elsewhere too


class OwnRecord:
    """It begins after the tracker's present round, since an earlier life may have sent the rest."""

    def __init__(self, tracker: Tracker, name: str) -> None:
        self._tracker, self._size = tracker, tracker.design.dimension
        self._witness, self._since = digest(name, b.WITNESS_BITS), tracker.round + 1
        self._taken: Counter[int] = Counter()  # rows, by round
        self.grew_at = NEVER
        self._held = Bundle.blank(
            0, self._size
        )  # with the tracker's keys, and all tentative tracks

    def updated(self, store: BundleStore, own: int, others: Bundle) -> Bundle:
        """What to put in the slot `own` in this round. `others` is all else that counts."""
        tracker = self._tracker
        tracker.refresh()
        store.put(own, store.empty())
        parts = [self._held, *self._fresh()]
        if any(map(len, parts[1:])):
            self.grew_at = tracker.round
        if not isinstance(tracker, ManyTargets):
            self._held = replace(
                Bundle.stacked(store.carried(parts)).compacted(), round=store.round
            )
            return self._held
        # A track goes by 0.2.0's long key, where it has one.
        theirs = dict(sorted(zip(others.marks[:, b.KEY].tolist(), others.track_labels())))  # noqa: B905
        known = {label: key for key, label in theirs.items()}
        labels = tracker.labels()
        keys = np.array(
            [
                b.label_key(x) if isinstance(x, str) else known.get(x, x - track_number(0))
                for x in labels
            ],
            np.int64,
        )
        names = {key: x for key, x in zip(keys.tolist(), labels, strict=True) if isinstance(x, str)}
        slots = []
        for place, part in enumerate(parts):
            found, is_alive = tracker.slots_of(part.marks[:, b.KEY].tolist())
            parts[place] = alive = Bundle(part.marks[is_alive], part.sums[is_alive])
            alive.round, alive.marks[:, b.KEY] = part.round, keys[found[is_alive]]
            slots.append(found[is_alive])
        rows = Bundle.blank(len(keys), self._size)
        np.add.at(rows.sums, np.concatenate(slots), Bundle.stacked(store.carried(parts)).sums)
        rows.marks[:, b.KEY], has_sums = tracker.keys, rows.sums[:, b.HITS] > 0
        self._held = Bundle(rows.marks[has_sums], rows.sums[has_sums], round=store.round)
        rows.labels, rows.marks[:, b.KEY] = names, keys
        return self._described(tracker, rows, others)

    def _fresh(self) -> list[Bundle]:
        """The sightings that have come since the last call, by round."""
        estimator, size = self._tracker.estimator, self._size
        rows = estimator.log.rows[estimator.log.since(self._since)]
        rows = rows[rows[:, r.SENSOR] // r.SOURCES == self._tracker.origin]
        before, self._taken = self._taken, Counter(rows[:, r.ROUND].astype(np.int64).tolist())
        bundles = []
        for round_ in self._taken - before:
            new = rows[rows[:, r.ROUND] == round_][before[round_] :]
            new = new[(new[:, r.ACCEPTED] > 0) & estimator.are_usable(new)]
            new = new[estimator.are_allowed(new)]
            h, bundle = new[:, r.H], replace(Bundle.blank(len(new), size), round=round_)
            products = (h / new[:, r.NOISE, None])[:, :, None] * new[:, None, r.H.start :]
            biases = np.square(r.bias_effects(new)).sum(axis=1) / (
                np.square(h).sum(axis=1) + 1e-100
            )
            hits, sums = 1 / (self._tracker.design.motion.axes or size), bundle.sums
            sums[:, : -b.TALLIES] = products.reshape(len(new), size * (size + 1))
            sums[:, b.HITS], sums[:, b.NOISE] = hits, hits * (new[:, r.VARIANCE] + biases)
            sums[:, b.BIAS], bundle.marks[:, b.KEY] = hits * biases, new[:, r.KEY]
            bundles.append(bundle)
        self._taken |= Counter({at: n for at, n in before.items() if at >= estimator.log.oldest})
        return bundles

    def _described(self, tracker: ManyTargets, rows: Bundle, others: Bundle) -> Bundle:
        """Those that are confirmed, of a row for each of the tracker's slots, with their marks."""
        lives, now, marks = tracker.lives, tracker.round, rows.marks
        own = lives.sensors["id"] // r.SOURCES == tracker.origin
        seen = lives.cells["seen"][:, own].max(axis=1, initial=NEVER)
        is_sent = lives.tracks["confirmed"] & (seen > NEVER) & (rows.sums[:, b.HITS] > 0)
        history = np.bitwise_or.reduce(lives.cells["history"][:, own], axis=1)
        patience = lives.sensors["patience"][own].max(initial=lives.lately)
        until = seen + patience
        marks[:, b.BORN], marks[:, b.SEEN] = self._born(tracker, marks[:, b.KEY], others), seen
        marks[:, b.CONFIRMED], marks[:, b.WITNESS] = 1, self._witness
        marks[:, b.UNTIL] = until + lives.allowance * (until >= now)
        marks[:, b.SCAN] = seen % b.SCAN_NUMBERS
        marks[:, b.HISTORY] = (history >> np.minimum(now - seen, 62) | 1) % 2**b.HISTORY_BITS
        rows.sums[:, b.SCORE] = MOST_SUPPORT * (until >= now)
        rows.watchers = int((lives.sensors["scanned"][own] + 2 * patience >= now).any())
        if tracker.design.motion.is_static:
            marks[:, b.UNTIL] = b.FOR_EVER
            is_sent |= self._share_landmarks(tracker, rows, ~is_sent, others)
        return rows.rows(is_sent)

    @staticmethod
    def _born(tracker: ManyTargets, keys: Ints, others: Bundle) -> Ints:
        """Earlier than any track that has merged into it here, so that 0.2.0 keeps the same id."""
        born: Ints = tracker.lives.tracks["born"].copy()
        slots, known = tracker.slots_of(others.track_labels())
        slots, marks = slots[known], others.marks[known]
        rivals = marks[:, b.KEY] != keys[slots]
        np.minimum.at(born, slots[rivals], marks[rivals, b.BORN] - 1)
        return born

    def _share_landmarks(
        self, tracker: ManyTargets, rows: Bundle, unsent: "np.ndarray", others: Bundle
    ) -> "np.ndarray":
        """A landmark of which no record has a sighting goes out as a small share of its estimate.

        Such a row has no history. Of several givers the first goes on, until a sighting comes.
        """
        theirs = others.marks
        prevails = (theirs[:, b.HISTORY] > 0) | (theirs[:, b.WITNESS] <= self._witness)
        given = unsent & tracker.lives.shown()
        given &= ~np.isin(rows.marks[:, b.KEY], theirs[prevails, b.KEY])
        if given.any():
            present, count = tracker.estimator.present, len(tracker.design.network.agents)
            pairs = as_pairs(present.states[given], present.whole()[given])
            share = min(_LARGEST_SHARE, 1 / max(count, 1))
            rows.sums[given, : -b.TALLIES] = share * pairs.reshape(len(pairs), -1)
            rows.sums[given, -b.TALLIES :] = MOST_SUPPORT, 1.0, 1e-12, 0.0
            rows.marks[np.ix_(given, [b.SEEN, b.SCAN, b.HISTORY])] = tracker.round, 0, 0
        return np.asarray(given)
