"""The card of frames and clocks."""

import math
from typing import Any

from hps_ros.report.markup import Html, card, join, shortened, table

_MOST_ROWS = 100
_HEADINGS = {
    "x": "x (m)",
    "y": "y (m)",
    "z": "z (m)",
    "yaw": "yaw (°)",
    "delay": "delay (s)",
    "range_offset": "range offset (m)",
}


def calibration_card(summary: dict[str, Any]) -> Html:
    """Empty if no agent calibrates."""
    agents = summary.get("calibration", {})
    if not agents:
        return join()
    columns = [name for name in _HEADINGS if any(name in entry for entry in agents.values())]
    rows = (
        (
            shortened(agent),
            _state(entry),
            "–" if entry["first_fix"] is None else f"{entry['first_fix'] / summary['rate_hz']:.1f}",
            str(entry.get("jumps", 0)),
            *(_figure(name, entry.get(name)) for name in columns),
        )
        for agent, entry in list(agents.items())[:_MOST_ROWS]
    )
    return card(
        "Calibration",
        "Each agent's last fix. Its point p is R(yaw)·p + (x, y) in the team's frame. To start "
        "from these, give calibration.csv as the scenario's calibration.file.",
        table(
            ("agent", "at the end", "first fix (s)", "jumps", *map(_HEADINGS.__getitem__, columns)),
            rows,
            text_columns=2,
        ),
    )


def _state(entry: dict[str, Any]) -> str:
    if entry.get("waiting_for"):
        return f"waiting for {entry['waiting_for']}"
    return "no fix" if entry["first_fix"] is None else "has a fix"


def _figure(name: str, value: float | None) -> str:
    if value is None:
        return "–"
    return f"{math.degrees(value):.2f}" if name == "yaw" else f"{value:.3f}"
