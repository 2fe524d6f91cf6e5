"""Reads a table's numbers, written with decimal points or with decimal commas."""

import re
from collections.abc import Sequence

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.errors import InputError
from hps_ros.limits import MAX_MAGNITUDE
from hps_ros.wording import show

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MARK_NAMES = {".": "point", ",": "comma"}


def tidy_number(cell: str) -> str:
    """Without padding, and with a word processor's minus sign made plain."""
    return cell.strip().replace("\u2212", "-")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


class DecimalReader:
    """Converts one file's cells, and makes sure that no 1,234 or 1.234 in it is misread."""

    def __init__(self, source: str, delimiter: str) -> None:
        self._source = source
        self._usual_mark = "," if delimiter == ";" else "."
        # For each mark, the first cell where it must be decimal and the first where it may not be.
        self._certain: dict[str, tuple[int, str]] = {}
        self._doubtful: dict[str, tuple[int, str]] = {}

    def convert(self, column: str, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        joined = "".join(cells)
        try:
            plain = [cell.replace(",", ".") for cell in cells] if "," in joined else cells
            result = np.fromiter(map(float, plain), np.float64, len(cells))
            is_sound = "_" not in joined and (np.abs(result) <= MAX_MAGNITUDE).all()
        except ValueError:
            is_sound = False
        if not is_sound:
            pairs = zip(cells, lines, strict=True)
            result = np.array([self._convert_one(column, cell, line) for cell, line in pairs])
        for mark in _MARK_NAMES:
            if mark in joined and mark not in self._certain:
                self._note(mark, cells, lines)
        return result

    def check_marks(self) -> None:
        """Refuse a mark that may separate thousands, unless the file shows that it does not."""
        for mark, (line, cell) in self._doubtful.items():
            other = "," if mark == "." else "."
            if mark in self._certain or (mark == self._usual_mark and other not in self._certain):
                continue
            raise InputError(
                f"{self._source}:{line}: {show(cell)} is ambiguous: its {_MARK_NAMES[mark]} may be "
                "decimal, or may separate thousands. Save the file with one decimal mark and no "
                "thousands separators."
            )
        if len(self._certain) > 1 and self._doubtful:
            line, cell = min(self._doubtful.values())
            raise InputError(
                f"{self._source}:{line}: {show(cell)} is ambiguous, as line "
                f"{self._certain['.'][0]} has a decimal point and line {self._certain[','][0]} a "
                "decimal comma. Use one of them throughout."
            )

    def _note(self, mark: str, cells: Sequence[str], lines: Sequence[int]) -> None:
        for cell, line in zip(cells, lines, strict=True):
            if mark in cell:
                if not _MAYBE_THOUSANDS.fullmatch(tidy_number(cell)):
                    self._certain[mark] = line, cell
                    return
                self._doubtful.setdefault(mark, (line, cell))

    def _convert_one(self, column: str, cell: str, line: int) -> float:
        text = tidy_number(cell)
        if not text:
            cause = "is empty. Fill it in, or remove the row."
        elif not is_number(text):
            cause = (
                f"is {show(cell)}, not a finite number. "
                "Write digits with no units or thousands separators, or remove the row."
            )
        elif abs(number := float(text.replace(",", "."))) > MAX_MAGNITUDE:
            cause = f"is {show(cell)}, past the limit of {MAX_MAGNITUDE:g}. Remove the row."
        else:
            return number
        raise InputError(f"{self._source}:{line}: {column} {cause}")
