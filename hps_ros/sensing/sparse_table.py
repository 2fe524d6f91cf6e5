"""The column `h` of an observation file, whose cells list terms such as `h3=1.5 h17=-1.5`.

A spreadsheet leaves such a cell alone, where it would take `3:1.5` for a time of day.
"""

import re

import numpy as np

from hps_ros.core.models.sparse_rows import SparseRows
from hps_ros.formats.tables.reader import Table
from hps_ros.sensing.checks import LARGEST_VALUE, VALUE_RULE
from hps_ros.wording import show

# A comma ends a term only before the next one, so that it can also be a decimal mark.
_BETWEEN_TERMS = re.compile(r"[\s,;]+(?=[hH])")
_TERM = re.compile(r"[hH]([0-9]{1,9})\s*=\s*(\S+)")
_FORM = "Write the entries that are not zero, as in h3=1.5 h17=-1.5."


def read_sparse_h(table: Table, dimension: int) -> SparseRows:
    cells = table.text["h"]
    first_rows: dict[str, int] = {}  # a sensor's rows repeat, so each is parsed once
    for row, cell in enumerate(cells):
        first_rows.setdefault(cell, row)
    places: list[int] = []
    columns: list[int] = []
    texts: list[str] = []
    for place, row in enumerate(first_rows.values()):
        terms = _terms(table, row, dimension)
        places += [place] * len(terms)
        columns += terms
        texts += terms.values()
    rows = np.array(list(first_rows.values()))[places].tolist()
    values = table.decimals.convert("a value in h", texts, [table.lines[row] for row in rows])
    table.decimals.check_marks()
    if (too_large := np.abs(values) > LARGEST_VALUE).any():
        term = int(too_large.argmax())
        cause = f"h{columns[term]} {VALUE_RULE}; found {values[term]:g}."
        raise table.error(rows[term], f"{cause} Correct or remove the row.")
    shape = len(first_rows), dimension
    distinct = SparseRows.of_cells(shape, np.array(places), np.array(columns), values)
    place_of = {cell: place for place, cell in enumerate(first_rows)}
    return distinct[np.array([place_of[cell] for cell in cells])]


def _terms(table: Table, row: int, dimension: int) -> dict[int, str]:
    """The text of each value, by component."""
    terms: dict[int, str] = {}
    for term in _BETWEEN_TERMS.split(table.text["h"][row]):
        if not (match := _TERM.fullmatch(term)):
            cause = f"cannot read {show(term)} in the column h" if term else "h is empty"
            raise table.error(row, f"{cause}. {_FORM}")
        component = int(match[1])
        if component >= dimension:
            raise table.error(
                row,
                f"the state has {dimension} components, h0 to h{dimension - 1}, so it has no "
                f"h{component}. Count from 0, or change the scenario's target.",
            )
        if component in terms:
            raise table.error(row, f"h{component} is given twice. Keep one, or add them up.")
        terms[component] = match[2]
    return terms
