"""What an agent learns of each of its sensors, so that nobody has to state it."""

from collections import deque
from math import exp, hypot, log

import numpy as np
from scipy.spatial import cKDTree

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.association import settings
from hps_ros.core.association.assignment import Candidates
from hps_ros.core.association.neighbours import traces
from hps_ros.core.association.scans import Scan
from hps_ros.core.linalg import inv

_LONGEST_PATIENCE = 10.0  # seconds
_NEWCOMERS = 3  # so many unexplained detections in one scan are no sign of a flood
_SCANS_REMEMBERED = 16
_OFFSET_MEMORY, _NOISE_MEMORY, _FIRST_NOISE_COUNT = 100.0, 300.0, 20.0  # detections
_OFFSET_SHARE = 0.9  # below 1, so that the sensors cannot drift off together
_INSTALMENTS = 4


class Sensor:
    """Its rate, how often it misses, how much clutter it has, and its offset from the team."""

    def __init__(self, rate_hz: float, axes: int, max_speed: float) -> None:
        self.detection_rate = 0.8
        self.clutter = settings.LEAST_CLUTTER  # in a scan
        self._offset = np.zeros(axes)
        self._noise, self._noise_count = np.eye(axes), _FIRST_NOISE_COUNT  # in units of the stated
        self._rate_hz, self._reach = rate_hz, 2 * max_speed / rate_hz  # across, in a round
        self._period: float | None = None  # in rounds
        self._last_round: int | None = None
        self._usual_clutter = settings.LEAST_CLUTTER
        self._corners: deque[tuple[Floats, Floats]] = deque(maxlen=_SCANS_REMEMBERED)
        self._log_volume = self._deviation = self._compared = self._staying = 0.0
        self._unexplained: Floats = np.zeros((0, axes))

    def offset(self) -> Floats:
        """Zero, unless it is more than chance would make it."""
        noise = self._deviation / (self._compared + 1) ** 0.5
        return self._offset * (hypot(*self._offset) > settings.LIMIT_SIGMAS * noise)

    def noises(self, stated: Floats) -> Floats:
        """Its errors as they have proved, which tells close targets apart. No filter uses them."""
        values, vectors = np.linalg.eigh(self._noise)
        roots = np.linalg.cholesky(stated) @ (
            vectors * np.sqrt(values.clip(settings.LEAST_NOISE, 1))
        )
        return np.asarray(roots @ roots.swapaxes(1, 2))

    def patience(self) -> int:
        """The rounds for which it may miss a target that is still there."""
        period = settings.FIRST_PERIOD * self._rate_hz if self._period is None else self._period
        misses = round(log(settings.RUN_OF_MISSES) / self.log_miss())
        misses = max(1, min(misses, int(_LONGEST_PATIENCE * self._rate_hz / period)))
        return int((misses + 0.5) * period)  # between two scans, so that jitter does not decide

    def log_miss(self) -> float:
        return log(1.0 - min(self.detection_rate, 0.9))

    def log_densities(self, scan: Scan, pairs: Candidates) -> Floats:
        """Of each detection from its track, over that of one from anywhere in the view."""
        sizes = np.linalg.slogdet(scan.covariances * settings.LEAST_VIEW**2)[1] / 2
        volumes = np.maximum(sizes, self._log_volume)
        for place in (~scan.is_position).nonzero()[0].tolist():
            deviations = np.sqrt(scan.detections[place].variance)
            volumes[place] = np.log(settings.LEAST_ARC * deviations).sum()
        return pairs.log_densities + volumes[pairs.detections] + log(self.detection_rate)

    def first_score(self) -> float:
        return max(self._prior_score(), settings.WORST_START)

    def hit_scores(self, log_ratios: Floats, confirmed: Bools) -> Floats:
        """In a flood a track starts with more credit than it is due, and pays that off."""
        instalment = (self.first_score() - self._prior_score()) / _INSTALMENTS
        tentative = np.minimum(log_ratios, settings.BEST_HIT) - instalment
        return np.where(confirmed, np.minimum(log_ratios, -log(settings.STRAY_CHANCE)), tentative)

    def miss_scores(self, confirmed: Bools) -> Floats:
        rate = min(self.detection_rate, 0.8)
        of_confirmed = log((1 - rate) / (1 - rate * settings.STRAY_CHANCE))
        return np.where(confirmed, of_confirmed, self.log_miss())

    def note_scan(self, scan: Scan, round_: int, unexplained: int) -> None:
        """`unexplained` counts the detections of no confirmed track."""
        if self._last_round is not None and (gap := round_ - self._last_round) > 0:
            period = self._period or gap
            self._period = period + (min(gap, 4 * period) - period) / (2 if gap < period else 8)
        self._last_round = round_
        self.clutter = max(self._usual_clutter, (unexplained - _NEWCOMERS) / 2)
        if len(positions := scan.positions[scan.is_position]):
            self._corners.append((positions.min(axis=0), positions.max(axis=0)))
            variances = traces(scan.covariances[scan.is_position])
            self._deviation = (variances.sum() / positions.size) ** 0.5
            # A sensor that follows a target sees at least as far as one can go between its scans.
            least = max(settings.LEAST_VIEW * self._deviation, self._reach * (self._period or 0))
            extent = np.ptp(np.array(self._corners), axis=(0, 1))
            self._log_volume = float(np.log(np.maximum(extent, least)).sum())

    def note_unexplained(self, positions: Floats, detections: int) -> None:
        """Clutter falls anywhere. What stays near one place is a target that no track will fit."""
        before, self._unexplained, stays = self._unexplained, positions, False
        if len(before) and 2 * len(positions) >= detections > 0:
            spacing = (exp(self._log_volume) / len(before)) ** (1 / positions.shape[1])
            gaps = cKDTree(before).query(positions)[0]
            stays = bool(2 * np.count_nonzero(gaps < settings.NEARBY * spacing) >= detections)
        self._staying += (stays - self._staying) / _SCANS_REMEMBERED

    def disagrees(self) -> bool:
        """Whether its errors are far above what it states."""
        return bool(
            self._staying > 0.5 or np.linalg.eigvalsh(self._noise)[-1] > settings.MOST_NOISE
        )

    def note_detected(self, detected: int, expected: int) -> None:
        """So many of the targets that it has been seeing."""
        self.detection_rate += (detected - expected * self.detection_rate) / (50 + expected)
        self.detection_rate = max(self.detection_rate, 0.05)

    def note_clutter(self, clutter: float) -> None:
        self._usual_clutter += (max(clutter, settings.LEAST_CLUTTER) - self._usual_clutter) / 10

    def note_noise(self, innovations: Floats, spreads: Floats, stated: Floats) -> None:
        """`spreads` is the part of the innovations' covariance that is the tracks' own."""
        back = inv(np.linalg.cholesky(stated))
        noises = (
            back @ (innovations[:, :, None] * innovations[:, None] - spreads) @ back.swapaxes(1, 2)
        )
        # A track that is vaguer than the sensor says little of it.
        is_sharp = traces(spreads) < 2 * traces(stated)
        self._noise_count = min(self._noise_count, _NOISE_MEMORY) + is_sharp.sum()
        self._noise += (noises[is_sharp] - self._noise).sum(axis=0) / self._noise_count

    def note_offset(self, innovations: Floats, weights: Floats) -> None:
        """Those that are left after `offset`, from tracks that other agents see too."""
        if (count := float(weights.sum())) > 0:
            wanted = _OFFSET_SHARE * (self.offset() + weights @ innovations / count)
            self._compared = min(self._compared, _OFFSET_MEMORY) + count
            offset = self._offset + (wanted - self._offset) * count / (self._compared + 10)
            largest = settings.LARGEST_OFFSET * self._deviation
            self._offset = offset * min(1.0, largest / (hypot(*offset) + 1e-300))

    def _prior_score(self) -> float:
        return log(settings.NEW_TARGETS / (settings.NEW_TARGETS + self.clutter))
