"""When a track is confirmed, shown and dropped. It follows from the sightings, so holders agree."""

from collections.abc import Callable
from math import ceil

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association import marks, settings
from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation import summaries
from hps_ros.limits import NEVER

_FEWEST_ROUNDS_OF_NEWS = 6
_LONGEST_SILENCE = 2.0  # seconds, of a sensor that still counts as working
HISTORY_BITS = 62
_BITS_SET = np.array([bin(byte).count("1") for byte in range(256)], np.uint8)

# Times are rounds.
_TRACK = np.dtype(
    [
        ("born", np.int64),
        ("seen", np.int64),  # its last sighting that was no stray
        ("hit", np.int64),  # its last sighting
        ("used", np.int64),  # when another agent last gave a sighting its very key
        ("watched", np.int64),  # when enough sensors had last seen it lately
        ("confirmed", bool),
        ("score", float),
        ("hits", float),
        ("noise", float),  # the sum of its positions' variances
        ("positions", float),  # and their number
        ("told_seen_by", np.int64),  # by a summary that knew more than the holder
        ("told_until", np.int64),
        ("clearance", float),  # of a landmark: metres to the nearest that is known to be another
    ]
)
_CELL = np.dtype(  # by track and sensor
    [
        ("seen", np.int64),
        ("history", np.int64),  # bit n: it was detected n rounds ago
        ("rank", np.int64),  # how many of the position's coordinates the sensor gives
        ("support", float),  # of an own sensor; of a tentative track, the evidence not yet sent
        ("was_tentative", bool),  # so that `support` is still of the second kind
    ]
)
_SENSOR = np.dtype([("id", np.int64), ("scanned", np.int64), ("patience", np.int64)])


def count_bits(histories: Ints) -> Ints:
    """Over the last axis."""
    bits = _BITS_SET.take(np.ascontiguousarray(histories).view(np.uint8))
    counts: Ints = bits.sum(axis=-1, dtype=np.int64)
    return counts


