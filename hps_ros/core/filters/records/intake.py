"""From an agent's own detections to the observations that it adds to its record."""

from collections.abc import Sequence

from hps_ros.core.design import Design
from hps_ros.core.models.detection import Belief, Detection, observations_of
from hps_ros.core.models.observations import Observations


class Intake:
    """Is called once a round, with or without detections."""

    def __init__(self, design: Design) -> None:
        self._motion = design.motion

    def admit(self, detections: Sequence[Detection], belief: Belief) -> Observations | None:
        if not detections:
            return None
        observations = observations_of(detections, self._motion, belief)
        return observations if len(observations) else None
