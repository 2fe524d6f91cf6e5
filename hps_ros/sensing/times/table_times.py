"""Whether a file's rows keep one clock, and say each thing once."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.models.sparse_rows import RecordedRows
from hps_ros.errors import InputError
from hps_ros.formats.tables.reader import Table
from hps_ros.formats.tables.stamps import Stamps, rough_seconds, table_stamps
from hps_ros.sensing.repeats import repeated_rows
from hps_ros.sensing.times import clocks
from hps_ros.sensing.times.clocks import RunSpan, Timeline
from hps_ros.sensing.times.passes import LEAST_JUMP, Mark, Passes, jumps_back


def screened_rows(
    table: Table,
    rows: RecordedRows,
    agents: Sequence[str],
    run: RunSpan,
    chosen_pass: int | None,
    warnings: list[str],
) -> tuple[Stamps, Ints]:
    """The numbers of one pass's rows, without strays and repeats. Refuses different clocks."""
    seconds, numbers = rough_seconds(table), np.arange(len(rows))
    keep = on_time(table, seconds, rows.agent, run, warnings)
    if not keep.all():
        table, rows, seconds, numbers = table.only(keep), rows[keep], seconds[keep], numbers[keep]
    _check_one_clock(table, seconds, rows.agent, agents, run)
    keep = _in_pass(table, seconds, rows, agents, chosen_pass, warnings)
    if not keep.all():
        table, rows, numbers = table.only(keep), rows[keep], numbers[keep]
    stamps = table_stamps(table)
    repeated = repeated_rows(stamps.offsets, rows)
    if not repeated.any():
        return stamps, numbers
    warnings.append(
        f"{table.path}: {repeated.sum():,} rejected as duplicate; the first: line "
        f"{table.lines[repeated.argmax()]} has the time, agent and values of an earlier row."
    )
    return Stamps(stamps.base, stamps.offsets[~repeated], stamps.clock), numbers[~repeated]


def on_time(
    table: Table, seconds: Floats, sources: Ints, run: RunSpan, warnings: list[str]
) -> Bools:
    """The rows whose times are not strays."""
    stray = clocks.stray_stamps(Timeline(seconds), sources, run, None)
    if stray.any():
        first = int(stray.argmax())
        warnings.append(
            f"{table.path}: {stray.sum():,} rejected as stray_stamp; the first: line "
            f"{table.lines[first]}: {clocks.stray_detail(seconds[first], seconds[~stray])}."
        )
    return ~stray


def _rows_of_each(agent: Ints) -> list[Ints]:
    order = np.argsort(agent, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(agent[order])) + 1)


def _check_one_clock(
    table: Table, seconds: Floats, agent: Ints, names: Sequence[str], run: RunSpan
) -> None:
    timelines = {names[agent[own[0]]]: Timeline(seconds[own]) for own in _rows_of_each(agent)}
    if cause := clocks.other_clock(timelines, run, None):
        raise InputError(
            f"{table.path}: the agents {cause} Bring the times onto one clock. If the gap is real, "
            "set rounds to span it."
        )
    order = np.argsort(seconds, kind="stable")
    gaps = np.diff(seconds[order], append=seconds.max())
    widest = int(gaps.argmax())
    if run.rounds is None and gaps[widest] > max(clocks.ENDLESS_GAP, 100 * run.long_gap):
        raise table.error(
            int(order[widest + 1]),
            f"time jumps forward by {clocks.duration(gaps[widest])} from line "
            f"{table.lines[order[widest]]}. Bring the times onto one clock, or choose a part with "
            "observations.start and rounds.",
        )


def _unordered_sensors(
    seconds: Floats, rows: RecordedRows, names: Sequence[str]
) -> list[tuple[str, list[Mark]]]:
    """An agent's rows by the components that they see, as a file may list those in turn."""
    sensors: dict[tuple[str, bytes], list[Mark]] = defaultdict(list)
    for own in _rows_of_each(rows.agent):
        if (np.diff(seconds[own]) < -LEAST_JUMP).any():
            name = f"the rows of {names[rows.agent[own[0]]]}"
            for row, time, y in zip(
                *(a.tolist() for a in (own, seconds[own], rows.y[own])), strict=True
            ):
                sensors[name, (rows.h[row] != 0).tobytes()].append(Mark(row, time, hash((time, y))))
    return [(name, marks) for (name, _), marks in sensors.items()]


def _in_pass(
    table: Table,
    seconds: Floats,
    rows: RecordedRows,
    names: Sequence[str],
    chosen: int | None,
    warnings: list[str],
) -> Bools:
    """Rows may come in any order, so passes are only pointed out, until one is chosen."""
    sensors = _unordered_sensors(seconds, rows, names)
    passes, numbers = Passes(), np.zeros(len(rows), np.int64)
    if any(any(jumps_back(name, marks)) for name, marks in sensors):
        for name, marks in sensors:
            # One coordinate may be the same in each pass, which does not make it a repeat.
            jumps = list(jumps_back(name, [mark._replace(identity=mark.place) for mark in marks]))
            if jumps:  # Each agent's passes may be listed together, so it counts its own.
                places, cuts = [mark.place for mark in marks], [jump.after.place for jump in jumps]
                numbers[places] = 1 + np.searchsorted(cuts, places, "right")
            if len(jumps) > len(passes.jumps):
                passes = Passes.at({name: jumps})
    if cause := passes.lacks(chosen):
        raise InputError(f"{table.path}: {cause}")
    if chosen is None:
        if passes.jumps:
            line = table.lines[passes.jumps[0].after.place]
            warnings.append(f"{table.path}:{line}: {passes.describe()} Until then, all count.")
        return np.ones(len(rows), bool)
    for row in np.flatnonzero(numbers == 0).tolist():
        numbers[row] = passes.number(None, row)
    return np.asarray(numbers == chosen)