class Lives:
    """`tracks` has a record for each slot, `sensors` for each column, and `cells` for both."""

    def __init__(self, design: Design, chosen: TrackSettings, origin: int, round_: int) -> None:
        def rounds(seconds: float) -> int:
            return ceil(seconds * design.rate_hz - 1e-9)

        self.tracks, self.cells = np.zeros(0, _TRACK), np.zeros((0, 0), _CELL)
        self.sensors = np.zeros(0, _SENSOR)
        self.seen_by: Ints = np.zeros(0, np.int64)  # agents, as of the last review
        self.lately = rounds(chosen.hide_after)
        self.allowance = 2 * design.fusion_period + 4 * design.radio_rounds
        self.allowance += max(rounds(settings.NEWS_SECONDS), _FEWEST_ROUNDS_OF_NEWS)
        self.round = round_
        self._origin, self._axes = origin, design.motion.axes
        self._is_static, self._min_agents = design.motion.is_static, chosen.min_agents
        self._memory = rounds(chosen.drop_after) + self.allowance
        self._probation, self._silence = rounds(chosen.confirm_after), rounds(_LONGEST_SILENCE)
        self._confirming = settings.CONFIRMING_FOR_EVER if self._is_static else settings.CONFIRMING
        self._rivalry = rounds(settings.RIVALRY_SECONDS)
        self._columns: dict[int, int] = {}

    def advance(self, round_: int) -> None:
        passed, self.round = min(round_ - self.round, HISTORY_BITS), round_
        history = self.cells["history"]
        history[:] = (history & (2 ** (HISTORY_BITS - passed) - 1)) << passed
        if round_ % 64 < passed:
            self._forget_sensors()

    def add(self, born: Ints) -> None:
        tracks, cells = np.zeros(len(born), _TRACK), self._blank((len(born), len(self.sensors)))
        tracks["born"] = tracks["watched"] = born
        tracks["seen"] = tracks["hit"] = tracks["told_until"] = NEVER
        tracks["clearance"] = np.inf
        self.tracks = np.concatenate((self.tracks, tracks))
        self.cells = np.concatenate((self.cells, cells))
        self.seen_by = np.append(self.seen_by, np.zeros(len(born), np.int64))

    def keep(self, slots: Ints) -> None:
        self.tracks, self.cells = self.tracks[slots], self.cells[slots]
        self.seen_by = self.seen_by[slots]

    def column(self, sensor: int) -> int:
        if (column := self._columns.get(sensor)) is None:
            column = self._columns[sensor] = len(self.sensors)
            self.sensors = np.append(
                self.sensors, np.array([(sensor, NEVER, self.lately)], _SENSOR)
            )
            self.cells = np.hstack((self.cells, self._blank((len(self.tracks), 1))))
        return column

    def note_scan(self, sensor: int, round_: int, patience: int) -> None:
        column = self.column(sensor)
        if round_ >= self.sensors["scanned"][column]:
            self.sensors[column] = sensor, round_, patience

    def note_sightings(self, rows: Floats, slots: Ints) -> None:
        """The first row of each."""
        columns = np.array([*map(self.column, rows[:, r.SENSOR].astype(np.int64).tolist())])
        tracks, cells, rounds = self.tracks, self.cells, rows[:, r.ROUND].astype(np.int64)
        said = rows[:, r.MARKS].astype(np.int64)
        is_sure, count = said & marks.SUPPORTED > 0, len(tracks)
        is_curved = r.is_curved(rows)
        np.minimum.at(tracks["born"], slots, rounds)
        np.maximum.at(tracks["hit"], slots, rounds)
        np.maximum.at(tracks["seen"], slots[is_sure], rounds[is_sure])
        np.maximum.at(cells["seen"], (slots[is_sure], columns[is_sure]), rounds[is_sure])
        ages = self.round - rounds
        bits = (ages < HISTORY_BITS) << np.minimum(ages, HISTORY_BITS)
        np.bitwise_or.at(cells["history"], (slots, columns), bits)
        # A position, or an id, needs no second sensor to bear it out.
        is_enough = (rows[:, r.KEY] < 0) | ~is_curved & (rows[:, r.RANK] >= self._axes)
        cells["rank"][slots, columns] = np.where(is_enough, self._axes + 1, rows[:, r.RANK])
        tracks["confirmed"][slots[said & marks.CONFIRMED > 0]] = True
        tracks["score"] += np.bincount(slots, marks.evidence_of(said), count)
        tracks["hits"] += np.bincount(slots, minlength=count)
        noise = rows[:, r.VARIANCE] / marks.weakening_of(said) + rows[:, r.BIAS] ** 2
        tracks["noise"] += np.bincount(slots, noise * ~is_curved, count)
        tracks["positions"] += np.bincount(slots, ~is_curved, count)

    def note_summaries(
        self, told: summaries.Summaries, slots: Ints, known: Bools, sender: int, useful: Bools
    ) -> None:
        assert told.lives is not None
        tracks, lives, slots = self.tracks, told.lives[known], slots[known]
        seen = told.round - lives["unseen"].astype(np.int64)
        tracks["born"][slots] = np.minimum(
            tracks["born"][slots], told.round - lives["age"].astype(np.int64)
        )
        tracks["confirmed"][slots] |= lives["flags"] & summaries.CONFIRMED > 0
        tracks["clearance"][slots] = np.fmin(tracks["clearance"][slots], lives["clearance"])
        useful = useful[known] | self._is_static
        if not useful.any():
            return
        lives, slots, seen = lives[useful], slots[useful], seen[useful]
        for field in ("seen", "hit", "watched"):
            tracks[field][slots] = np.maximum(tracks[field][slots], seen)
        counts = lives["seen_by"].astype(np.int64)
        if self._is_static:
            counts = np.maximum(counts, tracks["told_seen_by"][slots])
            if (
                sender != r.SERVER_ORIGIN
                and (own := lives["flags"] & summaries.SEEN_BY_SENDER).any()
            ):
                column = self.column(sender * r.SOURCES)
                self.cells["seen"][slots[own > 0], column] = seen[own > 0]
        tracks["told_seen_by"][slots] = counts
        tracks["told_until"][slots] = seen + self.lately + self.allowance

    def described(self, slots: Ints) -> "np.ndarray":
        """For summaries."""
        tracks, lives = self.tracks[slots], np.zeros(len(slots), summaries.LIFE)
        own = self.sensors["id"] // r.SOURCES == self._origin
        lives["age"] = np.clip(self.round - tracks["born"], 0, 2**32 - 1)
        lives["unseen"] = np.clip(self.round - tracks["seen"], 0, 2**16 - 1)
        lives["seen_by"] = np.minimum(self.seen_by[slots], 255)
        lives["flags"] = tracks["confirmed"] * summaries.CONFIRMED
        lives["flags"] += summaries.SEEN_BY_SENDER * (
            self.cells["seen"][slots][:, own] > NEVER
        ).any(axis=1).astype(np.uint8)
        lives["clearance"] = np.minimum(tracks["clearance"], 6e4)
        return lives

    def review(
        self, is_located: Bools, left_out: frozenset[int], sensors_near: Callable[[Ints], Ints]
    ) -> Bools:
        """Count who sees each track, and confirm. Returns which tracks are still alive."""
        tracks, sensors, now = self.tracks, self.sensors, self.round
        origins = sensors["id"] // r.SOURCES
        # A sensor's silence counts once later scans of it are here, or would have come by now.
        clocks = np.maximum(sensors["scanned"], now - self.allowance)
        clocks[origins == self._origin] = now
        patience = np.maximum(sensors["patience"], self.lately * tracks["confirmed"][:, None])
        lately = self.cells["seen"] >= clocks - patience
        if self._is_static:
            lately |= tracks["confirmed"][:, None] & (self.cells["seen"] > NEVER)
        if left_out:
            lately &= ~np.isin(origins, list(left_out))
        if lately.shape[1] > settings.MOST_LAPSED:
            lately &= ~self._are_abandoned(lately, patience)[:, None]
        # Any two lines cross somewhere. It takes one reading more than a position has coordinates.
        is_watched = (self.cells["rank"] * lately).sum(axis=1) > self._axes
        is_first = ~np.tril(origins[:, None] == origins, -1).any(axis=1)
        seen_by = (lately @ (origins[:, None] == origins[is_first])).sum(axis=1)
        is_told = tracks["confirmed"] & (self._is_static | (tracks["told_until"] >= now))
        seen_by *= is_watched | is_told & self._is_static
        self.seen_by = np.maximum(seen_by, tracks["told_seen_by"] * is_told) * is_located
        tracks["watched"][is_watched] = np.maximum(tracks["watched"], tracks["seen"])[is_watched]
        ripe = (~tracks["confirmed"] & (tracks["score"] >= self._confirming)).nonzero()[0]
        if len(ripe):
            self._confirm(ripe, sensors_near)
        if self._is_static:
            tracks["told_seen_by"] = np.maximum(tracks["told_seen_by"], self.seen_by * is_told)
        unsent = self.cells["support"].sum(axis=1)
        is_young = (
            ~is_watched & (now - tracks["watched"] <= self.allowance) & (tracks["noise"] == 0)
        )
        is_hopeful = (is_watched | is_young) & (tracks["score"] + unsent > settings.HOPELESS)
        # A stray does not keep a target that has left, but the next scan may show that it is back.
        unseen = now - tracks["watched"] - self.lately * (tracks["hit"] >= now - self.lately)
        is_remembered = self._is_static | is_watched | (unseen <= self._memory + self._patience())
        alive: Bools = np.where(tracks["confirmed"], is_remembered, is_hopeful)
        return alive

    def _are_abandoned(self, lately: Bools, patience: Ints) -> Bools:
        """Among many sensors, one is sure to have a stray or be late. It must be steady, then."""
        cells, span = self.cells, self._rivalry + self._patience()
        lapsed = (~lately & (cells["seen"] >= self.round - span)).sum(axis=1)
        doubted: Bools = lapsed > settings.MOST_LAPSED * np.maximum(lately.sum(axis=1), 1)
        if doubted.any():
            hits = cells["history"] & (1 << np.minimum(patience + 1, HISTORY_BITS)) - 1
            doubted &= ~(lately & (hits & (hits - 1) > 0)).any(axis=1)
        return doubted

    def _confirm(self, slots: Ints, sensors_near: Callable[[Ints], Ints]) -> None:
        """A sensor weighs a hit against its own clutter, but any that looks there may give one."""
        tracks = self.tracks[slots]
        is_ripe = (tracks["hits"] >= settings.LEAST_HITS) & (self.seen_by[slots] > 0)
        is_ripe &= tracks["seen"] - tracks["born"] >= self._probation
        if is_ripe.any():
            tracks, slots = tracks[is_ripe], slots[is_ripe]
            rounds = np.bitwise_or.reduce(self.cells["history"][slots], axis=1, keepdims=True)
            at_once = tracks["hits"] / np.maximum(count_bits(rounds), 1)
            by_chance = (tracks["hits"] - 1) * np.log(np.maximum(sensors_near(slots) / at_once, 1))
            self.tracks["confirmed"][slots] = tracks["score"] - by_chance >= self._confirming

    def is_expired(self, told: summaries.Summaries) -> Bools:
        assert told.lives is not None
        unseen = self.round - told.round + told.lives["unseen"].astype(np.int64)
        return np.asarray((unseen >= self._memory) & (not self._is_static))

    def recent_hits(self) -> Ints:
        rounds = min(self._rivalry + self._patience() + 1, HISTORY_BITS)
        return count_bits(self.cells["history"] & (2**rounds - 1))

    def own_tentative(self) -> Bools:
        own = self.cells["history"][:, self.sensors["id"] // r.SOURCES == self._origin]
        return np.asarray(own.any(axis=1) & ~self.tracks["confirmed"])

    def shown(self) -> Bools:
        shown: Bools = self.tracks["confirmed"] & (self.seen_by >= self._min_agents)
        return shown

    def merge(self, junior: int, senior: int) -> None:
        """The junior's slot is left to be dropped."""
        gone, kept = self.tracks[junior], self.tracks[senior]
        for field in ("seen", "hit", "watched", "confirmed", "told_seen_by", "told_until"):
            kept[field] = max(kept[field], gone[field])
        for field in ("score", "hits", "noise", "positions"):
            kept[field] += gone[field]
        kept["clearance"] = min(kept["clearance"], gone["clearance"])
        theirs, ours = self.cells[junior], self.cells[senior]
        for field in ("support", "was_tentative"):
            ours[field] = np.where(theirs["seen"] > ours["seen"], theirs[field], ours[field])
        ours["seen"] = np.maximum(ours["seen"], theirs["seen"])
        ours["rank"] = np.maximum(ours["rank"], theirs["rank"])
        ours["history"] |= theirs["history"]

    def watchers(self) -> int:
        """How many agents of the team have a sensor that is reporting."""
        sensors = self.sensors
        silence = np.maximum(self._silence, 2 * sensors["patience"])
        return len(set(sensors["id"][self.round - sensors["scanned"] <= silence] // r.SOURCES))

    def _patience(self) -> int:
        """By how much the slowest sensor needs longer than `hide_after`."""
        return int(self.sensors["patience"].max(initial=self.lately)) - self.lately

    def _forget_sensors(self) -> None:
        """Those that have gone. A landmark keeps their count."""
        sensors = self.sensors
        kept = self.round - sensors["scanned"] <= 2 * (self._memory + sensors["patience"])
        kept |= (
            self._is_static
            & (self.cells["seen"] > NEVER).any(axis=0)
            & (np.arange(len(sensors)) < 256)
        )
        if not kept.all():
            self.sensors, self.cells = sensors[kept], self.cells[:, kept]
            self._columns = {sensor: n for n, sensor in enumerate(self.sensors["id"].tolist())}

    @staticmethod
    def _blank(shape: tuple[int, int]) -> "np.ndarray":
        cells = np.zeros(shape, _CELL)
        cells["seen"] = NEVER
        return cells
