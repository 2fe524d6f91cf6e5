"""Reads a scenario and checks it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hps_ros.errors import InputError
from hps_ros.formats.problems import Key, KeyProblem, dotted
from hps_ros.formats.text import Text, read_text
from hps_ros.formats.yaml_text import dump_document, line_of, parse_yaml, tidy_spacing
from hps_ros.limits import MAX_SCENARIO_BYTES
from hps_ros.scenario.assemble import assemble
from hps_ros.scenario.files import bundled_scenarios, find_scenario, make_file_names_absolute
from hps_ros.scenario.graphs import cluster_diameters
from hps_ros.scenario.keys.loss import delivery_window
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.overrides import Overrides, apply_overrides
from hps_ros.scenario.schema import check_schema
from hps_ros.scenario.values import plain_copy
from hps_ros.wording import show

__all__ = [
    "bundled_scenarios",
    "cluster_diameters",
    "delivery_window",
    "dump_document",
    "load_scenario",
]


def load_scenario(
    source: str | Path | Mapping[str, Any], overrides: Overrides = (), *, read_data: bool = True
) -> Scenario:
    """Load a scenario from a file, by its bundled name, or from a mapping of its keys.

    `overrides` are "dotted.key=YAML value" strings, or a mapping of dotted keys to values.
    Without `read_data` the observations and the truth are not opened; the design is the same.
    Raises InputError for anything that the user can mend.
    """
    path, text = None, Text("")
    data: Any = source
    if not isinstance(source, Mapping):
        path = find_scenario(source)
        text = read_text(path, MAX_SCENARIO_BYTES)
        text = replace(text, content=tidy_spacing(text.content))
        data = _parse_file(text, path)
    warnings: list[str] = []
    if text.guessed and not json.dumps(data, ensure_ascii=False).isascii():
        warnings.append(
            f"{path}: the file is not Unicode, so it was read as Windows-1252. "
            "If its names look wrong, save it as UTF-8."
        )
    changed: list[Key] = []
    try:
        document = plain_copy(data)
        apply_overrides(document, overrides, changed)
        check_schema(document)
        document.setdefault("name", path.stem if path else "scenario")
        make_file_names_absolute(document, path.absolute().parent if path else Path.cwd(), changed)
        scenario = assemble(document, read_data, warnings)
    except KeyProblem as problem:
        raise InputError(f"{_place(problem.key, path, text, changed)}: {problem}") from None
    return replace(scenario, path=path.absolute() if path else None, warnings=tuple(warnings))


def _parse_file(text: Text, path: Path) -> Any:
    data = parse_yaml(text.content, str(path))
    if not isinstance(data, dict):
        raise InputError(
            f"{path}: expected a scenario's keys, such as format: 1; found {show(data)}. "
            "`hps init` writes a scenario to start from."
        )
    return data


def _place(key: Key, path: Path | None, text: Text, changed: list[Key]) -> str:
    """Where the user wrote this key: on a line of the file, or in an override."""
    name = str(path) if path else "scenario"
    for override in reversed(changed):
        if key and override[: len(key)] == key[: len(override)]:
            return f"{name} (with --set {dotted(override)})"
    line = line_of(text.content, key)
    return f"{name}:{line}" if line else name
