"""Times in files: seconds from the start of the run, Unix times or ISO 8601 dates."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.formats.problems import KeyProblem
from hps_ros.formats.tables.decimals import is_number, tidy_number
from hps_ros.formats.tables.reader import Table
from hps_ros.wording import show

EARLIEST_UNIX_TIME = 10**8  # March 1973, or three years into a run
_LATEST = 4.1e9  # From 1973 to 2100 the four units do not overlap.
_UNITS = (1, 10**3, 10**6, 10**9)
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_ISO = re.compile(
    r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)(?:[T_ ]\s*(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?)?"
    r"\s*(?:(Z|UTC|GMT)|([-+])(\d\d)(?::?([0-5]\d))?)?",
    re.IGNORECASE,
)
_FORMS = "Write seconds from the start, a Unix time, or a date such as 2026-03-01T12:00:00.25Z."


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times as `base + offsets`, as one float resolves a Unix time to 0.2 µs only."""

    base: Decimal
    offsets: Floats
    clock: str  # "run" for plain seconds, "utc", or "local" for dates without a time zone

    @property
    def earliest(self) -> Decimal:
        return self.base + Decimal(float(self.offsets.min()))

    def since(self, origin: Decimal) -> Floats:
        shift = float(self.base - origin)
        return np.round(self.offsets + shift, 9) if shift else self.offsets


def table_stamps(table: Table) -> Stamps:
    """The column `time` of a table that has rows."""
    cells = table.text["time"]
    if is_number(tidy_number(cells[0])):
        seconds = table.decimals.convert("time", cells, table.lines)
        table.decimals.check_marks()
        if np.abs(seconds).max() < EARLIEST_UNIX_TIME:
            return Stamps(Decimal(0), seconds, "run")
    parsed: dict[str, tuple[Decimal, str]] = {}
    for row, cell in enumerate(cells):
        if cell not in parsed:
            stamp = _parse(cell)
            if stamp is None:
                raise table.error(row, f"cannot read the time {show(cell)}. {_FORMS}")
            parsed[cell] = stamp
            if stamp[1] != parsed[cells[0]][1]:
                raise table.error(
                    row,
                    f"the time {show(cell)} is not of the same kind as {show(cells[0])} on line "
                    f"{table.lines[0]}. Use one kind throughout, with time zones on all or none.",
                )
    if len(cells) > 1 and all(int(time.as_tuple().exponent) > 0 for time, _ in parsed.values()):
        raise table.error(
            0,
            f"the time {show(cells[0])} has lost its last digits, as when a spreadsheet shortens "
            "long numbers. Save the column with all its digits.",
        )
    base, clock = min(parsed.values())
    offsets = {cell: float(seconds - base) for cell, (seconds, _) in parsed.items()}
    return Stamps(base, np.array([offsets[cell] for cell in cells]), clock)


def rough_seconds(table: Table) -> Floats:
    """The column `time` in seconds, each on its own clock, to see whether they agree."""
    cells = table.text["time"]
    distinct = set(cells)
    if all(is_number(tidy_number(cell)) for cell in distinct):
        numbers = table.decimals.convert("time", cells, table.lines)
        table.decimals.check_marks()
        for unit in _UNITS[1:]:
            numbers[(numbers >= EARLIEST_UNIX_TIME * unit) & (numbers < _LATEST * unit)] /= unit
        return numbers
    parsed = {cell: stamp[0] for cell in distinct if (stamp := _parse(cell))}
    if len(parsed) < len(distinct):
        return table_stamps(table).offsets  # which names the line
    return np.array([float(parsed[cell]) for cell in cells])


def unix_stamps(seconds: Floats) -> Stamps:
    """Stamps of messages, which are small if they were recorded on a simulated clock."""
    base = int(seconds.min())
    if base < EARLIEST_UNIX_TIME:
        return Stamps(Decimal(0), seconds, "run")
    return Stamps(Decimal(base), np.round(seconds - base, 6), "utc")


def start_stamp(value: str | float) -> Stamps:
    stamp = _parse(str(value))
    if stamp is None:
        raise KeyProblem(("observations", "start"), f"cannot read the time {show(value)}. {_FORMS}")
    return Stamps(stamp[0], np.zeros(1), stamp[1])


def _parse(cell: str) -> tuple[Decimal, str] | None:
    text = tidy_number(cell)
    if is_number(text):
        return _parse_number(text.replace(",", "."))
    match = _ISO.fullmatch(text)
    if match is None:
        return None
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
    fraction, utc, sign, zone_hours, zone_minutes = match.groups()[6:]
    ahead = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    try:
        zone = timezone(-ahead if sign == "-" else ahead)
        moment = datetime(year, month, day, hour, minute, second, tzinfo=zone)
    except ValueError:
        return None
    whole = (moment - _UNIX_EPOCH) // timedelta(seconds=1)
    return whole + Decimal(f"0.{fraction or 0}"), "utc" if utc or sign else "local"


def _parse_number(text: str) -> tuple[Decimal, str] | None:
    size = float(text)
    if abs(size) < EARLIEST_UNIX_TIME:
        return Decimal(text) if size else Decimal(0), "run"
    for unit in _UNITS:
        if EARLIEST_UNIX_TIME * unit <= size < _LATEST * unit:
            return Decimal(text) / unit, "utc"
    return None
