"""Finds the tables of a results folder that hold less than was written, as after a broken copy."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hps_ros.formats.runs.folder import TABLES

_BY_ROUND = ("estimates.csv", "tracks.csv", "truth.csv", "central.csv", "agent_paths.csv")
_TAIL_BYTES = 2**20  # many times the longest row


@dataclass(frozen=True)
class ShortTable:
    """`last_round` is that of its last whole row: 0 if it has none, None if it is not by round."""

    name: str
    is_missing: bool
    last_round: int | None


def short_tables(folder: Path, summary: dict[str, Any]) -> Iterator[ShortTable]:
    sizes = summary.get("table_bytes")
    for name in TABLES[summary["kind"]]:
        path = folder / name
        if not path.is_file():
            if name in (_always_written(summary) if sizes is None else sizes):
                yield ShortTable(name, True, 0 if name in _BY_ROUND else None)
            continue
        last_line, is_torn = _ending(path)
        cell = last_line.partition(b",")[0]
        last_round = (int(cell) if cell.isdigit() else 0) if name in _BY_ROUND else None
        if sizes is not None:
            is_short = path.stat().st_size < sizes.get(name, 0)
        else:  # Up to 0.2.0 no sizes were kept. A run that was killed may leave half a line.
            is_short = is_torn and summary["status"] in ("complete", "interrupted")
            if summary["kind"] == "run":
                is_short |= _lacks_rows(path, last_line, last_round, summary)
        if is_short:
            yield ShortTable(name, False, last_round)


def _always_written(summary: dict[str, Any]) -> tuple[str, ...]:
    if summary["kind"] != "run" or not summary["rounds"]:
        return ()
    results = "tracks.csv" if "most_tracks" in summary else "estimates.csv"
    return results, "agents.csv", "links.csv", "events.csv"


def _lacks_rows(path: Path, last_line: bytes, round_: int | None, summary: dict[str, Any]) -> bool:
    """As far as the summary tells. A round may well have no track, and no known truth."""
    if path.name == "agents.csv":
        with path.open("rb") as file:
            return bool(sum(1 for _ in file) <= summary["agents"])
    if path.name in ("estimates.csv", "central.csv"):
        return bool(round_ < summary["rounds"])
    return not last_line


def _ending(path: Path) -> tuple[bytes, bool]:
    """The last whole line, and whether part of another follows."""
    with path.open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        whole, _, rest = file.read().rpartition(b"\n")
    return whole.rstrip().rpartition(b"\n")[2], bool(rest)
