"""Observations from the rows of a CSV file."""

import re
from pathlib import Path

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.observations import Observations
from hps_ros.core.models.sparse_rows import RecordedRows, SparseObservations, SparseRows
from hps_ros.formats.tables.reader import Table, read_table
from hps_ros.formats.tables.stamps import Stamps
from hps_ros.sensing.checks import (
    LARGEST_VALUE,
    LARGEST_VARIANCE,
    SMALLEST_VARIANCE,
    VALUE_RULE,
    VARIANCE_RULE,
)
from hps_ros.sensing.sparse_table import read_sparse_h
from hps_ros.sensing.times.clocks import RunSpan
from hps_ros.sensing.times.table_times import screened_rows

_COMMON_COLUMNS = ("time", "agent", "y", "variance")
# A file of columns h0, h1, … is held sparse too, if it is large and mostly zeros.
_MOST_DENSE_NUMBERS, _LEAST_DENSE_SHARE = 1 << 22, 0.2


def read_observations(
    path: Path, design: Design, run: RunSpan, chosen_pass: int | None, warnings: list[str]
) -> tuple[Stamps, RecordedRows]:
    table = read_table(
        path, (*_COMMON_COLUMNS, "h0"), r"y|variance|h\d+", other_forms=[(*_COMMON_COLUMNS, "h")]
    )
    h_names = numbered_columns(table, "h")
    if h_names and len(h_names) != design.dimension:
        raise table.error(
            None,
            f"h has {len(h_names)} columns, but the state has {design.dimension} components. "
            f"Give h0 to h{design.dimension - 1}, with 0 for what a row does not measure, or "
            "change the scenario's target.",
        )
    if not len(table):
        raise table.error(None, "there are no rows below the header. Add the observations.")
    warnings += table.unused_columns({*_COMMON_COLUMNS, *(h_names or ["h"])})
    check_recorded_rows(table, h_names)
    agents = table.agents("agent", design.network.agent_index)
    h = _take_h(table, h_names) if h_names else read_sparse_h(table, design.dimension)
    values = table.numbers["y"], table.numbers["variance"]
    screening = design.network.agents, run, chosen_pass, warnings
    if isinstance(h, SparseRows):
        return screened_rows(table, SparseObservations(agents, h, *values), *screening)
    return screened_rows(table, Observations(agents, h, *values), *screening)


def _take_h(table: Table, names: list[str]) -> Floats | SparseRows:
    columns = [table.numbers.pop(name) for name in names]
    size = len(table) * len(names)
    is_large = size > _MOST_DENSE_NUMBERS
    if is_large and sum(map(np.count_nonzero, columns)) < _LEAST_DENSE_SHARE * size:
        return SparseRows.of_columns(columns)
    return np.column_stack(columns)


def numbered_columns(table: Table, letter: str) -> list[str]:
    count = sum(re.fullmatch(rf"{letter}\d+", name) is not None for name in table.columns)
    names = [f"{letter}{index}" for index in range(count)]
    for name in names:
        if name not in table.numbers:
            cause = f"the header lacks the column {name}. Number them from {letter}0, with no gaps."
            raise table.error(None, cause)
    return names


def check_recorded_rows(table: Table, h_names: list[str]) -> None:
    variance = table.numbers["variance"]
    table.require(variance > 0, "variance", "must be above zero")
    in_range = (variance >= SMALLEST_VARIANCE) & (variance <= LARGEST_VARIANCE)
    table.require(in_range, "variance", VARIANCE_RULE)
    for name in ("y", *h_names):
        table.require(np.abs(table.numbers[name]) <= LARGEST_VALUE, name, VALUE_RULE)
