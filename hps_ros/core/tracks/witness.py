"""An agent's own bundle: it assigns its scans to the team's tracks, and starts new ones."""

from collections import Counter

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import expit

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.neighbours import traces
from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.design import Design
from hps_ros.core.tracks.associator import Candidates, gated
from hps_ros.core.tracks.bundle import (
    BIAS,
    BORN,
    CONFIRMED,
    FOR_EVER,
    HISTORY,
    HITS,
    KEY,
    KEY_BITS,
    MARKS,
    NOISE,
    SCAN,
    SCAN_NUMBERS,
    SCORE,
    SEEN,
    TALLIES,
    UNTIL,
    WITNESS,
    WITNESS_BITS,
    Bundle,
    digest,
    label_key,
    places_in,
)
from hps_ros.core.tracks.life import LABEL_SUPPORT, Life
from hps_ros.core.tracks.own_rows import joined, offset_from_the_team, renamed
from hps_ros.core.tracks.scans import Scan
from hps_ros.core.tracks.scene import Scene
from hps_ros.core.tracks.sensor import Sensor

_GATE = 4.0  # standard deviations, if the scenario has no gate
_MOST_SOURCES = 256
_LONGEST_SILENCE = 2.0  # seconds, of a sensor that still counts as working
_KEY_STEP = 0x9E3779B97F4A7C15  # spreads the keys of one scan's new tracks evenly


