"""Reads a CSV file as people and spreadsheets save it."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.errors import InputError
from hps_ros.formats.tables.decimals import DecimalReader
from hps_ros.formats.text import read_text
from hps_ros.limits import MAX_TABLE_BYTES, memory_excess
from hps_ros.wording import show, some, suggest

_DELIMITERS = ",;\t| "
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])[ -](?=[a-z])")  # "Sensor X" is sensor_x
_HEADER_SEARCH_LINES = 200
_BATCH_ROWS = 2_000  # cells become numbers a batch at a time, as text takes ten times the memory
_LINE, _CELL, _CHARACTER = 170, 26, 2  # the peak bytes for each, rounded up from measurements


class Layout(NamedTuple):
    """How a file's lines are split, and what its columns are called."""

    line: int  # of the header, or the last before the data
    delimiter: str
    names: list[str]  # empty for a column that is not read


@dataclass(eq=False)
class Table:
    """Columns by their names in lower case, each in `numbers` or in `text`."""

    path: Path
    header_line: int
    columns: list[str]
    decimals: DecimalReader
    lines: list[int] = field(default_factory=list)  # by row
    numbers: dict[str, Floats] = field(default_factory=dict)
    text: dict[str, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: Bools) -> "Table":
        return replace(
            self,
            lines=list(compress(self.lines, rows)),
            numbers={name: column[rows] for name, column in self.numbers.items()},
            text={name: list(compress(column, rows)) for name, column in self.text.items()},
        )

    def error(self, row: int | None, cause: str) -> InputError:
        """An error that names the line of a row, or of the header."""
        line = self.header_line if row is None else self.lines[row]
        return InputError(f"{self.path}:{line}: {cause}")

    def require(self, is_good: Bools, column: str, rule: str) -> None:
        if not is_good.all():
            row = int(is_good.argmin())
            found = self.numbers[column][row]
            raise self.error(row, f"{column} {rule}; found {found:g}. Correct or remove the row.")

    def agents(self, column: str, index: Mapping[str, int]) -> Ints:
        """The numbers of the agents that a column names."""
        names = self.text[column]
        try:
            return np.array([index[name] for name in names], dtype=np.int64)
        except KeyError as missing:
            name = missing.args[0]
            cause = f"unknown agent {show(name)} in the column {column}. {suggest(name, index)}"
            raise self.error(names.index(name), cause) from None

    def unused_columns(self, used: Collection[str]) -> list[str]:
        """A warning, if the file has other columns than these."""
        unused = [show(name) for name in self.columns if name not in used]
        return [f"{self.path}: columns that are not used: {some(unused)}."] if unused else []


def read_table(
    path: Path,
    required: Sequence[str],
    numeric: str | Callable[[list[str]], str] = "",
    *,
    header_optional: bool = False,
    content: str | None = None,
    other_forms: Sequence[Sequence[str]] = (),
) -> Table:
    """Read the table whose header has the `required` columns, in any order and letter case.

    Columns whose names match the regular expression `numeric` must hold finite numbers; it may
    be a function of the header. With `header_optional`, a file that has no such header is read as
    those columns, in that order, and any more as "column 3" and so on. `content` is the file's
    text, if it has been read.
    A header that has the columns of one of `other_forms` serves too.
    """
    if content is None:
        content = read_text(path, MAX_TABLE_BYTES).content
    layout = Layout(*_find_header(path, content, required, other_forms, header_optional))
    return read_rows(path, content, layout, numeric)


def read_rows(
    path: Path, content: str, layout: Layout, numeric: str | Callable[[list[str]], str] = ""
) -> Table:
    header_line, delimiter, header = layout
    check_table_fits(path, content, len(header))
    lines = content.split("\n")
    columns = [name for name in header if name]
    table = Table(path, header_line, columns, DecimalReader(str(path), delimiter))
    if len(set(columns)) < len(columns):
        twice = next(name for place, name in enumerate(columns) if name in columns[:place])
        raise table.error(None, f"two columns are named {show(twice)}. Remove or rename one.")
    if callable(numeric):
        numeric = numeric(columns)
    batches: dict[str, list[Floats]] = {
        name: [np.zeros(0)] for name in columns if re.fullmatch(numeric, name)
    }
    table.text = {name: [] for name in columns if name not in batches}
    rows = _data_rows(path, lines, header_line, delimiter, header)
    while batch := list(islice(rows, _BATCH_ROWS)):
        row_lines, cells_by_row = zip(*batch, strict=True)
        table.lines += row_lines
        for name, cells in zip(header, zip(*cells_by_row, strict=True), strict=True):
            if name in batches:
                batches[name].append(table.decimals.convert(name, cells, row_lines))
            elif name:
                table.text[name] += map(str.strip, cells)
    table.decimals.check_marks()
    table.numbers = {name: np.concatenate(batches.pop(name)) for name in list(batches)}
    return table


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return _as_names(cells)


def _as_names(cells: list[str]) -> list[str]:
    # numpy.savetxt writes its header as a comment.
    names = [cell.strip().lstrip("#").strip().lower() for cell in cells]
    return [_BETWEEN_WORDS.sub("_", name) for name in names]


