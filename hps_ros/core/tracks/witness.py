"""An agent's own bundle: it assigns its scans to the team's tracks, and starts new ones."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import expit

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.tracks.associator import Matches, associate
from hps_ros.core.tracks.bundle import (
    BORN,
    CONFIRMED,
    FOR_EVER,
    HISTORY,
    HISTORY_BITS,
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
from hps_ros.core.tracks.life import BEST_HIT, BEST_SCORE, HOPELESS, Life
from hps_ros.core.tracks.neighbours import traces
from hps_ros.core.tracks.scans import Scan
from hps_ros.core.tracks.scene import Scene
from hps_ros.core.tracks.sensor import Sensor
from hps_ros.core.tracks.settings import TrackSettings

GATE = 4.0  # standard deviations, if the scenario has no gate
_MOST_SOURCES = 256
_KEY_STEP = 0x9E3779B97F4A7C15  # spreads the keys of one scan's new tracks evenly


class Witness:
    """`dropped` counts detections by cause."""

    def __init__(self, design: Design, settings: TrackSettings, life: Life) -> None:
        self.dropped: Counter[str] = Counter()
        self._design, self._settings, self._life = design, settings, life
        self._sensors: dict[str, Sensor] = {}
        self.begin("", 0)

    def begin(self, name: str, round_: int) -> None:
        self._name, self._code = name, digest(name, WITNESS_BITS)
        self._scan = digest(f"{round_} {name}", 32) % SCAN_NUMBERS

    def reviewed(self, own: Bundle, scene: Scene) -> Bundle:
        """Once a round: note what the team has confirmed, and what is no longer seen lately."""
        life, marks = self._life, own.marks.copy()
        aliases, tracks = scene.aliases
        places, known = places_in(aliases, marks[:, KEY])
        marks[known, CONFIRMED] |= scene.confirmed[tracks[places[known]]]
        marks[marks[:, UNTIL] - life.allowance == scene.round - 1, UNTIL] = scene.round - 1
        if life.is_static:
            marks[marks[:, CONFIRMED] > 0, UNTIL] = FOR_EVER
        return Bundle(marks, own.sums, own.labels, own.scanned)

    def with_scan(self, own: Bundle, scan: Scan, scene: Scene) -> Bundle:
        self._scan = (self._scan + 1) % SCAN_NUMBERS
        sensor = self._sensor(scan.source)
        scan = sensor.corrected(self._within_limit(scan, scene))
        own = _renamed(own, scene)
        keys, matches = self._assigned(scan, scene)
        established = scene.confirmed[matches.tracks]
        unexplained = int((keys >= 0).sum() - (established & (keys[matches.detections] >= 0)).sum())
        sensor.note_scan(scan, scene.round - scan.age, unexplained)
        scores = np.full(len(scan), self._life.first_score(sensor.clutter))
        scores[keys < 0] = BEST_HIT
        hits = np.minimum(sensor.hit_scores(matches.log_densities), BEST_HIT)
        scores[matches.detections] = hits
        explained = expit(scene.scores[matches.tracks] + hits)[~established].sum()
        if not self._life.is_static:
            sensor.note_residuals(
                matches.residuals[established & (scene.seen_by[matches.tracks] > 1)]
            )
        fresh = self._rows(scan, scene, keys, scores, sensor)
        return self._added(own, fresh, scene, sensor, unexplained - explained)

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

    def _assigned(self, scan: Scan, scene: Scene) -> tuple[Ints, Matches]:
        """Each detection's key, which is new if it fits no track."""
        seed = np.uint64(digest(f"{scene.round} {self._scan} {self._name}", 64))
        spread = seed + np.arange(len(scan), dtype=np.uint64) * np.uint64(_KEY_STEP)
        keys = (spread >> np.uint64(64 - KEY_BITS)).astype(np.int64)
        open_tracks, unlabelled = np.arange(len(scene)), np.arange(len(scan))
        if any(scan.labels):
            for place, label in enumerate(scan.labels):
                keys[place] = keys[place] if label is None else label_key(label)
            open_tracks = open_tracks[~np.isin(scene.keys, keys)]
            unlabelled = unlabelled[keys >= 0]
            scan = scan.rows(unlabelled)
        matches = associate(scan, scene, open_tracks, self._design.gate or GATE)
        matches = matches._replace(detections=unlabelled[matches.detections])
        keys[matches.detections] = scene.keys[matches.tracks]
        return keys, matches

    def _rows(self, scan: Scan, scene: Scene, keys: Ints, scores: Floats, sensor: Sensor) -> Bundle:
        """A row for each detection."""
        life, made_in = self._life, scene.round - scan.age
        marks = np.empty((len(scan), MARKS), np.int64)
        marks[:, KEY], marks[:, CONFIRMED] = keys, keys < 0
        marks[:, BORN] = marks[:, SEEN] = made_in
        marks[:, UNTIL] = scene.round + max(life.lately, sensor.patience()) + life.allowance
        marks[:, WITNESS], marks[:, SCAN], marks[:, HISTORY] = self._code, self._scan, 1
        tracks, known = places_in(scene.keys, keys)
        marks[known, BORN] = scene.born[tracks[known]]
        marks[known, CONFIRMED] = scene.confirmed[tracks[known]]
        size = self._design.dimension
        sums = np.empty((len(scan), size * (size + 1) + TALLIES))
        sums[:, :-TALLIES] = scan.pairs.reshape(len(scan), size * (size + 1))
        sums[:, SCORE], sums[:, HITS] = scores, 1.0
        sums[:, NOISE] = traces(scan.covariances) / len(scan.sight)
        labels = {
            int(keys[place]): scan.labels[place] or scene.rows.labels[keys[place]]
            for place in (keys < 0).nonzero()[0]
        }
        return Bundle(marks, sums, labels, scene.round)

    def _added(
        self, own: Bundle, fresh: Bundle, scene: Scene, sensor: Sensor, clutter: float
    ) -> Bundle:
        """`own` is in the order of its keys, and so is the result."""
        places, held = places_in(own.marks[:, KEY], fresh.marks[:, KEY])
        places = places[held]
        marks, sums = own.marks.copy(), own.sums.copy()
        missed = np.ones(len(own), bool)
        missed[places] = False
        in_view = (marks[:, CONFIRMED] > 0) & (sums[:, SCORE] > HOPELESS)
        sensor.note_outcome(in_view.sum(), in_view[places].sum(), clutter)
        sums[missed, SCORE] += sensor.miss_score()
        sums[places] += fresh.sums[held]
        np.clip(sums[:, SCORE], HOPELESS, BEST_SCORE, out=sums[:, SCORE])
        marks[places] = _joined(marks[places], fresh.marks[held])
        # A stray detection in the wide gate of a target that has left does not bring it back.
        stray = (sums[:, SCORE] < 0.0) & (marks[:, CONFIRMED] > 0)
        marks[stray, UNTIL] = own.marks[stray, UNTIL]
        kept = Bundle(marks, sums, own.labels)
        kept = kept.rows(self._life.hopeful(kept))
        new = fresh.rows(~held)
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


