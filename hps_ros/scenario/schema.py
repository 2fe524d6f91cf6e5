"""Checks a document against the JSON Schema that editors use too."""

import json
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from jsonschema import Draft7Validator, ValidationError

from hps_ros.formats.problems import Key, KeyProblem, unknown_key
from hps_ros.resources import config_dir
from hps_ros.scenario.values import Document, number_mend
from hps_ros.wording import show, suggest

FORMAT = 1
_SMALL_AGENT_KEYS = ("calibrate", "frame", "true_frame")
_TYPE_NAMES = {
    "object": "a mapping of keys to values",
    "array": "a list",
    "string": "text",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
}
_BOUNDS = {
    "minimum": "at least",
    "maximum": "at most",
    "exclusiveMinimum": "above",
    "exclusiveMaximum": "below",
}


def schema_path() -> Path:
    return config_dir() / "scenario.schema.json"


def check_schema(document: Document) -> None:
    """Raise the first problem. Known keys that were left empty are removed from the document."""
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        raise KeyProblem(
            ("format",), f"this version reads format {FORMAT}, not {version}. Update hps_ros."
        )
    validator = _validator()
    _drop_empty_keys(document, validator.schema)
    errors = islice(validator.iter_errors(document), 100)
    # A misspelt key also makes the right one missing; the misspelling is the better message.
    first = min(errors, key=lambda error: error.validator != "additionalProperties", default=None)
    if first is not None:
        raise _explain(first)


@cache
def _validator() -> Any:
    schema = json.loads(schema_path().read_text(encoding="utf-8"))
    checked, agent = _without_references(schema), schema["definitions"]["agent"]["properties"]
    # These few do not grow with the state, and no other code checks them.
    small = {name: _without_references(agent[name]) for name in _SMALL_AGENT_KEYS}
    checked["properties"]["agents"]["additionalProperties"] = {"properties": small}
    return Draft7Validator(checked)


def _without_references(schema: Any) -> Any:
    """Leave out what is under `definitions`: the parts that grow with the team or the state.

    The code that builds arrays from those checks them, many times faster and against their sizes.
    """
    if not isinstance(schema, dict):
        return schema
    return {
        name: _without_references(part)
        for name, part in schema.items()
        if name not in ("$ref", "definitions")
    }


def _drop_empty_keys(value: Any, schema: Document) -> None:
    if isinstance(value, dict):
        for name, part in schema.get("properties", {}).items():
            if value.get(name) is None:
                value.pop(name, None)
            else:
                _drop_empty_keys(value[name], part)
        if isinstance(each := schema.get("additionalProperties"), dict):
            for item in value.values():
                _drop_empty_keys(item, each)
    elif isinstance(value, list) and "items" in schema:
        for item in value:
            _drop_empty_keys(item, schema["items"])


def _explain(error: ValidationError) -> KeyProblem:
    key: Key = tuple(error.absolute_path)
    value: Any = error.instance
    schema: Any = error.schema
    rule: Any = error.validator_value
    if error.validator == "additionalProperties":
        name = next(name for name in value if name not in schema["properties"])
        return _misplaced(key, name) or unknown_key(key, name, schema["properties"])
    if error.validator == "required":
        name = next(name for name in rule if name not in value)
        about = schema["properties"][name]["description"]
        return KeyProblem((*key, name), f"this key is missing. Add it. {about}")
    if error.validator == "enum":
        mend = suggest(value, map(str, rule)) if len(rule) > 1 else f"Write {rule[0]}."
        return KeyProblem(key, f"{show(value)} is not allowed. {number_mend(value)[1:] or mend}")
    if error.validator in _BOUNDS:
        expected = f"{_BOUNDS[str(error.validator)]} {rule:,}"
        return KeyProblem(key, f"must be {expected}; found {show(value)}. {_about(schema)}".strip())
    if error.validator in ("type", "pattern"):
        return KeyProblem(key, _wrong_type(value, schema))
    return KeyProblem(key, f"{show(value)} is not allowed. {_about(schema)}".strip())


def _about(schema: Document) -> str:
    return str(schema.get("description", ""))


def _wrong_type(value: Any, schema: Document) -> str:
    types = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
    names = _TYPE_NAMES | ({"string": "auto"} if schema.get("pattern") == "^auto$" else {})
    if types == ["string"] and isinstance(value, int | float):
        mend = "Put it in quotes."
    else:
        mend = number_mend(value)[1:] if {"number", "integer"} & set(types) else ""
    expected = " or ".join(names[kind] for kind in types)
    return f"expected {expected}; found {show(value)}. {mend or _about(schema)}".strip()


def _misplaced(parent: Key, name: str) -> KeyProblem | None:
    """A right key at the wrong depth, which is what a slip in indentation makes."""
    top = _validator().schema["properties"]
    if parent and name in top:
        return KeyProblem((*parent, name), "unknown key here. Move it to the top level.")
    homes = [section for section, part in top.items() if name in part.get("properties", ())]
    if homes and not parent:
        return KeyProblem((name,), f"unknown key here. Indent it under {' or '.join(homes)}.")
    return None
