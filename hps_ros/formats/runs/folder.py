"""Claims a results folder, and keeps the summary that marks it as ours."""

import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hps_ros import __version__
from hps_ros.errors import InputError
from hps_ros.formats.text import replace_file

FORMAT = 1
RUN_FILES = (
    *("summary.json", "scenario.yaml", "estimates.csv", "truth.csv", "central.csv"),
    *("agents.csv", "links.csv", "events.csv", "report.html", "nodes.log", "recording"),
    "tracks.csv",
    "agent_paths.csv",
    "calibration.csv",
)
TABLES = {  # by the kind of folder
    "run": tuple(name for name in RUN_FILES if name.endswith(".csv")),
    "comparison": ("curves.csv",),
    "sweep": ("results.csv", "curves.csv"),
}
_OWN_HEADERS = {
    "truth.csv": (b"round,w0", b"round,id,w0"),
    "tracks.csv": (b"round,agent,id,w0",),
    "calibration.csv": (b"round,agent,x,y,yaw,delay",),
}


def claim_folder(folder: Path, overwrite: bool, files: Sequence[str] = RUN_FILES) -> None:
    """Make `folder` ready for `files`. Only what an earlier run wrote is ever removed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        present = [folder / name for name in files if os.path.lexists(folder / name)]
        foreign = list(filter(_is_an_input, present)) if _holds_a_run(folder) else present
        if foreign:
            raise InputError(f"{foreign[0]} is in the way, and is no run's. Choose another folder.")
        if present and not overwrite:
            raise InputError(
                f"{folder} holds an earlier run. Choose another folder, or replace the run with "
                "--overwrite (overwrite:=true under ros2 launch)."
            )
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder} is not writable. Choose another folder.")
        # The summary goes last: it is what marks the other files as ours.
        for path in sorted(present, key=lambda path: path.name == "summary.json"):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Choose another folder.") from error


def _is_an_input(path: Path) -> bool:
    """Users give their own files these names too, and may put one beside a run that had none."""
    if path.name not in _OWN_HEADERS or not path.is_file():
        return False
    with path.open("rb") as file:
        return not file.readline(100).startswith(_OWN_HEADERS[path.name])


def _holds_a_run(folder: Path) -> bool:
    try:
        return "hps_ros" in read_summary(folder)
    except (OSError, ValueError, TypeError):
        return False


def read_summary(folder: Path) -> dict[str, Any]:
    summary: dict[str, Any] = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    return summary


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Save the tables first: their sizes go in, so that a reader can tell if one was cut short."""
    tables = [folder / name for name in TABLES.get(summary.get("kind", ""), ())]
    sizes = {path.name: path.stat().st_size for path in tables if path.is_file()}
    stamped = {"format": FORMAT, "hps_ros": __version__, **summary, "table_bytes": sizes}
    replace_file(folder / "summary.json", json.dumps(stamped, indent=2) + "\n")
