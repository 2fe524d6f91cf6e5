"""Holds an agent's detections until the round that takes them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import ceil

from hps_ros.core.calibration.alignment import CLOCK, LARGEST_DELAY
from hps_ros.core.design import Design
from hps_ros.core.estimation.locating.locator import Locator
from hps_ros.core.models.detection import Detection

_MOST_WAITING = 10_000


class DetectionQueue:
    """`rejected` counts by cause."""

    def __init__(self, design: Design, agent: str) -> None:
        self.locator = Locator(design, agent)
        self.rejected: Counter[str] = Counter()
        self._horizon, self._is_static = design.horizon, design.motion.is_static
        # Its stamps may be out either way, and its calibration says when each is due.
        self._has_own_clock = CLOCK in design.calibration.of(agent)
        self._horizon += ceil(LARGEST_DELAY * design.rate_hz) * self._has_own_clock
        self._needs_guide = not design.relays_sightings  # a replay linearises for itself
        self._waiting: list[tuple[int, Detection]] = []

    def post(self, made_in: int, detections: Sequence[Detection], present: int) -> str | None:
        """`made_in` and `present` are rounds. Returns the cause if they are dropped."""
        if made_in - present > self._horizon + 1:
            cause = "from_the_future"
        elif present + 1 - made_in > self._horizon:
            cause = "too_late"
        elif len(self._waiting) >= _MOST_WAITING:
            cause = "queue_full"
        else:
            self._waiting += [(made_in, detection) for detection in detections]
            return None
        self.rejected[cause] += 1
        return cause

    def due(self, round_: int) -> Sequence[Detection]:
        """Take out those for this round. A late one of a moving target is given its age."""
        due, waiting = [], []
        for made_in, detection in self._waiting:
            if made_in > round_ and not self._has_own_clock:
                waiting.append((made_in, detection))
            elif made_in == round_ or self._is_static:
                due.append(detection)
            elif round_ - made_in > self._horizon:
                self.rejected["too_late"] += 1
            else:
                due.append(replace(detection, age=detection.age + round_ - made_in))
        self._waiting = waiting
        return self.guided(round_, due)

    def guided(self, round_: int, detections: Sequence[Detection]) -> Sequence[Detection]:
        return self.locator.guided(round_, detections) if self._needs_guide else detections
