"""Findings about faulty sensors, as a status holds them."""

from collections.abc import Mapping

from hps_ros.core.relay.ballots import Suspect
from hps_ros.core.relay.findings import FAULTY_SENSOR, Findings
from hps_ros.nodes.shared.calibration_messages import status_values
from hps_ros.wording import printable

_SENSOR, _INPUT = f"{FAULTY_SENSOR}/", "faulty_input/"
_COUNTED, _LEFT_OUT = "counted", "left_out"


def described(findings: Findings, agent: str | None) -> tuple[list[str], dict[str, object]]:
    """Conditions and values. A server, which is no `agent`, warns of anyone's sensor."""
    is_own = any(agent in (None, suspect.name) for suspect in findings.suspects)
    values: dict[str, object] = {
        _SENSOR + printable(name): _COUNTED if is_counted else _LEFT_OUT
        for name, is_counted in findings.suspects
    }
    values |= {_INPUT + printable(name): "disagrees" for name in findings.inputs}
    values |= status_values(findings.calibration, agent or "")
    return [FAULTY_SENSOR] * is_own + findings.warnings(), values


def named_in(values: Mapping[str, str]) -> Findings:
    suspects = [
        Suspect(key.removeprefix(_SENSOR), value == _COUNTED)
        for key, value in values.items()
        if key.startswith(_SENSOR)
    ]
    inputs = [key.removeprefix(_INPUT) for key in values if key.startswith(_INPUT)]
    return Findings(tuple(suspects), tuple(inputs))
