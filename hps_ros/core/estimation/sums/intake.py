"""From an agent's own detections to the observations that it adds to its record."""

from collections.abc import Sequence

from hps_ros.core.design import Design
from hps_ros.core.faults.blame import Blame
from hps_ros.core.faults.dissent import Standing
from hps_ros.core.faults.gate import DetectionGate
from hps_ros.core.faults.linearised import Linearised, joined
from hps_ros.core.faults.outliers import WILD
from hps_ros.core.faults.waiting import TotalAbout
from hps_ros.core.models.detection import Belief, Detection
from hps_ros.core.models.observations import Observations
from hps_ros.limits import NEVER

_ROUNDS_TO_BE_SHUT_OUT = 3
# Components. A larger state's first sightings are not worth a solution, unless more follow.
_LARGEST_SOLVED_AT_ONCE = 64


class Intake:
    """Is called once a round, with or without detections.

    `gate` is in standard deviations, and may be changed at any time. `rejected` counts what
    it refused, by source.
    """

    def __init__(self, design: Design, total_about: TotalAbout) -> None:
        self.gate = design.gate
        self.screen = DetectionGate(design, total_about)
        self.rejected = self.screen.rejected
        self._motion = design.motion
        self._blame = Blame()
        self._calls, self._admitted_at = 0, NEVER
        self._has_observed = False

    def admit(self, detections: Sequence[Detection], belief: Belief) -> Observations | None:
        self._calls += 1
        screen = self.screen
        if screen.dissents:
            screen.forget_the_silent(self._calls)
        if not detections and not screen.is_holding():
            return None
        offered = [Linearised.of(detection, self._motion, belief) for detection in detections]
        if screen.standing.is_suspect:
            self._blame.weigh(offered, belief)
        if self.gate is not None:
            admitted = screen.admit(self._calls, offered, belief, self.gate, softens=True)
        elif offered and (self._has_observed or self._motion.dimension <= _LARGEST_SOLVED_AT_ONCE):
            admitted = screen.admit(self._calls, offered, belief, WILD, softens=False)
        else:
            admitted = screen.waiting.pass_time(self._calls, offered)
        self._has_observed |= bool(offered)
        if admitted or (offered and self.provisional() is not None):
            self._admitted_at = self._calls
        return joined(admitted) if any(len(part.observations) for part in admitted) else None

    def provisional(self) -> Observations | None:
        """What nothing has checked yet. Without `gate` it counts, but may be taken back."""
        if self.gate is not None or not self.screen.is_holding():
            return None
        return self.screen.waiting.observations()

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

    def disagrees(self) -> bool:
        """Whether the agent's observations keep falling far from an estimate that is in doubt."""
        return self.screen.misfit.holds(self._calls) and not self.screen.standing.is_outvoted

    def blamed(self) -> tuple[str, ...]:
        """The inputs that keep disagreeing with the team."""
        named = {source for source, dissent in self.screen.dissents.items() if dissent.is_named}
        if self.screen.standing.is_outvoted:
            named.update(self._blame.worst())
        return tuple(sorted(named))
