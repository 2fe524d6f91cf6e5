"""Finds the scenario, and the files that it names."""

import os
import unicodedata
from itertools import islice
from pathlib import Path

from hps_ros.errors import InputError
from hps_ros.formats.problems import Key
from hps_ros.resources import config_dir
from hps_ros.scenario.values import Document
from hps_ros.wording import suggest

_MOST_FILES_COMPARED = 200
FILE_KEYS = (
    ("observations", "file"),
    ("observations", "bag"),
    ("truth", "file"),
    ("loss", "file"),
    ("paths", "file"),
    ("radio", "key_file"),
    ("calibration", "file"),
)


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(config_dir().glob("*.yaml"))}


def find_scenario(source: str | Path) -> Path:
    """The file of this name, or else the bundled scenario."""
    path = Path(os.path.expanduser(source))
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    bundled = bundled_scenarios()
    if isinstance(source, str) and source in bundled:
        return bundled[source]
    if os.path.isdir(path):
        inside = sorted(path.glob("*.y*ml"))
        mend = f"Did you mean {inside[0]}?" if inside else "Name a scenario file."
        raise InputError(f"{source}: this is a folder, not a scenario. {mend}")
    beside = [other.name for other in islice(path.parent.glob("*.y*ml"), _MOST_FILES_COMPARED)]
    near = suggest(path.name.removesuffix(".yaml"), [*bundled, *beside])
    raise InputError(
        f"{source}: no such file or bundled scenario. "
        + (f"{near} " if near.startswith("Did") else "")
        + f"Give the path of a YAML file, or one of {', '.join(bundled)}."
    )


def make_file_names_absolute(document: Document, folder: Path, changed: list[Key]) -> None:
    """Names are relative to the scenario's folder; one from `--set` may be to the current one."""
    for section, key in FILE_KEYS:
        name = document.get(section, {}).get(key)
        if name is None:
            continue
        was_set = (section,) in changed or (section, key) in changed
        candidates = [
            base / os.path.expanduser(spelling)
            for base in ([folder, Path.cwd()] if was_set else [folder])
            for spelling in _spellings(name)
        ]
        found = next(filter(os.path.exists, candidates), None)
        document[section][key] = os.path.realpath(found) if found else str(candidates[0])


def _spellings(name: str) -> list[str]:
    """The name as written, then as it may be after a copy from Windows or macOS."""
    slashed = name.replace("\\", "/")
    return [name, unicodedata.normalize("NFC", slashed), unicodedata.normalize("NFD", slashed)]