def _renamed(own: Bundle, scene: Scene) -> Bundle:
    """The rows of tracks that have merged take the key that is left, for good."""
    aliases, tracks = scene.aliases
    places, known = places_in(aliases, own.marks[:, KEY])
    moved = known.nonzero()[0]
    moved = moved[scene.keys[tracks[places[moved]]] != own.marks[moved, KEY]]
    if not len(moved):
        return own
    marks, into = own.marks.copy(), tracks[places[moved]]
    marks[moved, KEY], marks[moved, BORN] = scene.keys[into], scene.born[into]
    own = replace(own, marks=marks, labels={**scene.rows.labels, **own.labels})
    own = own.rows(np.lexsort((marks[:, SEEN], marks[:, KEY])))
    is_last = np.append(own.marks[:-1, KEY] != own.marks[1:, KEY], True)
    for row in (~is_last).nonzero()[0]:
        own.marks[row + 1] = _joined(own.marks[row, None], own.marks[row + 1, None])
        own.sums[row + 1] += own.sums[row]
    return own.rows(is_last)


def _joined(earlier: Ints, later: Ints) -> Ints:
    """The marks of one witness's two rows for a track, as one."""
    marks = np.maximum(earlier, later)
    marks[:, BORN] = np.minimum(earlier[:, BORN], later[:, BORN])
    marks[:, SCAN] = later[:, SCAN]
    lead = np.minimum((later[:, SCAN] - earlier[:, SCAN]) % SCAN_NUMBERS, HISTORY_BITS)
    marks[:, HISTORY] = (earlier[:, HISTORY] << lead | later[:, HISTORY]) % 2**HISTORY_BITS
    return marks
