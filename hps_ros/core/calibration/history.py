"""The last half minute of an agent's own sightings, and the rows that others have sent."""

from collections.abc import Sequence

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.association.tracker import Tracker
from hps_ros.core.calibration.reference import MEMORY
from hps_ros.core.calibration.sightings import Sightings
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r
from hps_ros.core.models.detection import Detection


class History:
    """Times are seconds since the round `epoch`."""

    def __init__(self, design: Design, epoch: int, has_own_clock: bool = False) -> None:
        self._design, self._epoch, self._has_own_clock = design, epoch, has_own_clock
        self._new: list[tuple[float, Detection]] = []
        self._all = Sightings.of((), design)

    def time_of(self, round_: int) -> float:
        return (round_ - self._epoch) / self._design.rate_hz

    def stamped(self, round_: int, detection: Detection) -> float:
        """In rounds since the epoch, as the others' are. An own clock's fraction counts too."""
        made_in, period = round_ - detection.age, self._design.period_ns
        fraction = (detection.stamp_ns - made_in * period) / period
        return (
            made_in - self._epoch + (fraction if abs(fraction) < 1 and self._has_own_clock else 0.0)
        )

    def add(self, round_: int, detections: Sequence[Detection]) -> None:
        rate = self._design.rate_hz
        self._new += [(self.stamped(round_, each) / rate, each) for each in detections]

    def sightings(self, round_: int, ranges: bool | None = False) -> Sightings:
        """Its ranges or its positions. With None, its positions if it has any."""
        new, self._new = Sightings.of(self._new, self._design), []
        self._all = self._all[self._all.times > self.time_of(round_) - MEMORY] + new
        is_range = ~np.isnan(self._all.ranges)
        return self._all[is_range == (is_range.all() if ranges is None else ranges)]


def rows_of_others(tracker: Tracker) -> Floats:
    """Without stray outliers. A sensor that is mostly refused may be right, and this agent not."""
    tracker.refresh()
    estimator = tracker.estimator
    rows = estimator.recent(estimator.log.length)
    rows = rows[(origins_of(rows) != tracker.origin) & (rows[:, r.TESTED] > 0)]
    rows = rows[estimator.are_usable(rows)]
    is_out = rows[:, r.ACCEPTED] == 0
    if not is_out.any():
        return np.asarray(rows)
    sensor = np.unique(rows[:, r.SENSOR], return_inverse=True)[1]
    return np.asarray(
        rows[~is_out | (np.bincount(sensor, is_out) > np.bincount(sensor) / 4)[sensor]]
    )


def origins_of(rows: Floats) -> Floats:
    return np.asarray(rows[:, r.SENSOR] // r.SOURCES)
