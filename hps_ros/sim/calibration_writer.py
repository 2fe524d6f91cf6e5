"""calibration.csv, and what a run's summary says of frames and clocks."""

from pathlib import Path
from typing import Any

from hps_ros.core.calibration.alignment import POSITION
from hps_ros.core.calibration.status import Status
from hps_ros.core.design import Design
from hps_ros.formats.runs.calibration import COLUMNS, FILE
from hps_ros.formats.tables.writer import TableWriter


class CalibrationWriter:
    """It keeps `summary` up to date."""

    def __init__(self, folder: Path, design: Design, summary: dict[str, Any]) -> None:
        self.table, self._summary = TableWriter(folder / FILE), summary
        unknowns = design.calibration.unknowns
        self._columns = [*COLUMNS, *["z"] * (design.motion.axes == 3)]
        self._columns += ["range_offset"] * any(POSITION in each for each in unknowns.values())
        if unknowns:
            self.table.start(["round", "agent", *self._columns])
            summary["calibration"] = {name: {"first_fix": None} for name in unknowns}

    def add(self, round_: int, agent: str, status: Status, recorded: bool) -> None:
        """Of an agent that calibrates, in any round."""
        entry = self._summary["calibration"][agent]
        entry.update(waiting_for=status.waiting_for, jumps=status.jumps)
        if status.alignment is None:
            return
        values = {name: getattr(status.alignment, name) for name in self._columns}
        if recorded or entry["first_fix"] is None:
            self.table.add(f"{round_},{agent},{','.join(map(repr, values.values()))}\n")
        entry.update(values, first_fix=entry["first_fix"] or round_)

    def advise(self, agent: str, advice: str) -> None:
        self._summary.setdefault("misaligned", {})[agent] = advice
