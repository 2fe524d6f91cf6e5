"""From an agent's own detections to the observations that it adds to its record."""

from collections.abc import Sequence

from hps_ros.core.design import Design
from hps_ros.core.faults.blame import Blame
from hps_ros.core.faults.dissent import Standing
from hps_ros.core.faults.gate import DetectionGate
from hps_ros.core.faults.linearised import Linearised, joined
from hps_ros.core.faults.waiting import TotalAbout
from hps_ros.core.models.detection import Belief, Detection, observations_of
from hps_ros.core.models.observations import Observations

_ROUNDS_TO_BE_SHUT_OUT = 3


class Intake:
    """Is called once a round, with or without detections.

    `gate` is in standard deviations, and may be changed at any time. `rejected` counts what
    it refused, by source. Only a static state gives `total_about`.
    """

    def __init__(self, design: Design, total_about: TotalAbout | None = None) -> None:
        self.gate = design.gate
        self.screen = DetectionGate(design, total_about)
        self.rejected = self.screen.rejected
        self._motion = design.motion
        self._blame = Blame()
        self._calls, self._admitted_at = 0, -(2**63)

    def admit(self, detections: Sequence[Detection], belief: Belief) -> Observations | None:
        self._calls += 1
        screen = self.screen
        if screen.dissents:
            screen.forget_the_silent(self._calls)
        if not detections and not screen.is_holding():
            return None
        is_suspect = screen.standing.is_suspect
        if self.gate is None and not (is_suspect or screen.dissents or screen.is_holding()):
            for detection in detections:
                if detection.bias is not None:
                    break
            else:
                return self._admitted(observations_of(detections, self._motion, belief))
        offered = [Linearised.of(detection, self._motion, belief) for detection in detections]
        if is_suspect:
            self._blame.weigh(offered, belief)
        if self.gate is None:
            admitted = offered + screen.open_up()
        else:
            admitted = screen.admit(self._calls, offered, belief, self.gate)
        if not admitted:
            return None
        return self._admitted(joined(admitted))

    def take(self, standing: Standing) -> None:
        """Hear what the team makes of this agent, and of the estimate."""
        self.screen.standing = standing
        if not standing.is_suspect:
            self._blame.excess.clear()

    def rounds_idle(self) -> int:
        """Since it last admitted anything."""
        return self._calls - self._admitted_at

    def is_shut_out(self) -> bool:
        """Whether the gate keeps rejecting all that the agent sees."""
        dissents = self.screen.dissents.values()
        is_closed = any(dissent.is_lasting and not dissent.is_open for dissent in dissents)
        return is_closed and self.rounds_idle() > _ROUNDS_TO_BE_SHUT_OUT

    def blamed(self) -> tuple[str, ...]:
        """The inputs that keep disagreeing with the team."""
        named = {source for source, dissent in self.screen.dissents.items() if dissent.is_named}
        if self.screen.standing.is_outvoted:
            named.update(self._blame.worst())
        return tuple(sorted(named))

    def _admitted(self, observations: Observations) -> Observations | None:
        if not len(observations.y):
            return None
        self._admitted_at = self._calls
        return observations
