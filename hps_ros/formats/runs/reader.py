"""Reads a results folder's files, which may be huge, or cut short by a kill."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator
from itertools import count, takewhile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.errors import InputError
from hps_ros.formats.runs.folder import FORMAT, read_summary
from hps_ros.wording import show

_MEND = "Give the folder that was the --out of hps sim, run, compare or sweep."
_SCANNED_BYTES = 2_048


def checked_summary(folder: Path) -> dict[str, Any]:
    """The summary of a folder whose format this version reads."""
    path = folder / "summary.json"
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. {_MEND}")
    if not path.is_file():
        raise InputError(f"{folder} holds no results: it has no summary.json. {_MEND}")
    try:
        summary = read_summary(folder)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}. {_MEND}") from None
    if not isinstance(summary, dict) or "hps_ros" not in summary:
        raise InputError(f"{path} was not written by hps. {_MEND}")
    found = summary.get("format")
    if type(found) is int and found > FORMAT:
        raise InputError(
            f"{path}: format {found} is newer than this version reads ({FORMAT}). Upgrade hps_ros."
        )
    if type(found) is not int or found != FORMAT:
        raise InputError(f"{path}: unknown format {show(found)}. This version reads {FORMAT}.")
    return summary


def number_or_nan(cell: str) -> float:
    return float(cell) if cell else math.nan


def rows(path: Path, **columns: Callable[[str], Any]) -> Iterator[list[Any]]:
    """The named columns of each whole row, converted. A missing file has no rows."""
    if not path.is_file():
        return
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.reader(line for line in file if line.endswith(("\n", "\r")))
        try:
            header = next(reader, list(columns))
            picks = [(_place(path, header, name), read) for name, read in columns.items()]
            for row in filter(None, reader):
                yield [read(row[place]) for place, read in picks]
        except (ValueError, IndexError, csv.Error) as error:
            raise InputError(f"{path}:{reader.line_num}: this row is damaged: {error}.") from None


def _place(path: Path, header: list[str], name: str) -> int:
    if name not in header:
        raise InputError(f"{path}: the column {name} is missing.")
    return header.index(name)


class RoundFile:
    """A CSV file sorted by its first column, the round. It seeks past the rounds not asked for.

    Ask for rounds in rising order. A missing file has no rounds.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file: BinaryIO = path.open("rb") if path.is_file() else io.BytesIO()
        self.columns = self._file.readline().decode("utf-8-sig", "replace").strip().split(",")

    def close(self) -> None:
        self._file.close()

    def places(self, names: Iterable[str]) -> list[int]:
        return [_place(self.path, self.columns, name) for name in names]

    def lines(self, round_: int) -> Iterator[bytes]:
        self._skip_to(round_)
        file, prefix = self._file, b"%d," % round_
        while (line := file.readline()).startswith(prefix) and line.endswith(b"\n"):
            yield line
        file.seek(-len(line), io.SEEK_CUR)

    def numbers(self, lines: Iterable[bytes], places: list[int], round_: int) -> Floats:
        try:
            return np.loadtxt(lines, delimiter=",", usecols=places, ndmin=2, comments=None)
        except (IndexError, ValueError) as error:  # NumPy 1.21 gives the first for a short row.
            raise InputError(f"{self.path}: round {round_} is damaged: {error}") from None

    def state(self, round_: int) -> Floats | None:
        """The round's row in a file of one state a round."""
        line = next(self.lines(round_), None)
        if line is None:
            return None
        return self.numbers([line], self.state_places(), round_)[0]

    def state_places(self) -> list[int]:
        """Of w0, w1, …, among whatever other columns a later version adds."""
        return self.places(takewhile(self.columns.__contains__, map("w{}".format, count())))

    def _skip_to(self, round_: int) -> None:
        """Leap ahead in doubling steps, then halve the gap, then read on."""
        file = self._file
        low, step = file.tell(), _SCANNED_BYTES
        if self._next_round() < round_:
            while self._round_after(low + step) < round_:
                low, step = low + step, 2 * step
            while step > _SCANNED_BYTES:
                step //= 2
                low += step * (self._round_after(low + step) < round_)
            file.seek(low)
            file.readline()
            low = file.tell()
            while self._next_round() < round_:
                low = file.tell()
        file.seek(low)

    def _round_after(self, offset: int) -> float:
        self._file.seek(offset)
        self._file.readline()
        return self._next_round()

    def _next_round(self) -> float:
        line = self._file.readline()
        if not line.endswith(b"\n"):
            return math.inf
        try:
            return int(line.partition(b",")[0])
        except ValueError:
            text = line.decode(errors="replace").strip()
            raise InputError(f"{self.path}: a row has no round: {show(text)}.") from None
