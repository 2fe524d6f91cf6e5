"""What an agent learns of each of its sensors, so that nobody has to state it."""

from collections import deque
from dataclasses import replace
from math import hypot, log

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.association.neighbours import traces
from hps_ros.core.tracks.scans import Scan

_FIRST_PERIOD = 1.0  # seconds between scans, until there have been two
_LONGEST_PATIENCE = 10.0  # seconds
_RUN_OF_MISSES = 0.1  # so unlikely a run means that the target has gone
_LEAST_CLUTTER = 0.02  # false detections in a scan
_NEWCOMERS = 3  # so many unexplained detections in one scan are no sign of a flood
_MARGIN = 30.0  # standard deviations, by which the view is taken to outreach the detections
_SCANS_REMEMBERED = 16
_OFFSET_MEMORY = 100.0  # detections
_OFFSET_SHARE = 0.9  # below 1, so that the sensors cannot drift off together
_LARGEST_OFFSET = 1.5  # standard deviations


class Sensor:
    """Its rate, how often it misses, how much clutter it has, and its offset from the team."""

    def __init__(self, rate_hz: float, axes: int) -> None:
        self.detection_rate = 0.8
        self.clutter = _LEAST_CLUTTER  # in a scan
        self.offset = np.zeros(axes)
        self._rate_hz = rate_hz
        self._period: float | None = None  # in rounds
        self._last_round: int | None = None
        self._usual_clutter = _LEAST_CLUTTER
        self._corners: deque[tuple[Floats, Floats]] = deque(maxlen=_SCANS_REMEMBERED)
        self._log_volume = 0.0
        self._deviation = 0.0
        self._compared = 0.0

    def corrected(self, scan: Scan) -> Scan:
        pairs = scan.pairs.copy()
        pairs[:, :, -1] -= pairs[:, :, : len(self.offset)] @ self.offset
        return replace(scan, positions=scan.positions - self.offset, pairs=pairs)

    def patience(self) -> int:
        """The rounds for which it may miss a target that is still there."""
        period = _FIRST_PERIOD * self._rate_hz if self._period is None else self._period
        misses = round(log(_RUN_OF_MISSES) / log(1.0 - min(self.detection_rate, 0.9)))
        misses = max(1, min(misses, int(_LONGEST_PATIENCE * self._rate_hz / period)))
        return int((misses + 0.5) * period)  # between two scans, so that jitter does not decide

    def log_miss(self) -> float:
        return log(1.0 - min(self.detection_rate, 0.9))

    def log_ratios(self, log_densities: Floats) -> Floats:
        """How much likelier each detection is from its track than as clutter, in logarithms."""
        return log_densities + (log(self.detection_rate / self.clutter) + self._log_volume)

    def note_scan(self, scan: Scan, round_: int, unexplained: int) -> None:
        """`unexplained` counts the detections of no confirmed track."""
        if self._last_round is not None and (gap := round_ - self._last_round) > 0:
            period = self._period or gap
            self._period = period + (min(gap, 4 * period) - period) / (2 if gap < period else 8)
        self._last_round = round_
        self.clutter = max(self._usual_clutter, (unexplained - _NEWCOMERS) / 2)
        if len(scan):
            self._corners.append((scan.positions.min(axis=0), scan.positions.max(axis=0)))
            self._deviation = (traces(scan.covariances).sum() / scan.positions.size) ** 0.5
            extent = np.ptp(np.array(self._corners), axis=(0, 1))
            self._log_volume = float(np.log(np.maximum(extent, _MARGIN * self._deviation)).sum())

    def note_detected(self, detected: int, expected: int) -> None:
        """So many of the targets that it has been seeing."""
        self.detection_rate += (detected - expected * self.detection_rate) / (50 + expected)
        self.detection_rate = max(self.detection_rate, 0.05)

    def note_clutter(self, clutter: float) -> None:
        self._usual_clutter += (max(clutter, _LEAST_CLUTTER) - self._usual_clutter) / 10

    def note_offset(self, left: Floats, count: int) -> None:
        """What is `left` of its offset after correction, by this many tracks."""
        if count:
            self._compared = min(self._compared, _OFFSET_MEMORY) + count
            wanted = _OFFSET_SHARE * (self.offset + left)
            offset = self.offset + (wanted - self.offset) * count / (self._compared + 10)
            largest = _LARGEST_OFFSET * self._deviation
            self.offset = offset * min(1.0, largest / (hypot(*offset) + 1e-300))
