"""From an agent's own detections to the observations that it adds to its record."""

from collections.abc import Sequence

from hps_ros.core.design import Design
from hps_ros.core.filters.health.gate import DetectionGate
from hps_ros.core.filters.health.rows import Rows
from hps_ros.core.filters.health.waiting import TotalAbout
from hps_ros.core.models.detection import Belief, Detection, observations_of
from hps_ros.core.models.observations import Observations


class Intake:
    """Is called once a round, with or without detections.

    `gate` is in standard deviations, and may be changed at any time. `rejected` counts the rows
    that it refused, by source. Only a static state gives `total_about`.
    """

    def __init__(self, design: Design, total_about: TotalAbout | None = None) -> None:
        self.gate = design.gate
        self.screen = DetectionGate(design, total_about)
        self.rejected = self.screen.rejected
        self._motion = design.motion
        self._calls = 0

    def admit(self, detections: Sequence[Detection], belief: Belief) -> Observations | None:
        self._calls += 1
        screen = self.screen
        if screen.dissents:
            screen.forget_the_silent(self._calls)
        if not detections and not screen.is_holding():
            return None
        if self.gate is None and not screen.dissents and not screen.is_holding():
            observations = observations_of(detections, self._motion, belief)
            return observations if len(observations) else None
        offered = [Rows(d.source, d.observations(self._motion, belief), {}) for d in detections]
        if self.gate is None:
            admitted = offered + screen.open_up()
        else:
            admitted = screen.admit(self._calls, offered, belief, self.gate)
        parts = [rows.observations for rows in admitted if len(rows.observations)]
        return Observations.join(parts) if parts else None
