"""Writes CSV that is whole at every moment, and safe to open in a spreadsheet."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from hps_ros.core.arrays import Floats
from hps_ros.formats.text import replace_file

_MOST_PENDING_CHARACTERS = 2**24
_FORMULA = re.compile(r"[\s']*[-=+@]|'*[\t\r]")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def csv_lines(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text cell can pass for a spreadsheet formula."""
    return "".join(",".join(map(csv_cell, row)) + "\n" for row in rows)


def csv_cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = f"'{value}" if _FORMULA.match(value) else value
    # Not the csv module: some versions leave a carriage return bare, which starts a new row.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def cell_text(cell: str) -> str:
    """A text cell of `csv_lines` as it was given."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


class TableWriter:
    """A CSV file that grows by whole lines. It is created with its first row."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._pending: list[str] = []
        self._pending_characters = 0
        self.started = False

    def start(self, columns: Sequence[str]) -> None:
        replace_file(self._path, ",".join(columns) + "\n")
        self.started = True

    def add(self, lines: str) -> None:
        self._pending.append(lines)
        self._pending_characters += len(lines)
        if self._pending_characters > _MOST_PENDING_CHARACTERS:
            self.save()

    def add_state(self, round_: int, state: Floats) -> None:
        if not self.started:
            self.start(["round", *(f"w{i}" for i in range(len(state)))])
        self.add(f"{round_},{','.join(map(repr, state.tolist()))}\n")

    def save(self) -> None:
        if self._pending:
            with self._path.open("ab") as file:
                file.write("".join(self._pending).encode())
            self._pending.clear()
            self._pending_characters = 0
