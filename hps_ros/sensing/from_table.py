"""Observations from the rows of a CSV file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.models.motion import position_axes
from hps_ros.core.models.observations import Observations
from hps_ros.core.models.sparse_rows import RecordedRows, SparseObservations, SparseRows
from hps_ros.errors import UnitWarning
from hps_ros.formats.tables.reader import Table, read_table
from hps_ros.sensing.checks import (
    LARGEST_VALUE,
    LARGEST_VARIANCE,
    SMALLEST_VARIANCE,
    VALUE_RULE,
    VARIANCE_RULE,
)
from hps_ros.sensing.detection_log import DetectionLog, Found
from hps_ros.sensing.labels import several_targets
from hps_ros.sensing.sparse_table import read_sparse_h
from hps_ros.sensing.table_detections import Columns
from hps_ros.sensing.table_forms import (
    FORMS,
    MAY_LACK_A_NUMBER,
    READING_KEYS,
    TableSettings,
    numeric_columns,
    read_columns,
    row_noise,
)
from hps_ros.sensing.table_readings import scatter_warnings, wanted_rows, without_repeated_ids
from hps_ros.sensing.times.clocks import RunSpan
from hps_ros.sensing.times.table_times import screened_rows
from hps_ros.wording import show, some

_COMMON_COLUMNS = ("time", "agent", "y", "variance")
# A file of columns h0, h1, … is held sparse too, if it is large and mostly zeros.
_MOST_DENSE_NUMBERS, _LEAST_DENSE_SHARE = 1 << 22, 0.2
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def read_observations(
    path: Path,
    design: Design,
    settings: TableSettings,
    run: RunSpan,
    chosen_pass: int | None,
    warnings: list[str],
) -> Found:
    def numeric(header: list[str]) -> str:
        if _is_linear(header):
            return r"y|variance|h\d+"
        names = numeric_columns(header, position_axes(design.motion))
        names += ["score"] * bool(settings.min_score)
        return "|".join(name for name in names if name not in MAY_LACK_A_NUMBER)

    table = read_table(
        path, (*_COMMON_COLUMNS, "h0"), numeric, other_forms=[(*_COMMON_COLUMNS, "h"), *FORMS]
    )
    if not len(table):
        raise table.error(None, "there are no rows below the header. Add the observations.")
    screening = design.network.agents, run, chosen_pass, warnings
    if _is_linear(table.columns):
        for key in READING_KEYS:
            if getattr(settings, key) != getattr(TableSettings, key):
                raise table.error(
                    None, f"observations.{key} has no effect on linear rows. Remove it."
                )
        rows = _linear_rows(table, design, settings, warnings)
        stamps, kept = screened_rows(table, rows, *screening)
        return Found(stamps, rows if len(kept) == len(rows) else rows[kept])
    columns, usable = read_columns(table, design, settings, warnings)
    agents = table.agents("agent", design.network.agent_index)
    usable = wanted_rows(table, columns, agents, usable, settings, warnings)
    numbers = usable.nonzero()[0]
    digests = _digests(agents, columns)
    stamps, kept = screened_rows(
        table if usable.all() else table.only(usable), digests[numbers], *screening
    )
    numbers = numbers[kept]
    log = DetectionLog(columns, numbers, agents[numbers], digests.y[numbers], stamps.offsets)
    ids = {columns.labels[row] for row in numbers.tolist()} if columns.labels else set()
    if design.tracks is None and not columns.is_linear and (cause := several_targets(ids)):
        raise table.error(
            None,
            f"{cause}, or choose one with observations.id. If the ids are not the targets', set "
            "observations.use_ids: false.",
        )
    columns, repeated = without_repeated_ids(columns, log)
    if repeated and design.tracks is not None:
        warnings.append(
            f"{path}: ids that repeat within a scan name no target there: "
            f"{some(list(map(show, sorted(repeated))))}."
        )
    warnings += [
        UnitWarning(f"{path}: {each}")
        for each in scatter_warnings(columns, log, design.network.agents)
    ]
    has_lists = columns.is_linear and (len(ids - {""}) > 1 or _has_scan_of_several(log))
    log = replace(log, source=replace(columns, has_lists=has_lists))
    if settings.keeps_scans or log.source.has_lists or not _is_plain(columns):
        return Found(stamps, Observations.empty(design.dimension), log)
    count, (h, y) = columns.values.shape[1], columns.position_rows(numbers)
    return Found(
        replace(stamps, offsets=stamps.offsets.repeat(count)),
        Observations(
            log.agent.repeat(count),
            h.reshape(-1, design.dimension),
            y.ravel(),
            columns.variances[numbers].ravel(),
        ),
    )


def _is_linear(header: list[str]) -> bool:
    return {*_COMMON_COLUMNS} <= {*header} and ("h0" in header or "h" in header)


def _digests(agents: Ints, columns: Columns) -> Observations:
    """A scalar row for each detection, by which repeats and passes show as they do in linear rows.

    y is a hash of the values. h spells the label, as a file may list its targets in turn.
    """
    labels = np.zeros(len(agents), np.int64)
    if columns.labels is not None:
        codes = {label: code for code, label in enumerate(sorted(set(columns.labels)))}
        labels = np.array([codes[label] for label in columns.labels])
    mixed = labels.astype(np.uint64)
    turns = None if columns.directions is None else columns.directions[:, 0]
    for part in (columns.values, columns.variances, columns.places, turns):
        for column in () if part is None else part.T:
            mixed = (mixed ^ (column + 0.0).view(np.uint64)) * _ODD_MULTIPLIER
            mixed ^= mixed >> np.uint64(29)
    bits = labels[:, None] >> np.arange(int(labels.max()).bit_length()) & 1
    y = (mixed >> np.uint64(11)).astype(np.float64)
    return Observations(agents, bits.astype(np.float16), y, np.ones(len(y)))  # type: ignore[arg-type]


def _is_plain(columns: Columns) -> bool:
    """Whether linear rows say it all. They are quicker, and every algorithm takes them."""
    is_whole = columns.kind == "position" and bool(np.isfinite(columns.variances).all())
    return is_whole and columns.labels is None and columns.biases is None


def _has_scan_of_several(log: DetectionLog) -> bool:
    order = np.lexsort((log.times, log.agent))
    return bool(((np.diff(log.agent[order]) == 0) & (np.diff(log.times[order]) == 0)).any())


def _linear_rows(
    table: Table, design: Design, settings: TableSettings, warnings: list[str]
) -> RecordedRows:
    h_names = numbered_columns(table, "h")
    if h_names and len(h_names) != design.dimension:
        raise table.error(
            None,
            f"h has {len(h_names)} columns, but the state has {design.dimension} components. "
            f"Give h0 to h{design.dimension - 1}, with 0 for what a row does not measure, or "
            "change the scenario's target.",
        )
    warnings += table.unused_columns({*_COMMON_COLUMNS, *(h_names or ["h"])})
    check_recorded_rows(table, h_names)
    agents = table.agents("agent", design.network.agent_index)
    h = _take_h(table, h_names) if h_names else read_sparse_h(table, design.dimension)
    noise = row_noise(table, design, settings, ["y"])
    values = table.numbers["y"], noise.variances("y", table.numbers["variance"])
    if isinstance(h, SparseRows):
        return SparseObservations(agents, h, *values)
    return Observations(agents, h, *values)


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
