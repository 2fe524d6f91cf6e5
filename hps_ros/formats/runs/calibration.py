"""calibration.csv: each agent's frame and clock, in the rounds in which it has a fix."""

from pathlib import Path

import numpy as np

from hps_ros.core.calibration.alignment import Alignment
from hps_ros.formats.tables.reader import read_table

FILE = "calibration.csv"
COLUMNS = ("x", "y", "yaw", "delay")  # then z in 3-D, and range_offset with anchors
_LARGEST = 1e12


def read_calibration(path: Path) -> dict[str, Alignment]:
    """Each agent's last. Rows without a round are in order."""
    table = read_table(path, ("agent", *COLUMNS), "|".join(("round", *Alignment._fields)))
    blank = np.zeros(len(table))
    values = np.column_stack([table.numbers.get(name, blank) for name in Alignment._fields])
    for name, column in table.numbers.items():
        table.require(np.abs(column) <= _LARGEST, name, f"must be at most {_LARGEST:g} in size")
    order = table.numbers.get("round", blank).argsort(kind="stable").tolist()
    last = {table.text["agent"][row]: row for row in order}
    return {agent: Alignment(*values[row].tolist()) for agent, row in last.items()}
