"""What a node says of faulty sensors, in its diagnostics and in a run's events."""

from typing import NamedTuple

from hps_ros.core.relay.ballots import Suspect

FAULTY_SENSOR = "faulty_sensor"


class Findings(NamedTuple):
    """Of one agent, or of a server."""

    suspects: tuple[Suspect, ...] = ()
    inputs: tuple[str, ...] = ()  # the agent's own that are to blame
    is_disputed: bool = False  # sensors keep disagreeing, and no majority can say which is wrong

    def warnings(self) -> list[str]:
        """Why the estimate is not to be trusted."""
        is_dragged = any(suspect.is_counted for suspect in self.suspects)
        return ["may_be_dragged"] * is_dragged + ["sensors_disagree"] * self.is_disputed


def own_fault(agent: str) -> Findings:
    """All that push-sum can find: an agent's gate keeps its own sensor out."""
    return Findings((Suspect(agent, is_counted=False),))
