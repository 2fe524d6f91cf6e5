"""The log: the last few seconds of entries. Holding one twice changes nothing."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import Entry
from hps_ros.limits import NEVER

_SECONDS, _FEWEST_ROUNDS = 3.0, 40
_MOST_NUMBERS = 2**25  # in all its rows: 256 MB
_MOST_ENTRIES = 2**19


def log_length(design: Design) -> int:
    """In rounds. It covers a late sighting's way through the server."""
    rounds = max(round(_SECONDS * design.rate_hz), _FEWEST_ROUNDS, design.horizon + design.max_skew)
    return rounds + 3 * design.fusion_period + 4 * design.radio_rounds


class Log:
    """`rows` holds every entry's, in the order in which they came. `dropped` counts by cause."""

    def __init__(self, design: Design, round_: int) -> None:
        self.length = log_length(design)
        self.oldest = round_ - self.length + 1  # the first round that it takes
        self.rows = r.blank_rows(64, design.dimension)
        self.dropped: Counter[str] = Counter()
        self._round, self._count = round_, 0
        self._rounds = np.full(len(self.rows), NEVER)  # of the rows; NEVER for one that is out
        self._held: dict[tuple[int, int, int], Entry] = {}
        self._waiting: list[Floats] = []
        self._room = _MOST_NUMBERS // self.rows.shape[1]
        self._has_totals = False
        # By round, modulo the length: the total that counts, and the cluster that it leaves out.
        self._total_votes, self._total_cluster = np.zeros((2, self.length))

    def __len__(self) -> int:
        return len(self._held)

    def advance(self, round_: int, oldest: int = NEVER) -> None:
        for passed in range(max(self._round, round_ - self.length) + 1, round_ + 1):
            self._total_votes[passed % self.length] = 0
        if round_ // 8 != self._round // 8:
            self._held = {key: held for key, held in self._held.items() if key[1] >= self.oldest}
        self._round, self.oldest = round_, max(round_ - self.length + 1, self.oldest, oldest)

    def holds(self, entry: Entry) -> bool:
        return self._held.get(entry.key) is entry

    def take(self, entries: Iterable[Entry]) -> list[Entry]:
        """Returns those that are news."""
        held, news = self._held, []
        for entry in entries:
            known = held.get(entry.key)
            if known is not None and known.version >= entry.version:
                continue
            if not self.oldest <= (round_ := entry.key[1]) <= self._round:
                continue
            if len(entry.rows) > self._room or len(held) >= _MOST_ENTRIES:
                self._compact(0)
                if len(entry.rows) > self._room or len(held) >= _MOST_ENTRIES:
                    self.dropped["log_full"] += 1
                    continue
            if entry.version:
                self._has_totals = True
                self._total_votes[round_ % self.length] = entry.version
                self._total_cluster[round_ % self.length] = entry.cluster
            held[entry.key] = entry
            news.append(entry)
            self._waiting.append(entry.rows)
            self._room -= len(entry.rows)
        return news

    def arrivals(self) -> Floats:
        """The rows that have come since the last call, as a view that may be changed."""
        waiting, self._waiting = self._waiting, []
        count = sum(map(len, waiting))
        if self._count + count > len(self.rows):
            self._compact(count)
        span = slice(self._count, self._count + count)
        if count:
            np.concatenate(waiting, out=self.rows[span])
            self._rounds[span], self._count = self.rows[span, r.ROUND], span.stop
        return self.rows[span]

    def since(self, first: int) -> Ints:
        """The places in `rows` of those that count, from this round on. No two share a sighting."""
        places = (self._rounds[: self._count] >= max(first, self.oldest)).nonzero()[0]
        if not self._has_totals:
            return places
        ring, covers = self._rounds[places] % self.length, self.rows[places, r.COVER]
        votes = self._total_votes[ring]
        is_out = np.where(
            self.rows[places, r.KIND] == r.TOTAL,
            self.rows[places, r.VOTES] != votes,
            (votes > 0) & (covers != r.ALONE) & (covers != self._total_cluster[ring]),
        )
        self._rounds[places[is_out]] = NEVER
        return places[~is_out]

    def _compact(self, more: int) -> None:
        kept = (self._rounds[: self._count] >= self.oldest).nonzero()[0]
        rows = np.zeros((max((len(kept) + more) * 3 // 2, 64), self.rows.shape[1]))
        rounds = np.full(len(rows), NEVER)
        rows[: len(kept)], rounds[: len(kept)] = self.rows[kept], self._rounds[kept]
        self._room += self._count - len(kept)
        self.rows, self._rounds, self._count = rows, rounds, len(kept)
