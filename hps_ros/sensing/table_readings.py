"""Which of a file's rows are readings of a wanted target, and what their ids and scatter say."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.formats.tables.reader import Table
from hps_ros.formats.tables.stamps import rough_seconds
from hps_ros.sensing.detection_log import DetectionLog
from hps_ros.sensing.labels import RepeatedIds
from hps_ros.sensing.table_detections import Columns
from hps_ros.sensing.table_forms import TableSettings, skipped
from hps_ros.sensing.units import Scatter
from hps_ros.sensing.zeros import Approach
from hps_ros.wording import some, suggest

_MOST_ROWS, _MOST_AGENTS = 2_000, 64  # whose scatter is looked at


def wanted_rows(
    table: Table,
    columns: Columns,
    agents: Ints,
    usable: Bools,
    settings: TableSettings,
    warnings: list[str],
) -> Bools:
    """Those of `usable` that the scenario's keys keep, and that are no zeros for "nothing"."""
    for key, column in (("classes", "class"), ("min_score", "score")):
        if getattr(settings, key) and column not in table.columns:
            raise table.error(None, f"observations.{key} needs a column {column}. Add it.")
    checks = []
    for key, column, wanted in (
        ("id", "id", [settings.id] if settings.id != "" and "id" in table.text else []),
        ("classes", "class", settings.classes),
    ):
        if names := {str(name) for name in wanted}:
            other = np.array([cell not in names for cell in table.text[column]])
            if other.all():
                mend = suggest(min(names), sorted(set(table.text[column])))
                raise table.error(None, f"no row has the {column} of observations.{key}. {mend}")
            checks.append((other, f"other_{column}", f"has another {column}"))
    if settings.min_score:
        low = table.numbers["score"] < settings.min_score
        checks.append((low, "low_score", "has a score below observations.min_score"))
    for bad, cause, detail in checks:
        usable = skipped(table, usable, bad, cause, detail, warnings)
    if "x" not in table.numbers or settings.keep_zeros:
        return usable
    detail = "is all zeros; if a target is there, set observations.keep_zeros"
    blank = _blank_positions(table, columns, agents, usable)
    return skipped(table, usable, blank, "zero_position", detail, warnings)


def _blank_positions(table: Table, columns: Columns, agents: Ints, usable: Bools) -> Bools:
    """Zeros that their agent's readings neither lead to nor come from."""
    distances = np.linalg.norm(columns.values, axis=1)
    blank = usable & (distances == 0)
    if not blank.any() or not distances[usable].any():
        return np.zeros(len(table), bool)
    times, deviations = rough_seconds(table), np.sqrt(columns.variances.max(axis=1))
    for agent in np.unique(agents[blank]):
        own = np.flatnonzero(usable & (agents == agent))
        for direction in (1, -1):
            approach = Approach()
            order = own[np.lexsort((distances[own], direction * times[own]))]
            for _, rows in groupby(order.tolist(), times.item):
                scan = list(rows)
                if not distances[scan[0]] and approach.admits_zero():
                    blank[scan[0]] = False
                if (nearest := next((row for row in scan if distances[row]), None)) is not None:
                    approach.note(distances[nearest], deviations[nearest])
    return np.asarray(blank)


def without_repeated_ids(columns: Columns, log: DetectionLog) -> tuple[Columns, set[str]]:
    """And those ids. One agent may have sensors at several places, each with its own scans."""
    if columns.labels is None:
        return columns, set()
    labels, kinds, repeated = list(columns.labels), set[str](), set[str]()
    sensors: dict[int, RepeatedIds] = defaultdict(lambda: RepeatedIds(kinds))
    places = np.zeros((len(log), 0)) if columns.places is None else columns.places[log.numbers]
    keys = np.column_stack((places, log.times, log.agent))
    order = np.lexsort(keys.T)
    starts = np.flatnonzero(np.r_[True, np.diff(keys[order], axis=0).any(axis=1), True])
    for start, end in zip(starts[:-1].tolist(), starts[1:].tolist(), strict=True):
        agent = log.agent.item(order[start])
        rows = log.numbers[order[start:end]].tolist()
        if shared := sensors[agent].in_scan(labels[row] for row in rows):
            repeated |= shared
            for row in rows:
                labels[row] = "" if labels[row] in shared else labels[row]
    labels = ["" if label in kinds else label for label in labels]
    has_any = any(labels[row] for row in log.numbers.tolist())
    return replace(columns, labels=labels if has_any else None), repeated


def scatter_warnings(columns: Columns, log: DetectionLog, agents: Sequence[str]) -> Iterator[str]:
    """One for each likely cause, with the figures of the first agent that shows it."""
    doubted: dict[str, tuple[str, list[str]]] = {}
    variances = columns.variances
    if columns.directions is not None and np.isfinite(variances).all():
        variances = np.einsum("nki,nk->ni", columns.directions**2, variances)
    for agent in np.unique(log.agent)[:_MOST_AGENTS].tolist():
        own = log[log.agent == agent]
        own = own[np.argsort(own.times, kind="stable")[:_MOST_ROWS]]
        places = _fixed_places(columns, own.numbers)
        scatters: dict[object, Scatter] = defaultdict(Scatter)
        for row, time, place in zip(own.numbers.tolist(), own.times.tolist(), places, strict=True):
            reading = columns.names, columns.values[row].tolist(), variances[row].tolist()
            scatters[columns.labels and columns.labels[row], place].add(time, *reading)
        if doubt := next(filter(None, (each.doubt() for each in scatters.values())), None):
            doubted.setdefault(doubt.cause, (doubt.text, []))[1].append(agents[agent])
    for text, names in doubted.values():
        yield f"{some(names)}: {text}"


def _fixed_places(columns: Columns, rows: Ints) -> list[int]:
    """A number for each place that the rows were measured from, or zeros if the sensor moves."""
    places: Floats = np.zeros((len(rows), 1)) if columns.places is None else columns.places[rows]
    distinct, numbers = np.unique(places, axis=0, return_inverse=True)
    return list((numbers.ravel() * (len(distinct) <= len(rows) / 10)).tolist())