class Witness:
    """`dropped` counts detections by cause."""

    def __init__(self, design: Design, settings: TrackSettings, life: Life) -> None:
        self.dropped: Counter[str] = Counter()
        self.gate = design.gate
        self._design, self._settings, self._life = design, settings, life
        self._sensors: dict[str, Sensor] = {}
        self.watches_until = -1  # the round
        self.begin("", 0)

    def begin(self, name: str, round_: int) -> None:
        self._name, self._code = name, digest(name, WITNESS_BITS)
        self._scan = digest(f"{round_} {name}", 32) % SCAN_NUMBERS

    def with_scan(self, own: Bundle, scan: Scan, scene: Scene) -> Bundle:
        self._scan = (self._scan + 1) % SCAN_NUMBERS
        life, sensor = self._life, self._sensor(scan.source)
        scan = sensor.corrected(self._within_limit(scan, scene))
        keys, candidates = self._keys_and_candidates(scan, scene)
        chosen = candidates.assigned()
        matches = candidates.at(chosen)
        confirmed = scene.confirmed[matches.tracks]
        unexplained = int((keys >= 0).sum() - confirmed.sum())
        sensor.note_scan(scan, scene.round - scan.age, unexplained)
        silence = max(round(_LONGEST_SILENCE * self._design.rate_hz), 2 * sensor.patience())
        self.watches_until = max(self.watches_until, scene.round + silence)
        if not self._design.motion.is_static:  # an early error would stay in a map
            sensor.note_offset(*offset_from_the_team(own, scene, len(scan.sight)))

        ratios = sensor.log_ratios(candidates.log_densities)
        # A detection counts for less if it may well be another target's, or clutter.
        chances = candidates.chances(ratios - sensor.log_miss())[chosen]
        scan.pairs[matches.detections[confirmed]] *= chances[confirmed, None, None]
        scores = np.where(keys < 0, LABEL_SUPPORT, life.first_score(sensor))
        scores[matches.detections] = hits = life.hit_scores(sensor, ratios[chosen], confirmed)
        sensor.note_clutter(
            unexplained - expit(scene.scores[matches.tracks] + hits)[~confirmed].sum()
        )
        keys[matches.detections] = scene.keys[matches.tracks]
        fresh = self._rows(scan, scene, keys, scores, life.until(sensor, scene.round))
        return self._added(renamed(own, scene), fresh, scene, sensor)

    def _sensor(self, source: str) -> Sensor:
        if source not in self._sensors:
            if len(self._sensors) >= _MOST_SOURCES:
                del self._sensors[next(iter(self._sensors))]
            self._sensors[source] = Sensor(self._design.rate_hz, self._design.motion.axes)
        return self._sensors[source]

    def _within_limit(self, scan: Scan, scene: Scene) -> Scan:
        """Keep the detections that have labels, and then those nearest to confirmed tracks."""
        most = self._settings.max_detections
        if len(scan) <= most:
            return scan
        self.dropped["too_many_detections"] += len(scan) - most
        distances = np.zeros(len(scan))
        if scene.confirmed.any():
            expected = scene.states[scene.confirmed] @ scan.sight.T
            distances = cKDTree(expected).query(scan.positions)[0]
        distances[[label is not None for label in scan.labels]] = -1.0
        return scan.rows(distances.argsort(kind="stable")[:most])

    def _keys_and_candidates(self, scan: Scan, scene: Scene) -> tuple[Ints, Candidates]:
        """The key of each detection's label, or else a new one; and what the latter may match."""
        seed = np.uint64(digest(f"{scene.round} {self._scan} {self._name}", 64))
        spread = seed + np.arange(len(scan), dtype=np.uint64) * np.uint64(_KEY_STEP)
        keys = (spread >> np.uint64(64 - KEY_BITS)).astype(np.int64)
        open_tracks, unlabelled = np.arange(len(scene)), np.arange(len(scan))
        if any(scan.labels):
            for place, label in enumerate(scan.labels):
                keys[place] = keys[place] if label is None else label_key(label)
            open_tracks = open_tracks[~np.isin(scene.keys, keys)]
            unlabelled = unlabelled[keys >= 0]
        return keys, gated(scan, unlabelled, scene, open_tracks, self.gate or _GATE)

    def _rows(self, scan: Scan, scene: Scene, keys: Ints, scores: Floats, until: int) -> Bundle:
        """A row for each detection."""
        marks = np.empty((len(scan), MARKS), np.int64)
        marks[:, KEY], marks[:, CONFIRMED] = keys, keys < 0
        marks[:, BORN] = marks[:, SEEN] = scene.round - scan.age
        marks[:, UNTIL] = until
        marks[:, WITNESS], marks[:, SCAN], marks[:, HISTORY] = self._code, self._scan, 1
        tracks, known = places_in(scene.keys, keys)
        marks[known, BORN] = scene.born[tracks[known]]
        marks[known, CONFIRMED] = scene.confirmed[tracks[known]]
        size = self._design.dimension
        sums = np.empty((len(scan), size * (size + 1) + TALLIES))
        sums[:, :-TALLIES] = scan.pairs.reshape(len(scan), size * (size + 1))
        sums[:, SCORE], sums[:, HITS] = scores, 1.0
        sums[:, NOISE] = traces(scan.covariances) / len(scan.sight)
        sums[:, BIAS] = scan.biases
        labels = {
            int(keys[place]): scan.labels[place] or scene.rows.labels[keys[place]]
            for place in (keys < 0).nonzero()[0]
        }
        return Bundle(marks, sums, labels)

    def _added(self, own: Bundle, fresh: Bundle, scene: Scene, sensor: Sensor) -> Bundle:
        life = self._life
        places, held = places_in(own.marks[:, KEY], fresh.marks[:, KEY])
        places, again, new = places[held], fresh.rows(held), fresh.rows(~held)
        confirmed, scores = own.marks[:, CONFIRMED] > 0, own.sums[:, SCORE]
        in_view = confirmed & (scores > 0)
        sensor.note_detected(in_view[places].sum(), in_view.sum())
        changes = life.miss_scores(sensor, confirmed)
        changes[places] = again.sums[:, SCORE]
        kept = Bundle(own.marks.copy(), own.sums.copy(), own.labels)
        kept.marks[places] = joined(own.marks[places], again.marks)
        kept.marks[places[own.marks[places, UNTIL] < FOR_EVER], UNTIL] = again.marks[:1, UNTIL]
        kept.sums[places] += again.sums
        life.rescore(kept, scores + changes, own.marks[:, UNTIL])
        kept = kept.rows(life.hopeful(kept))
        if not len(new):
            return kept
        # One detection does not make an agent a witness of a confirmed track.
        joining = (new.marks[:, CONFIRMED] > 0) & (new.marks[:, KEY] >= 0)
        until = scene.until[scene.keys.searchsorted(new.marks[joining, KEY])]
        new.marks[joining, UNTIL] = np.minimum(until, scene.round - 1)
        new.sums[joining, SCORE] = 0.0
        own = Bundle.stacked([kept, new.rows(self._have_room(kept, new, scene))])
        return own.rows(own.marks[:, KEY].argsort())

    def _have_room(self, own: Bundle, new: Bundle, scene: Scene) -> Bools:
        """Other agents' tentative tracks take no room, so one sensor's flood stops no other."""
        tentative = new.marks[:, CONFIRMED] == 0
        needy = tentative | ~places_in(scene.keys, new.marks[:, KEY])[1]
        room = self._settings.max_tracks - int(scene.confirmed.sum())
        room_for_tentative = room - int((own.marks[:, CONFIRMED] == 0).sum())
        fit: Bools = ~needy | (needy.cumsum() <= np.where(tentative, room_for_tentative, room))
        if not fit.all():
            self.dropped["too_many_tracks"] += int((~fit).sum())
        return fit
