"""Reads a path as other tools write it: TUM, EuRoC, PlotJuggler and `ros2 topic echo --csv`."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np

from hps_ros.errors import InputError
from hps_ros.formats.tables.decimals import is_number, tidy_number
from hps_ros.formats.tables.reader import Layout, Table, candidate_headers, read_rows
from hps_ros.wording import show, some

_TIME = re.compile(r"(__|%)?time(_?stamp)?\s*([\[(]\w+[\])])?")
_X = re.compile(r"(tx|px|p_rs_r_x)(\s*\[m\])?|.*[/.](position|point|translation)[/.]x")
_STAMP = {"header/stamp": "stamp", "header/stamp/sec": "sec", "header/stamp/nanosec": "nanosec"}
# The cells of an echoed message, and how many frames it names before its position.
_ECHOED = {6: 1, 10: 1, 46: 1, 11: 2, 89: 2}
_ECHOS_REMARKS = re.compile(
    r"^(WARNING: .*|A message was lost.*|\s*total count.*|---|\^C)$", flags=re.MULTILINE
)
_POSE_CELLS = 8  # a time, a position and a quaternion


def read_trajectory(path: Path, content: str, topic: str | None) -> Table | None:
    """With the columns time, x, y, and z, frame and id if it has them. None if in no such form.

    `topic` chooses among the positions of a file that has several.
    """
    content = _ECHOS_REMARKS.sub("", content)
    layout = next(_layouts(path, content, topic), None)
    if layout is None:
        return None
    table = read_rows(path, content, layout)
    table.columns = [name for name in table.columns if name != "rest"]
    # PlotJuggler leaves a topic's cells empty at the times of the others. A header may repeat.
    cells = zip(table.text["x"], table.text["y"], strict=True)
    is_data = [bool(x or y) and not _X.fullmatch(x.lower()) for x, y in cells]
    table = table.only(np.array(is_data, bool))
    for name in "xyz":
        if name in table.text:
            table.numbers[name] = table.decimals.convert(name, table.text.pop(name), table.lines)
    table.decimals.check_marks()
    _take_header_stamps(table)
    return table


def _layouts(path: Path, content: str, topic: str | None) -> Iterator[Layout]:
    candidates = candidate_headers(content)
    for line, delimiter, cells in candidates:
        if any(map(_TIME.fullmatch, cells)) and any(map(_X.fullmatch, cells)):
            yield Layout(line, delimiter, _named(f"{path}:{line}", cells, topic))
    for line, delimiter, cells in candidates:
        while cells and not cells[-1]:
            cells.pop()
        if names := _unnamed(cells):
            # A damaged row above this one must be reported, and not passed over as a title.
            alike = (at for at in candidates if at.delimiter == delimiter and at.names)
            first = next(
                at.line
                for at in alike
                if at.line == line or (at.names[0][:1].isdigit() and len(at.names) > 2)
            )
            yield Layout(first - 1, delimiter, _filled(names, len(cells)))


def _named(place: str, cells: list[str], topic: str | None) -> list[str]:
    every = [cell for cell in cells if _X.fullmatch(cell)]
    start = (topic or "").lower().strip("/")
    xs = [x for x in every if not start or re.match(rf"/?{re.escape(start)}[/.]", x)]
    if len(xs) != 1:
        raise InputError(
            f"{place}: the file has the positions {some(list(map(show, every)))}. "
            "Set truth.topic to the topic of the true one."
        )
    names = {next(filter(_TIME.fullmatch, cells)): "time"}
    names |= {re.sub("x(?=[^x]*$)", axis, xs[0]): axis for axis in "xyz"}
    for cell in cells:
        for ending, name in _STAMP.items():
            if cell.replace(".", "/").endswith(ending) and xs[0].startswith(cell[: -len(ending)]):
                names[cell] = name
    if "y" not in (found := [names.get(cell, "") for cell in cells]):
        raise InputError(f"{place}: the header has {show(xs[0])}, but no such y. Add it.")
    return _filled(found, len(cells) - (not cells[-1]))


def _unnamed(cells: list[str]) -> list[str] | None:
    """The names for a row of data."""
    numeric = [is_number(tidy_number(cell)) for cell in cells]
    frames = _ECHOED.get(len(cells), 0)
    is_stamped = frames and cells[0].isdigit() and cells[1].isdigit()
    if is_stamped and not numeric[2] and all(numeric[2 + frames : 5 + frames]):
        return ["sec", "nanosec", *["frame", "id"][:frames], *"xyz"]
    if len(cells) == _POSE_CELLS and all(numeric):
        length = math.hypot(*(float(tidy_number(cell).replace(",", ".")) for cell in cells[4:]))
        if not length or abs(length - 1) < 0.02:
            return ["time", *"xyz"]
    return None


def _filled(names: list[str], width: int) -> list[str]:
    """The last column needs a name, by which a row of another width shows."""
    names = (names + [""] * width)[:width]
    return [*names[:-1], names[-1] or "rest"]


def _take_header_stamps(table: Table) -> None:
    """They say when the target was there, where the other time says when that was heard."""
    text = table.text
    if "sec" in text and "nanosec" in text:
        parts = (table.decimals.convert(n, text[n], table.lines) for n in ("sec", "nanosec"))
        pairs = zip(*parts, strict=True)
        text["stamp"] = [f"{Decimal(sec) + Decimal(nano) / 10**9:.9f}" for sec, nano in pairs]
    if "time" not in text or len(set(text.get("stamp", ()))) > 1:
        text["time"] = text["stamp"]
    table.columns = ["time", *table.numbers, *["id"] * ("id" in text)]
