"""Cues: the latest range or bearing of each sensor, which agents pass on as it was measured.

They never count as observations. They only tell an agent where to linearise its own.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hps_ros.core.design import Design
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.geometric import Geometric

MOST_SENSORS = 16
_KEPT_OF_EACH = 6
_SECONDS_OF_USE, _FEWEST_ROUNDS_OF_USE = 3.0, 10  # of a moving target


class Cue(NamedTuple):
    """One reading of one sensor."""

    sensor: str  # the agent, its input, and a number for each that the input gives in a round
    round: int  # in which it was measured
    detection: Detection


def cues_of(agent: str, round_: int, detections: Sequence[Detection]) -> list[Cue]:
    counts: Counter[tuple[str, int]] = Counter()
    cues = []
    for detection in detections:
        if isinstance(detection.model, Geometric):
            source, made_in = detection.source, round_ - detection.age
            cues.append(Cue(f"{agent}/{source}/{counts[source, made_in]}", made_in, detection))
            counts[source, made_in] += 1
    return cues


class CueBook:
    """For the sensors that were heard of last: the newest cue, and a few earlier ones."""

    def __init__(self, design: Design) -> None:
        rounds = max(_SECONDS_OF_USE * design.rate_hz, _FEWEST_ROUNDS_OF_USE)
        self._lifetime = math.inf if design.motion.is_static else rounds + design.fusion_period
        self._by_sensor: dict[str, list[Cue]] = {}
        self.revision = 0

    def take(self, cues: Iterable[Cue]) -> None:
        by_sensor = self._by_sensor
        for cue in cues:
            history = by_sensor.get(cue.sensor)
            if history is None:
                if not self._has_room(cue):
                    continue
                by_sensor[cue.sensor] = [cue]
            elif cue.round > history[-1].round:
                history.append(cue)
                if len(history) > 4 * _KEPT_OF_EACH:
                    _thin(history)
            else:
                continue
            self.revision += 1

    def is_news(self, sensor: str, round_: int) -> bool:
        return sensor not in self._by_sensor or round_ > self._by_sensor[sensor][-1].round

    def newest(self, present: int) -> list[Cue]:
        """What to pass on."""
        since = present - self._lifetime
        return [cues[-1] for cues in self._by_sensor.values() if cues[-1].round >= since]

    def histories(self, present: int) -> list[list[Cue]]:
        """By sensor, oldest first."""
        since, found = present - self._lifetime, []
        for sensor in sorted(self._by_sensor):
            history = self._by_sensor[sensor]
            history[:] = [cue for cue in history if cue.round >= since]
            if history:
                _thin(history)
                found.append(history)
            else:
                del self._by_sensor[sensor]
        return found

    def _has_room(self, cue: Cue) -> bool:
        """Only a sensor that has fallen behind gives way, or no history would ever form."""
        if len(self._by_sensor) < MOST_SENSORS:
            return True
        stalest = min(self._by_sensor, key=lambda sensor: self._by_sensor[sensor][-1].round)
        if cue.round - self._by_sensor[stalest][-1].round <= _FEWEST_ROUNDS_OF_USE:
            return False
        del self._by_sensor[stalest]
        return True


def _thin(history: list[Cue]) -> None:
    """Towards gaps that grow with age: the recent tell the speed, the old a sensor's path."""
    ages = [math.log(history[-1].round - cue.round + 1) for cue in history]
    while len(history) > _KEPT_OF_EACH:
        gaps = [older - newer for older, newer in zip(ages, ages[2:], strict=False)]
        crowded = 1 + gaps.index(min(gaps))
        del history[crowded], ages[crowded]
