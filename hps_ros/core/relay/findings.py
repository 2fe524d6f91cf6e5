"""What a node says of faulty sensors, in its diagnostics and in a run's events."""

from typing import NamedTuple

from hps_ros.core.calibration.status import Status
from hps_ros.core.relay.ballots import Suspect

FAULTY_SENSOR, MAP_FULL = "faulty_sensor", "map_full"
MAP_FULL_ADVICE = (
    "The map lacks some robots' observations: it keeps a record of every name that has joined, and "
    "has no room for more. Start a new map, and give robots lasting names or use more clusters"
)
OTHER_CLUSTERS = "other clusters"  # the name of a server's total, as a suspect


class Findings(NamedTuple):
    """Of one agent, or of a server."""

    suspects: tuple[Suspect, ...] = ()
    inputs: tuple[str, ...] = ()  # the agent's own that are to blame
    is_disputed: bool = False  # sensors keep disagreeing, and no majority can say which is wrong
    disagrees: bool = False  # the agent's own sightings keep falling far from its estimate
    is_full: bool = False  # someone has had no room for a record, so the map lacks observations
    calibration: Status = Status()

    def warnings(self) -> list[str]:
        """Why the estimate is not to be trusted."""
        is_dragged = any(suspect.is_counted for suspect in self.suspects)
        holds = {
            "may_be_dragged": is_dragged,
            "sensors_disagree": self.is_disputed,
            "sightings_disagree": self.disagrees,
            MAP_FULL: self.is_full,
        }
        return [name for name, held in holds.items() if held] + [*self.calibration.conditions("")]


def own_fault(agent: str) -> Findings:
    """All that push-sum can find: an agent's gate keeps its own sensor out."""
    return Findings((Suspect(agent, is_counted=False),))
