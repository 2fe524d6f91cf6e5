"""A tracker whose table has a track for each label that the team's sightings carry."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association import marks, pooling, settings
from hps_ros.core.association.labelling import NO_TRACK, Labeller
from hps_ros.core.association.life import Lives
from hps_ros.core.association.merging import Merger
from hps_ros.core.association.scans import Scan, scans_of
from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.association.shown import Tracks, track_number
from hps_ros.core.association.tracker import Tracker, likely_information
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.estimation.entries import Entry, Label, digest, form_of, key_of
from hps_ros.core.estimation.fixed_lag import Moments
from hps_ros.core.estimation.solving import UNSEEN_VARIANCE
from hps_ros.core.estimation.summaries import Summaries
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.geometric import Geometric

_MOST_IN_AN_ENTRY = 32  # sightings, so that it fits a datagram
_FEWEST_SUMMARIES, _ROUNDS_FOR_ALL_SUMMARIES = 4, 8
_ROOM_FOR_OTHERS = 8  # times `max_tracks`, since each agent may start its own for one target
_NUMBER_STEP = 0x9E3779B97F4A7C15  # spreads the numbers of one scan's new tracks evenly
_ROUNDS_FOR_A_POOL = 3  # for the scans of sensors that have not been heard of yet


class _Alias(NamedTuple):
    """A key that has merged into another."""

    key: int
    born: int
    made: int  # the round


class ManyTargets(Tracker):
    """Holders of the same sightings show the same tracks under the same ids."""

    def __init__(self, design: Design, chosen: TrackSettings, name: str, round_: int) -> None:
        prior = likely_information(design)
        is_rate = (np.arange(design.dimension) >= design.motion.axes) & (prior == 0)
        prior[is_rate] = (settings.LIMIT_SIGMAS / chosen.max_speed) ** 2
        tolerance = chosen.merge_distance / settings.LIMIT_SIGMAS
        super().__init__(design, name, round_, prior, tolerance)
        self.settings = chosen
        self.lives = Lives(design, chosen, self.origin, round_)
        self._labeller = Labeller(design, chosen, self.lives, self.dropped)
        self._merger = Merger(design.motion, chosen)
        self._names: dict[int, str] = {}  # by key
        self._aliases: dict[int, _Alias] = {}
        self._alias_rounds = ceil(settings.ALIAS_SECONDS * design.rate_hz)
        self._pooled_round = round_ - 1

    @property
    def keys(self) -> Ints:
        return self.estimator.filter.keys

    @property
    def _gate(self) -> float:
        return self.estimator.gate or settings.GATE

    def advance(self, round_: int) -> None:
        if round_ <= self.round:
            return
        super().advance(round_)
        self.lives.advance(round_)
        since = round_ - self._alias_rounds
        self._aliases = {key: each for key, each in self._aliases.items() if each.made >= since}
        if len(self._names) > 2 * len(self.keys):
            self._names = {key: self._names[key] for key in self.keys[self.keys < 0].tolist()}

    def observe(self, detections: Sequence[Detection]) -> list[Entry]:
        scans = scans_of(detections, self.design.motion, self.dropped)
        if not all(scan.is_position.all() for scan in scans):
            self._search_the_pool()
        return [entry for scan in scans for entry in self._observe(scan)]

    def take(self, entries: Iterable[Entry]) -> list[Entry]:
        news = super().take(entries)
        for entry in news:
            self.lives.note_scan(entry.sensor, entry.key[1], entry.patience)
            self._learn_names(entry.labels)
        return news

    def disagrees(self) -> bool:
        """Unlabelled sightings that are far off are never labelled, so no replay sees them."""
        return super().disagrees() or self._labeller.disagrees()

    def tracks(self) -> Tracks:
        self.refresh()
        slots = self.lives.shown().nonzero()[0]
        order = np.lexsort((self.keys[slots], self.lives.tracks["born"][slots]))
        slots, present = slots[order[: self.settings.max_tracks]], self.estimator.present
        ids = tuple(map(str, self._labels(slots)))
        return Tracks(ids, present.states[slots], present.whole()[slots], self.lives.seen_by[slots])

    def labels(self) -> list[Label]:
        """By slot."""
        return self._labels(np.arange(len(self.keys)))

    def slots_of(self, labels: Sequence[Label]) -> tuple[Ints, Bools]:
        """Of these tracks, or of those that they have lately merged into; and which have one."""
        aliases = self._aliases
        keys = [aliases[key].key if key in aliases else key for key in map(key_of, labels)]
        return self.estimator.filter.slots_of(np.array(keys, np.int64))

    def _labels(self, slots: Ints) -> list[Label]:
        return [self._names[key] if key < 0 else key for key in self.keys[slots].tolist()]

    def _learn_names(self, labels: Sequence[Label]) -> None:
        self._names.update((key_of(label), label) for label in labels if isinstance(label, str))

    def _is_located(self, picture: Moments) -> Bools:
        axes = self.design.motion.axes
        variances = picture.covariances[:, :axes, :axes].diagonal(0, 1, 2)
        return np.asarray(variances.max(axis=1, initial=0.0) < UNSEEN_VARIANCE / 1e4)

    def _observe(self, scan: Scan) -> list[Entry]:
        picture, labeller = self.picture(), self._labeller
        scan, covariances = labeller.within_limit(scan, picture.states), picture.whole()
        if scan.age and scan.is_position.all():
            scan, picture, covariances = self._as_it_was(scan, picture)
        is_open, named = self._is_located(picture), np.full(len(scan), NO_TRACK)
        if any(ids := [each.label for each in scan.detections]):
            keys = np.array([r.POOLED if id_ is None else key_of(id_) for id_ in ids])
            slots, known = self.estimator.filter.slots_of(keys)
            named[known], is_open[slots[known]] = slots[known], False
        tracks = labeller.prospects(picture.states, covariances, is_open)
        column = self.lives.column(self._sensor(scan.source))
        found = labeller.label(scan, column, named, tracks, self._gate)
        known_labels = iter(self._labels(found.slots[found.slots != NO_TRACK]))
        seed = digest(f"{self.round} {self.origin} {self._serials.total()}", 64)
        groups: dict[object, list[tuple[Label, Detection, int]]] = defaultdict(list)
        for place, (detection, slot, starts, is_private, mark) in enumerate(
            zip(found.detections, *(part.tolist() for part in found[1:5]), strict=True)
        ):
            sendable: Detection | None = detection
            if slot != NO_TRACK:
                label = next(known_labels)
                sendable = self._sendable(detection, picture.states[slot], covariances[slot])
            elif starts and (scan.is_position[place] or isinstance(detection.model, Geometric)):
                label = detection.label or track_number(seed + place * _NUMBER_STEP)
            elif isinstance(detection.model, Geometric) and detection.label is None:
                label = r.POOLED
            else:
                if not scan.is_position[place] and (starts or not ids[place]):
                    self.dropped["not_a_position"] += 1
                continue
            if sendable is not None:
                groups[is_private, form_of(sendable)].append((label, sendable, mark))
        return self._entries(scan, groups, found.patience)

    def _as_it_was(self, scan: Scan, picture: Moments) -> tuple[Scan, Moments, Floats]:
        """A late scan is held against the estimates of its own round, which the filter still has.

        They are carried forward without noise, so that the scan's `sight` leads back to them.
        """
        filter_, since = self.estimator.filter, self.design.motion.over(scan.age)
        if self.round - scan.age < self.estimator.log.oldest:
            return scan, picture, picture.whole()
        self.refresh()
        present, then = filter_.present, filter_.moments(filter_.at(self.round - scan.age))
        was_there = self._is_located(then) & (filter_.began <= self.round - scan.age)
        states = np.where(was_there[:, None], then.states @ since.dynamics.T, present.states)
        covariances = np.where(
            was_there[:, None, None],
            since.dynamics @ then.whole() @ since.dynamics.T,
            present.whole() + since.process_noise,
        )
        own = scan.covariances - scan.sight @ since.process_noise @ scan.sight.T
        return replace(scan, covariances=own), Moments(states, covariances), covariances

    def _entries(
        self, scan: Scan, groups: dict[object, list[tuple[Label, Detection, int]]], patience: int
    ) -> list[Entry]:
        """Those to send. Even with none, the team hears that the sensor has looked."""
        public, private = list[Entry](), list[Entry]()
        most, radio = _MOST_IN_AN_ENTRY, self.design.radio
        most = most if radio is None else min(most, radio.sightings_in_an_entry)
        for (is_private, _), group in groups.items():  # type: ignore[misc]
            for start in range(0, len(group), most):
                labels, detections, marks = zip(*group[start : start + most], strict=True)
                entry = self._entry(
                    detections, scan.source, scan.age, labels, bytes(marks), patience
                )
                (private if is_private else public).append(entry)  # type: ignore[has-type]
        public = public or [self._entry((), scan.source, scan.age, (), b"", patience)]
        self.take(private)
        return self.take(public)

    def _admit(self, rows: Floats) -> None:
        filter_, keys = self.estimator.filter, rows[:, r.KEY]
        theirs = rows[(rows[:, r.SENSOR] // r.SOURCES != self.origin) & (rows[:, r.RANK] > 0)]
        slots, known = filter_.slots_of(theirs[:, r.KEY])
        self.lives.tracks["used"][slots[known]] = self.round
        if self._aliases:
            self._follow_observers(theirs[~known & (theirs[:, r.MARKS] >= marks.CONFIRMED)])
            keys[:] = self._resolved(keys.astype(np.int64))
        firsts = rows[(rows[:, r.RANK] > 0) & (keys != r.POOLED) & (keys != r.ONE_TARGET)]
        firsts = firsts[self.estimator.are_allowed(firsts)]
        rounds, born = firsts[:, r.ROUND].astype(np.int64), self.lives.tracks["born"]
        slots, known = filter_.slots_of(firsts[:, r.KEY])
        # An earlier sighting that comes late moves a young track's beginning back.
        earlier = known.nonzero()[0][rounds[known] < born[slots[known]]]
        for slot, round_ in zip(slots[earlier].tolist(), rounds[earlier].tolist(), strict=True):
            if filter_.began[slot] == born[slot] > round_:
                filter_.began[slot] = born[slot] = round_
        if not known.all():
            self._start(firsts[:, r.KEY].astype(np.int64), rounds)

    def _count(self, rows: Floats) -> None:
        """A sighting that is rejected here must not keep a track that is somewhere else."""
        slots, known = self.estimator.filter.slots_of(rows[:, r.KEY])
        counted = known & (rows[:, r.RANK] * rows[:, r.ACCEPTED] > 0)
        if (counted := counted & self.estimator.are_allowed(rows)).any():
            self.lives.note_sightings(rows[counted], slots[counted])

    def _start(self, keys: Ints, rounds: Ints) -> None:
        """The tracks that do not exist yet, each at the first of its rounds."""
        estimator = self.estimator
        new = (~estimator.filter.slots_of(keys)[1]).nonzero()[0]
        if not len(new):
            return
        new = new[rounds[new].argsort(kind="stable")]
        new = new[np.unique(keys[new], return_index=True)[1]]
        room = max(_ROOM_FOR_OTHERS * self.settings.max_tracks - len(self.keys), 0)
        if len(new) > room:
            self.dropped["too_many_tracks"] += len(new) - room
            new = new[:room]
        estimator.filter.add(keys[new], rounds[new], estimator.prior)
        estimator.touch(int(rounds[new].min(initial=self.round)))
        self.lives.add(rounds[new])

    def _follow_observers(self, rows: Floats) -> None:
        """Others may go on using an id that has merged here. It wins if it is older, or alone."""
        for key in sorted(self._aliases.keys() & set(rows[:, r.KEY].astype(np.int64).tolist())):
            alias = self._aliases[key]
            (slot,), (known,) = self.estimator.filter.slots_of(np.array([alias.key]))
            if known and alias.key >= 0:
                track = self.lives.tracks[slot]
                is_alone = self.round - max(track["used"], alias.made) > self.lives.lately
                if is_alone or (alias.born, key) < (track["born"], alias.key):
                    self._rename(int(slot), key)

    def _resolved(self, keys: Ints) -> Ints:
        resolved = keys.copy()
        for key in self._aliases.keys() & set(keys.tolist()):
            resolved[keys == key] = self._aliases[key].key
        return resolved

    def _rename(self, slot: int, key: int) -> None:
        keys, born = self.keys.copy(), self.lives.tracks["born"]
        old, keys[slot] = int(keys[slot]), key
        was_born, born[slot] = int(born[slot]), self._aliases.pop(key).born
        self.lives.tracks["used"][slot] = self.round
        self.estimator.filter.set_keys(keys)
        self.estimator.relabel({old: key})
        self._note_aliases({old: key}, {old: was_born})

    def _note_aliases(self, seniors: dict[int, int], born: dict[int, int]) -> None:
        for key, alias in self._aliases.items():
            if alias.key in seniors:
                self._aliases[key] = alias._replace(key=seniors[alias.key])
        self._aliases |= {
            key: _Alias(senior, born[key], self.round) for key, senior in seniors.items()
        }

    def _keys_of(self, summaries: Summaries) -> Ints:
        if summaries.lives is None or summaries.round > self.round:
            return np.full(len(summaries.keys), r.POOLED)
        self._learn_names(summaries.labels)
        keys, lives = summaries.keys, summaries.lives
        for place, key in enumerate(keys.tolist() if self._aliases else ()):
            if (alias := self._aliases.get(key)) is not None:
                born = min(alias.born, summaries.round - int(lives["age"][place]))
                self._aliases[key] = alias._replace(born=born)
        keys = self._resolved(keys) if self._aliases else keys
        wanted = ~self.lives.is_expired(summaries) & (keys != r.POOLED) & (keys != r.ONE_TARGET)
        self._start(keys[wanted], np.full(wanted.sum(), summaries.round))
        return keys

    def _hear(self, summaries: Summaries, keys: Ints, sender: int, useful: Bools) -> None:
        slots, known = self.estimator.filter.slots_of(keys)
        if known.any():
            self.lives.note_summaries(summaries, slots, known, sender, useful)

    def _review(self) -> None:
        estimator, lives = self.estimator, self.lives
        present = estimator.present
        is_located = self._is_located(present)
        alive = lives.review(is_located, estimator.left_out, self._sensors_near)
        born = lives.tracks["born"].copy()
        seniors = self._merger.merges(
            self.keys, present.states, present.whole(), lives, (alive & is_located).nonzero()[0]
        )
        if seniors:
            keys = self.keys.tolist()
            estimator.merge(seniors)
            self._note_aliases(
                {keys[junior]: keys[senior] for junior, senior in seniors.items()},
                {keys[junior]: int(born[junior]) for junior in seniors},
            )
            alive[list(seniors)] = False
        if not alive.all():
            estimator.filter.keep(alive.nonzero()[0])
            lives.keep(alive.nonzero()[0])
        if seniors:
            estimator.settle()
            lives.review(
                self._is_located(estimator.present), estimator.left_out, self._sensors_near
            )

    def _sensors_near(self, slots: Ints) -> Ints:
        """By track, how many sensors have lately had clutter near it."""
        estimator, lives = self.estimator, self.lives
        rows = estimator.recent()
        tracks, known = estimator.filter.slots_of(rows[:, r.KEY])
        is_clutter = ~known | ~lives.tracks["confirmed"][tracks] & ~np.isin(tracks, slots)
        rows = rows[is_clutter & (rows[:, r.KIND] == r.LINEAR)]
        if not len(rows):
            return np.zeros(len(slots), np.int64)
        starts, counts = rows[:, r.RANK].nonzero()[0], []
        reach = np.sqrt(rows[:, r.VARIANCE]) * settings.LEAST_VIEW
        for state in estimator.present.states[slots]:
            is_far = np.abs(rows[:, r.Y] - rows[:, r.H] @ state) > reach
            counts.append(len(set(rows[starts[~np.logical_or.reduceat(is_far, starts)], r.SENSOR])))
        return np.array(counts)

    def _to_summarise(self) -> "tuple[Ints, list[Label], np.ndarray]":
        """Confirmed tracks take turns. One that began in the pool has nothing else to place it."""
        tracks, is_located = self.lives.tracks, self._is_located(self.estimator.present)
        slots = (tracks["confirmed"] & is_located).nonzero()[0]
        count = max(_FEWEST_SUMMARIES, -(-len(slots) // _ROUNDS_FOR_ALL_SUMMARIES))
        if len(slots) > count and self.design.radio is None:  # a radio keeps its own turns
            turn = ((self.round + self.origin) * count + np.arange(count)) % len(slots)
            slots = slots[self.keys[slots].argsort()[turn]]
        is_pooled = ~tracks["confirmed"] & (tracks["positions"] == 0) & is_located
        slots = np.append(slots, is_pooled.nonzero()[0])
        return slots, self._labels(slots), self.lives.described(slots)

    def _search_the_pool(self) -> None:
        """In the newest round whose scans can all be expected to have come."""
        estimator, lives, now, axes = (
            self.estimator,
            self.lives,
            self.round,
            self.design.motion.axes,
        )
        scanned, patience = lives.sensors["scanned"], lives.sensors["patience"]
        awaited = scanned[scanned + patience >= now - lives.allowance].min(initial=now)
        latest = now - _ROUNDS_FOR_A_POOL - self.design.fusion_period
        round_ = min(max(int(awaited), now - lives.allowance), latest)
        if round_ <= self._pooled_round:
            return
        self.refresh()
        since, self._pooled_round = self._pooled_round, round_
        rows = estimator.recent(now - round_ + min(int(patience.max(initial=0)), lives.lately))
        rows = rows[(rows[:, r.ROUND] <= round_) & r.is_curved(rows) & estimator.are_allowed(rows)]
        if not ((rows[:, r.KEY] == r.POOLED) & (rows[:, r.ROUND] > since)).any():
            return
        sensor = np.unique(rows[:, r.SENSOR], return_inverse=True)[1]
        newest = np.full(sensor.max() + 1, -np.inf)
        np.maximum.at(newest, sensor, rows[:, r.ROUND])
        rows = self._unexplained(rows[rows[:, r.ROUND] == newest[sensor]], round_)
        if not len(rows):
            return
        # A target has moved since an earlier scan, as if its sensor had.
        speed = self.settings.max_speed / settings.LIMIT_SIGMAS * (self.design.dimension > axes)
        moved = (round_ - rows[:, r.ROUND]) / self.design.rate_hz * speed
        rows[:, r.PLACE_BIAS] = np.hypot(rows[:, r.PLACE_BIAS], moved)
        with np.errstate(all="ignore"):
            found = pooling.new_targets(rows, axes, self._gate)
        for members, position, covariance in found:
            own = rows[members]
            first = own[own[:, r.SENSOR].argmin()]  # so agents that find the same give one number
            key = track_number(digest(repr(first[[r.ROUND, *range(r.PLACE.start, r.CAUTION)]]), 64))
            if self.origin in own[:, r.SENSOR] // r.SOURCES and key not in self._aliases:
                self._start(np.array([key]), np.array([round_]))
                estimator.place(key, round_, position, covariance)
                self._is_current, self._before = False, None

    def _unexplained(self, rows: Floats, round_: int) -> Floats:
        """The pooled rows of these scans, but for those that a track has since come to explain."""
        pooled, present = rows[rows[:, r.KEY] == r.POOLED], self.estimator.present
        slots = self._is_located(present).nonzero()[0]
        if not (len(slots) and len(pooled)):
            return pooled
        sight = np.linalg.inv(self.design.motion.over(self.round - round_).dynamics)
        sight = sight[: self.design.motion.axes]
        covariances = sight @ present.whole()[slots] @ sight.T
        distances = pooling.squared_distances(pooled, present.states[slots] @ sight.T, covariances)
        sensors = pooled[pooled[:, r.RANK] > 0, r.SENSOR]
        for track, key in enumerate(self.keys[slots].tolist()):  # a scan sees each target once
            distances[track, np.isin(sensors, rows[rows[:, r.KEY] == key, r.SENSOR])] = np.inf
        is_free = distances.min(axis=0) > self._gate**2
        return np.asarray(pooled[is_free[(pooled[:, r.RANK] > 0).cumsum() - 1]])
