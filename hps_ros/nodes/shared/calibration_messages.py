"""An agent's frame and clock as a `Calibration`, and as the values of its status."""

import math

from hps_ros.core.calibration.alignment import Alignment
from hps_ros.core.calibration.status import Status
from hps_ros.msg import Calibration

CALIBRATION_TOPIC = "calibration"
IN_TEAM_FRAME = "team_frame/"  # before the topic that an agent with its own frame also has


def encode_status(status: Status) -> Calibration:
    return Calibration(
        has_fix=status.alignment is not None,
        waiting_for=status.waiting_for or "",
        jumps=status.jumps,
        **(status.alignment or Alignment())._asdict(),
    )


def decode_status(message: Calibration) -> Status:
    alignment = Alignment(*(getattr(message, name) for name in Alignment._fields))
    return Status(
        alignment if message.has_fix else None, message.waiting_for or None, message.jumps
    )


def status_values(status: Status, agent: str) -> dict[str, object]:
    """Each of its conditions has a value of the same name, which gives the reason."""
    values: dict[str, object] = {**status.conditions(agent)}
    if status.alignment is not None:
        figures = status.alignment._asdict() | {"yaw_deg": math.degrees(status.alignment.yaw)}
        values |= {f"calibration/{name}": f"{value:.4f}" for name, value in figures.items()}
        values["calibration/jumps"] = status.jumps
    return values
