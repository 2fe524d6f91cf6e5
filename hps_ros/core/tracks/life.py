"""When a track is started, confirmed, shown and dropped.

A tentative row's score is the logarithm of the odds that its target is real. Once the track is
confirmed, the score is its witness's support: above 0 while it detects the target about as often
as it detects others, and not only now and then, as it would by chance.
"""

from math import ceil, log

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.association.settings import TrackSettings
from hps_ros.core.design import Design
from hps_ros.core.tracks.bundle import (
    CONFIRMED,
    FOR_EVER,
    HITS,
    KEY,
    SCORE,
    UNTIL,
    Bundle,
    places_in,
)
from hps_ros.core.tracks.scene import Scene
from hps_ros.core.tracks.sensor import Sensor

_CONFIRMING, _CONFIRMING_FOR_EVER = 9.0, 14.0
_LEAST_HITS = 3
_NEWS_SECONDS, _NEWS_ROUNDS = 0.5, 6
_NEW_TARGETS = 0.5  # in a scan
_WORST_START, _HOPELESS, _WORTH_SENDING = -3.0, -3.5, -1.5
_BEST_HIT = 6.0
_INSTALMENTS = 4
_CHANCE = 1 / 3  # how often a target that has left is still detected, against one that has not
_LEAST_SUPPORT, _MOST_SUPPORT = -2.0, 2.2
LABEL_SUPPORT = _MOST_SUPPORT  # of a detection that names its target


class Life:
    """The rules. Their times are rounds."""

    def __init__(self, design: Design, settings: TrackSettings) -> None:
        def rounds(seconds: float) -> int:
            return ceil(seconds * design.rate_hz - 1e-9)

        self._is_static = design.motion.is_static
        self._lately = rounds(settings.hide_after)
        # For news to cross the team. A witness takes it back when its own patience ends.
        self._allowance = 2 * design.fusion_period + max(rounds(_NEWS_SECONDS), _NEWS_ROUNDS)
        self._memory = rounds(settings.drop_after) - self._lately
        self._probation = rounds(settings.confirm_after)
        self._confirming = _CONFIRMING_FOR_EVER if self._is_static else _CONFIRMING
        self._settings = settings

    def first_score(self, sensor: Sensor) -> float:
        return max(_prior_score(sensor), _WORST_START)

    def hit_scores(self, sensor: Sensor, log_ratios: Floats, confirmed: Bools) -> Floats:
        """In a flood a track starts with more credit than it is due, and pays that off."""
        instalment = (self.first_score(sensor) - _prior_score(sensor)) / _INSTALMENTS
        tentative = np.minimum(log_ratios, _BEST_HIT) - instalment
        return np.where(confirmed, np.minimum(log_ratios, -log(_CHANCE)), tentative)

    def miss_scores(self, sensor: Sensor, confirmed: Bools) -> Floats:
        rate = min(sensor.detection_rate, 0.8)
        return np.where(confirmed, log((1 - rate) / (1 - rate * _CHANCE)), sensor.log_miss())

    def until(self, sensor: Sensor, round_: int) -> int:
        """How long a detection that is taken now counts as lately."""
        return round_ + max(self._lately, sensor.patience()) + self._allowance

    def rescore(self, rows: Bundle, scores: Floats, until_before: Ints) -> None:
        """In place, after a scan. Stray detections do not keep a target that has left."""
        marks, confirmed = rows.marks, rows.marks[:, CONFIRMED] > 0
        support = np.minimum(np.maximum(scores, _LEAST_SUPPORT), _MOST_SUPPORT)
        rows.sums[:, SCORE] = np.where(confirmed, support, scores)
        stray = confirmed & (scores <= 0.0) & (marks[:, KEY] >= 0)
        marks[stray, UNTIL] = until_before[stray]

    def reviewed(self, own: Bundle, scene: Scene) -> Bundle:
        """Once a round: note what the team has confirmed, and what is no longer seen lately."""
        marks = own.marks.copy()
        tracks, known = places_in(scene.keys, marks[:, KEY])  # a merge may yet be undone
        marks[known, CONFIRMED] |= scene.confirmed[tracks[known]]
        if self._is_static:
            marks[(marks[:, CONFIRMED] > 0) & (marks[:, UNTIL] >= scene.round), UNTIL] = FOR_EVER
        left = marks[:, UNTIL] - scene.round
        marks[(left >= 0) & (left < self._allowance), UNTIL] = scene.round - 1
        return Bundle(marks, own.sums, own.labels, own.watchers)

    def confirmed(self, scene: Scene) -> Bools:
        proven = (scene.scores >= self._confirming) & (scene.sums[:, HITS] >= _LEAST_HITS)
        confirmed: Bools = scene.confirmed | proven & (scene.seen - scene.born >= self._probation)
        return confirmed

    def shown(self, scene: Scene) -> Ints:
        """Oldest first."""
        tracks = (scene.confirmed & (scene.seen_by >= self._settings.min_agents)).nonzero()[0]
        return tracks[scene.born[tracks].argsort(kind="stable")][: self._settings.max_tracks]

    def unexpired(self, rows: Bundle, round_: int) -> Bools:
        """Every holder drops the others, so the tracks of a robot that has gone end too."""
        kept: Bools = rows.marks[:, UNTIL] + rows.marks[:, CONFIRMED] * self._memory >= round_
        return kept

    def hopeful(self, rows: Bundle) -> Bools:
        return _confirmed_or_above(rows, _HOPELESS)

    def worth_sending(self, rows: Bundle) -> Bools:
        """In heavy clutter, a witness keeps a new track to itself until it has more evidence."""
        return _confirmed_or_above(rows, _WORTH_SENDING)


def _prior_score(sensor: Sensor) -> float:
    return log(_NEW_TARGETS / (_NEW_TARGETS + sensor.clutter))


def _confirmed_or_above(rows: Bundle, score: float) -> Bools:
    chosen: Bools = (rows.sums[:, SCORE] > score) | (rows.marks[:, CONFIRMED] > 0)
    return chosen
