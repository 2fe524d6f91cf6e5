"""An observer labels each detection of a scan, against its own picture of the team's tracks."""

from collections import Counter
from dataclasses import replace
from math import log
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import expit

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association import marks, settings
from hps_ros.core.association.assignment import Candidates, Prospects, gated
from hps_ros.core.association.life import Lives
from hps_ros.core.association.scans import Scan
from hps_ros.core.association.sensor import Sensor
from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.design import Design
from hps_ros.core.models.detection import Detection
from hps_ros.limits import NEVER

NO_TRACK = -1
_MOST_SOURCES = 256


class Labelled(NamedTuple):
    """By detection."""

    detections: list[Detection]  # less the sensor's offset
    slots: Ints  # or NO_TRACK
    starts: Bools  # it begins a track
    is_private: Bools  # its track is probably clutter, so it is not sent
    marks: Ints
    patience: int  # of the scan


class Labeller:
    """`dropped` counts detections by cause."""

    def __init__(
        self, design: Design, chosen: TrackSettings, lives: Lives, dropped: Counter[str]
    ) -> None:
        self._design, self._settings, self._lives, self._dropped = design, chosen, lives, dropped
        self._sensors: dict[str, Sensor] = {}

    def within_limit(self, scan: Scan, states: Floats) -> Scan:
        """Keep the detections that have ids, and then those nearest to confirmed tracks."""
        most, confirmed = self._settings.max_detections, self._lives.tracks["confirmed"]
        if len(scan) <= most:
            return scan
        self._dropped["too_many_detections"] += len(scan) - most
        distances = np.zeros(len(scan))
        if confirmed.any():
            distances = cKDTree(states[confirmed] @ scan.sight.T).query(scan.positions)[0]
        distances[[detection.label is not None for detection in scan.detections]] = -1.0
        return scan.rows(distances.argsort(kind="stable")[:most])

    def prospects(self, states: Floats, covariances: Floats, is_open: Bools) -> Prospects:
        lives = self._lives
        confirmed = lives.tracks["confirmed"]
        tentative = settings.DOUBT + np.logaddexp(0.0, -lives.tracks["score"])
        doubts = np.where(confirmed, settings.HIDDEN * (lives.seen_by == 0), tentative)
        standings = settings.RIVALRY * np.log1p(lives.recent_hits())
        parts = np.arange(len(doubts)), states, covariances, doubts, standings, confirmed
        return Prospects._make(part[is_open] for part in parts)

    def label(
        self, scan: Scan, column: int, named: Ints, tracks: Prospects, gate: float
    ) -> Labelled:
        """`named` has the slot of each detection with an id. `column` is its sensor's."""
        lives, sensor = self._lives, self._sensor(scan.source)
        has_id = np.array([each.label is not None for each in scan.detections], bool)
        offset = sensor.offset()
        corrected = replace(scan, positions=scan.positions - offset)
        unnamed, noises = (~has_id).nonzero()[0], sensor.noises(scan.covariances)
        candidates = gated(corrected, unnamed, noises, tracks, self._design.motion, gate)
        # A tentative track must explain a detection better than a new target would.
        odds = sensor.log_densities(scan, candidates) - log(settings.NEW_TARGETS)
        odds -= np.logaddexp(0.0, -lives.tracks["score"][candidates.tracks])
        candidates = candidates.at(
            (lives.tracks["confirmed"][candidates.tracks] | (odds > 0)).nonzero()[0]
        )
        chosen = candidates.assigned()
        matches = candidates.at(chosen)
        confirmed = lives.tracks["confirmed"][matches.tracks]
        unexplained = int((~has_id).sum() - confirmed.sum())
        sensor.note_scan(scan, lives.round - scan.age, unexplained)

        ratios = sensor.log_densities(scan, candidates) - log(sensor.clutter)
        chances = np.ones(len(scan))
        found = candidates.chances(ratios - sensor.log_miss())[chosen]
        chances[matches.detections[confirmed]] = found[confirmed]
        hits = sensor.hit_scores(ratios[chosen], confirmed)
        real = expit(lives.tracks["score"][matches.tracks] + hits)
        sensor.note_clutter(unexplained - real[~confirmed].sum())
        if (sure := (confirmed & scan.is_position[matches.detections]).nonzero()[0]).size:
            self._learn(sensor, corrected, matches.at(sure), tracks, found[sure])

        # Nobody else has heard of a track that was not worth sending, so its age does not count.
        unsent = ~confirmed & (lives.tracks["score"][matches.tracks] <= settings.WORTH_SENDING)
        lives.tracks["born"][matches.tracks[unsent]] = lives.round - scan.age
        slots = named.copy()
        slots[matches.detections] = matches.tracks
        said = np.full(len(scan), sensor.first_score())
        said[matches.detections] = self._rescore(sensor, column, matches.tracks, hits)
        is_confirmed = has_id.copy()
        is_confirmed[matches.detections] = confirmed
        sensor.note_unexplained(scan.positions[scan.is_position & ~is_confirmed], len(scan))
        made = marks.marks_of(chances, said, has_id | ~is_confirmed | (said > 0), is_confirmed)
        totals = marks.evidence_of(made)
        totals[matches.detections] += lives.tracks["score"][matches.tracks]
        # What rounding leaves of the evidence goes with the next sighting.
        tentative = matches.detections[~confirmed]
        lives.cells["support"][slots[tentative], column] -= marks.evidence_of(made[tentative])
        detections = scan.detections
        if offset.any():
            detections = [
                _shifted(each, offset) if shifts else each
                for each, shifts in zip(detections, scan.is_position & ~has_id, strict=True)
            ]
        return Labelled(
            detections,
            slots,
            self._with_room((slots == NO_TRACK) & (scan.is_position | has_id), has_id),
            ~is_confirmed & scan.is_position & (totals <= settings.WORTH_SENDING),
            made,
            sensor.patience() + scan.age,
        )

    def disagrees(self) -> bool:
        return any(sensor.disagrees() for sensor in self._sensors.values())

    def _sensor(self, source: str) -> Sensor:
        if source not in self._sensors:
            if len(self._sensors) >= _MOST_SOURCES:
                del self._sensors[next(iter(self._sensors))]
            design = self._design
            speed = self._settings.max_speed * (design.dimension > design.motion.axes)
            self._sensors[source] = Sensor(design.rate_hz, design.motion.axes, speed)
        return self._sensors[source]

    def _learn(
        self, sensor: Sensor, scan: Scan, matches: Candidates, tracks: Prospects, chances: Floats
    ) -> None:
        places, sight = tracks.slots.searchsorted(matches.tracks), scan.sight
        innovations = scan.positions[matches.detections] - tracks.states[places] @ sight.T
        spreads = sight @ tracks.covariances[places] @ sight.T
        sensor.note_noise(innovations, spreads, scan.covariances[matches.detections])
        if not self._design.motion.is_static:  # an early error would stay in a map
            sensor.note_offset(innovations, chances * (self._lives.seen_by[matches.tracks] > 1))

    def _rescore(self, sensor: Sensor, column: int, slots: Ints, hits: Floats) -> Floats:
        """Follow the sensor's hits and misses. Returns its support for the tracks it has hit."""
        lives = self._lives
        cells, confirmed = lives.cells[:, column], lives.tracks["confirmed"]
        support, has_seen = cells["support"], (cells["history"] > 0) | (cells["seen"] > NEVER)
        # What it had of a track that has since been confirmed is full support.
        is_fresh = confirmed & cells["was_tentative"]
        support[is_fresh], cells["was_tentative"] = settings.MOST_SUPPORT, ~confirmed & has_seen
        cells["was_tentative"][slots] = ~confirmed[slots]
        in_view = confirmed & (support > 0)
        sensor.note_detected(in_view[slots].sum(), in_view.sum())
        changes = sensor.miss_scores(confirmed) * has_seen
        # One detection does not make a sensor a witness of a confirmed track.
        changes[slots] = hits * (has_seen | ~confirmed)[slots]
        support += changes
        support[confirmed] = np.clip(
            support[confirmed], settings.LEAST_SUPPORT, settings.MOST_SUPPORT
        )
        return np.asarray(support[slots])

    def _with_room(self, starts: Bools, has_id: Bools) -> Bools:
        """Other agents' tentative tracks take no room, so one sensor's flood stops no other."""
        lives = self._lives
        room = self._settings.max_tracks - int(lives.tracks["confirmed"].sum())
        for_tentative = room - int(lives.own_tentative().sum())
        fit: Bools = starts & (starts.cumsum() <= np.where(has_id, room, for_tentative))
        if refused := int(starts.sum() - fit.sum()):
            self._dropped["too_many_tracks"] += refused
        return fit


def _shifted(detection: Detection, offset: Floats) -> Detection:
    h = detection.model.h  # type: ignore[attr-defined]
    measurement = detection.measurement - h[:, : len(offset)] @ offset
    return Detection(
        detection.source,
        detection.stamp_ns,
        measurement,
        detection.variance,
        detection.model,
        detection.age,
        bias=detection.bias,
    )
