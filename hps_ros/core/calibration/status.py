"""What an agent says of its frame and clock."""

import math
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.calibration.alignment import Alignment

CALIBRATING, MISALIGNED = "calibrating", "misaligned"  # conditions, and kinds of event


class Misalignment(NamedTuple):
    """Of an agent that does not calibrate."""

    alignment: Alignment  # that would put it right
    shift: float  # metres, in the middle of its view
    unknowns: tuple[str, ...]  # that it should ask for

    def advice(self, agent: str) -> str:
        _, _, _, yaw, delay, _ = self.alignment
        return (
            f"its sightings are shifted by {self.shift:.2f} m, turned by {math.degrees(yaw):.1f}° "
            f"and stamped {abs(delay):.2f} s {'early' if delay < 0 else 'late'} against the "
            f"team's. Set agents.{agent}.calibrate: [{', '.join(self.unknowns)}]"
        )


class Status(NamedTuple):
    """All is blank for an agent that neither calibrates nor needs to."""

    alignment: Alignment | None = None  # while it has a fix
    waiting_for: str | None = None
    jumps: int = 0
    misalignment: Misalignment | None = None
    variance: float = 0.0  # of the alignment along each axis, where the agent looks

    def in_own_frame(self, states: Floats, covariances: Floats, axes: int) -> tuple[Floats, Floats]:
        """A stack of the team's estimates. It must have a fix."""
        assert self.alignment is not None
        turn, shift = self.alignment.inverse().on_states(states.shape[1], axes)
        doubt = np.diag(self.variance * (np.arange(len(shift)) < axes))
        return states @ turn.T + shift, turn @ covariances @ turn.T + doubt

    def conditions(self, agent: str) -> dict[str, str]:
        """Those that hold, each with its reason."""
        if self.waiting_for is not None:
            cause = "its frame or clock has jumped, and it is " * bool(self.jumps)
            return {CALIBRATING: f"{cause}waiting for {self.waiting_for}"}
        return {MISALIGNED: self.misalignment.advice(agent)} if self.misalignment else {}
