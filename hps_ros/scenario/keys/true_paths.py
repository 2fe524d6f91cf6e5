"""A truth file of several targets, with an id in each row."""

import unicodedata

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.formats.tables.reader import Table
from hps_ros.formats.tables.writer import cell_text
from hps_ros.scenario.crowd import Stretch, TruePaths
from hps_ros.sensing.from_table import numbered_columns
from hps_ros.wording import show, some

_LONE_ID = "target"
_GAP = 1.75  # in usual steps: more than jitter, and less than one missing row
_STEPS_FOR_OWN_PACE = 3


def check_one_target(table: Table) -> None:
    if len(ids := list(dict.fromkeys(filter(None, table.text.get("id", ()))))) > 1:
        raise table.error(
            None,
            f"the truth has several targets ({some(list(map(show, ids)))}), but the scenario "
            "follows one. Add tracks: {} to it, or keep one target's rows.",
        )


def true_paths(table: Table, times: Floats, rate_hz: float, warnings: list[str]) -> TruePaths:
    """`times` are seconds from the start of the run, by row. The rows may come in any order."""
    columns = [table.numbers[name] for name in numbered_columns(table, "w")]
    if len(columns) < 2:
        raise table.error(None, "tracks are scored by position, so the truth needs w1 too.")
    states = np.column_stack(columns)
    if "id" not in table.text:
        warnings.append(
            "truth: it has no column id, so it is taken as one target, and every other track "
            "is scored as false."
        )
    rows_of: dict[str, list[int]] = {}
    for row, cell in enumerate(table.text.get("id", [_LONE_ID] * len(table))):
        if not cell:
            raise table.error(row, "the id is empty. Name the target that this row belongs to.")
        rows_of.setdefault(cell, []).append(row)
    # A run folder guards =1+1 as '=1+1. A file that has both was not written that way.
    if len(unguarded := {cell_text(cell): rows for cell, rows in rows_of.items()}) == len(rows_of):
        rows_of = unguarded
    warnings += _look_alikes(table, rows_of)
    paths = {id_: _in_order(table, id_, rows_of[id_], times, states) for id_ in sorted(rows_of)}
    steps = {id_: np.diff(times[rows]) * rate_hz for id_, rows in paths.items()}
    all_steps = np.concatenate(list(steps.values()))
    usual = float(np.median(all_steps)) if len(all_steps) else 0.0
    stretches = []
    for id_, rows in paths.items():
        own = steps[id_]
        step = float(np.median(own)) if len(own) >= _STEPS_FOR_OWN_PACE else usual
        gaps = np.flatnonzero(own > _GAP * max(step, 1.0)) + 1
        stretches += [
            Stretch(id_, np.round(times[part] * rate_hz, 6), states[part])
            for part in np.split(np.array(rows), gaps)
        ]
    return TruePaths(stretches)


def _look_alikes(table: Table, rows_of: dict[str, list[int]]) -> list[str]:
    """A slip in an id splits its target in two, which would lower the scores unnoticed."""
    firsts: dict[str, str] = {}
    for id_, rows in rows_of.items():
        plain = unicodedata.normalize("NFKC", id_).casefold().rstrip(".")
        if (first := firsts.setdefault(plain, id_)) != id_:
            both = f"{show(id_)} and {show(first)}"
            return [str(table.error(rows[0], f"{both} look alike, but count as two targets."))]
    return []


def _in_order(table: Table, id_: str, rows: list[int], times: Floats, states: Floats) -> list[int]:
    """By time, without repeats."""
    order = np.array(rows)[np.argsort(times[rows], kind="stable")]
    repeats = np.diff(times[order]) == 0
    for clash in np.flatnonzero(repeats & np.diff(states[order], axis=0).any(axis=1))[:1]:
        earlier, later = order[clash : clash + 2].tolist()
        mend = "Keep one of them." if "id" in table.text else "Add a column id for the targets."
        raise table.error(
            later,
            f"line {table.lines[earlier]} puts {show(id_)} elsewhere at the same time. {mend}",
        )
    return list(order[np.append(True, ~repeats)].tolist())
