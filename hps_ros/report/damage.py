"""What a report says, and shows, of a folder whose tables were cut short."""

from pathlib import Path
from typing import Any

from hps_ros.formats.runs.damage import ShortTable, short_tables
from hps_ros.formats.runs.reader import checked_summary, rows


def damage_notes(folder: Path, summary: dict[str, Any]) -> list[str]:
    """A sentence for each such table, and then the rounds that are shown. Empty if all is whole."""
    notes = list(map(_described, short_tables(folder, summary)))
    if summary["kind"] == "run" and notes:
        last, rounds = last_round_shown(folder, summary), summary["rounds"]
        shown = f"Rounds 1 to {last:,} of {rounds:,} are" if last else "No round is"
        notes.append(f"{shown} shown. The summary's scores are those of the whole run.")
    elif summary["kind"] == "comparison" and (folder / "run" / "summary.json").is_file():
        inner = damage_notes(folder / "run", checked_summary(folder / "run"))
        notes += [*(f"run/{note}" for note in inner[:-1]), *inner[-1:]]
    return notes


def last_round_shown(folder: Path, summary: dict[str, Any]) -> int:
    last = int(summary["rounds"])
    for table in short_tables(folder, summary):
        if table.name == "estimates.csv":
            last = min(last, table.last_round or 0)
        elif table.name == "agents.csv" and not any(rows(folder / table.name, agent=str)):
            last = 0
        elif table.name == "tracks.csv":  # in part of a round, tracks would seem to be lost
            before = max((table.last_round or 0) - 1, 0)
            last = min(last, before - before % summary["every"])
    return last


def _described(table: ShortTable) -> str:
    if table.is_missing:
        return f"{table.name} is missing."
    if table.last_round is None:
        return f"{table.name} was cut short, so what is drawn from it is incomplete."
    where = f"in or after round {table.last_round:,}" if table.last_round else "before any round"
    return f"{table.name} was cut short {where}."