def candidate_headers(content: str) -> list[Layout]:
    """The first lines, each split in every way."""
    lines = content.split("\n", _HEADER_SEARCH_LINES)[:_HEADER_SEARCH_LINES]
    return [
        Layout(
            number, delimiter, _split(line.lstrip("# ") if delimiter == " " else line, delimiter)
        )
        for number, line in enumerate(lines, start=1)
        for delimiter in _DELIMITERS
        if line.strip()
    ]


def _find_header(
    path: Path,
    content: str,
    required: Sequence[str],
    other_forms: Sequence[Sequence[str]],
    header_optional: bool,
) -> tuple[int, str, list[str]]:
    """The header's line number (0 if it has none), the delimiter and the columns' names."""
    candidates, lines = candidate_headers(content), content.split("\n", _HEADER_SEARCH_LINES)
    if not candidates:
        raise InputError(f"{path}: the file is empty. It needs the columns {', '.join(required)}.")
    wanted = set(required)
    forms = [wanted, *map(set, other_forms)]
    complete = [found for found in candidates if any(form <= set(found[2]) for form in forms)]
    if complete:
        # A title that mentions the columns splits into them only at spaces, and among other words.
        return min(complete, key=lambda found: (found[1] == " ", len(found[2]) * (found[1] == " ")))
    if header_optional:
        fitting = [
            (number, delimiter, cells)
            for number, delimiter, cells in candidates
            if all(cells[: len(required)]) and len(cells) >= len(required)
            if not lines[number - 1].lstrip().startswith("#")
        ]
        if fitting:
            # A name may hold a space, and a weight a decimal comma.
            _, delimiter, cells = min(
                fitting,
                key=lambda at: (
                    at[0],
                    "," in "".join(at[2][: len(required)]),
                    "\t;|, ".index(at[1]),
                ),
            )
            width = max(place for place, cell in enumerate(cells, start=1) if cell)
            more = [f"column {place + 1}" for place in range(len(required), width)]
            return 0, delimiter, [*required, *more]
    number, _, names = max(candidates, key=lambda found: len(wanted & set(found[2])))
    required, *other_forms = sorted(
        [required, *other_forms], key=lambda form: -len(set(form) & set(names))
    )
    wanted = set(required)
    missing = [name for name in required if name not in names]
    if len(missing) == len(required):
        raise InputError(
            f"{path}:{number}: found no header. Put a line above the data that names the columns: "
            f"{some(required, 8)}."
        )
    strays = [
        name for name in names if name not in wanted and not re.fullmatch(r"([hw]\d+)?", name)
    ]
    mend = "Add what is missing."
    if strays:
        mend = f"Rename {some(list(map(show, strays)))}, or add what is missing."
    if other_forms:
        mend += f" These columns serve too: {'; '.join(map(', '.join, other_forms))}."
    raise InputError(
        f"{path}:{number}: the header lacks the column{'s' * (len(missing) > 1)} {some(missing)}. "
        + mend
    )


def _data_rows(
    path: Path, lines: list[str], header_line: int, delimiter: str, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and cells, but for empty rows, comments and repeats of the header."""
    body = ("" if _is_comment(line, delimiter) else line for line in lines[header_line:])
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    width = len(header)
    last_named = max(place for place, name in enumerate(header) if name)
    next_line = header_line + 1
    try:
        for cells in reader:
            line, next_line = next_line, header_line + reader.line_num + 1
            if next_line > line + 1 and lines[line - 1].count('"') % 2:
                _check_quote_closes(path, line, lines[next_line - 2])
            if not any(map(str.strip, cells)):
                continue
            if len(cells) <= last_named or any(map(str.strip, cells[last_named + 1 :])):
                raise _wrong_width(path, line, cells, last_named + 1, delimiter)
            may_be_header = header_line and cells[last_named].strip().lower() == header[last_named]
            if may_be_header and _as_names(cells[:last_named]) == header[:last_named]:
                continue
            yield line, cells if len(cells) == width else (cells + [""] * width)[:width]
    except csv.Error as error:
        raise InputError(f"{path}:{next_line}: {error}. Check the quotes on this line.") from None


def _is_comment(line: str, delimiter: str) -> bool:
    """A remark or a row that was commented out, but not a row that starts with #DIV/0! or ####."""
    line = line.lstrip()
    return line.startswith("#") and (line[1:2] in " 0123456789" or delimiter not in line)


def _check_quote_closes(path: Path, line: int, last_line: str) -> None:
    """A quote that never closes swallows the rest of the file as one cell."""
    if '"' not in last_line:
        raise InputError(f"{path}:{line}: a quote opens here and never closes. Close or remove it.")


def _wrong_width(path: Path, line: int, cells: list[str], width: int, delimiter: str) -> InputError:
    mend = "Correct or remove the row."
    if len(cells) > width and delimiter == ",":
        mend = "If its numbers have decimal commas, separate the columns with semicolons."
    return InputError(
        f"{path}:{line}: the row has {len(cells)} cell{'s' * (len(cells) > 1)}, but the header "
        f"names {width} columns. {mend}"
    )


def check_table_fits(path: Path, content: str, columns: int) -> None:
    lines = content.count("\n")
    cells = min(lines * columns, len(content))
    if excess := memory_excess(_LINE * lines + _CELL * cells + _CHARACTER * len(content)):
        raise InputError(f"{path}: {lines:,} rows of {columns:,} columns {excess}. Split the file.")
