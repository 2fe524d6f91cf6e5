"""Writes docs/keys.md from the schema. From the checkout: ./hps exec python docs/tools/keys.py."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from hps_ros.core.combinations import RULES, SETTINGS

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs" / "keys.md"
SCHEMA = json.loads((ROOT / "config" / "scenario.schema.json").read_text(encoding="utf-8"))
OPENING = """\
<!-- Generated from config/scenario.schema.json by docs/tools/keys.py. -->
# Scenario keys

These are all the keys of a [scenario](scenario.md), with their defaults in brackets.
A vector may be one number for all components. A matrix may be its rows, its diagonal or a multiple
of the identity.
"""
COMBINATIONS = """\
## What goes together

Any two settings go together, except for these. `hps check` refuses them, and says why.
"""

Schema = dict[str, Any]


class Key(NamedTuple):
    """One key, named from its section down."""

    name: str
    schema: Schema
    is_required: bool


def page() -> str:
    top = SCHEMA["properties"]
    sections = {name: list(keys(top[name])) for name in sorted(top)}
    alone = [Key(n, top[n], n in SCHEMA["required"]) for n in top if not sections[n]]
    parts = [OPENING, entries(alone)]
    for name, inner in sections.items():
        if inner:
            parts += [f"## `{name}`\n", f"{meaning(top[name])}\n", entries(inner)]
    refused = (f"- {either(rule.settings)} with {either(rule.others)}\n" for rule in RULES)
    return "\n".join([*parts, COMBINATIONS, "".join(refused)])


def keys(schema: Schema, prefix: str = "") -> Iterator[Key]:
    """A list's items and an agent's name add no part to a key's name."""
    if "$ref" in schema:
        schema = SCHEMA["definitions"][schema["$ref"].rpartition("/")[2]]
    # A section that has several forms requires its keys in one of them only.
    required = schema.get("required", ()) if schema.get("type") == "object" else ()
    has_forms = "properties" in schema and "items" in schema
    for inner in (schema.get("items"), schema.get("additionalProperties")):
        for key in keys(inner, prefix) if inner else ():
            yield key._replace(is_required=key.is_required and not has_forms)
    for name, part in schema.get("properties", {}).items():
        yield Key(prefix + name, part, name in required)
        yield from keys(part, f"{prefix}{name}.")


def entries(section: list[Key]) -> str:
    """Keys of which the same is said share an entry."""
    names: dict[str, list[str]] = {}
    for key in section:
        names.setdefault(f"{default(key)}: {meaning(key.schema)}", []).append(f"`{key.name}`")
    return "".join(f"- {', '.join(group)}{said}\n" for said, group in names.items())


def default(key: Key) -> str:
    if "default" not in key.schema:
        return " (required)" if key.is_required else ""
    value = key.schema["default"]
    return f" ({value if isinstance(value, str) else json.dumps(value)})"


def meaning(schema: Schema) -> str:
    """The description, and then the choices unless it names them all."""
    text = schema["description"]
    choices = [
        str(choice) for choice in schema.get("enum", schema.get("items", {}).get("enum", ()))
    ]
    words = set(re.findall(r"\w+", text))
    text = re.sub(r"([*<`])", r"\\\1", text)
    if set(choices) <= words:
        return text
    return f"{text} Choices: {', '.join(f'`{choice}`' for choice in choices)}."


def either(settings: tuple[str, ...]) -> str:
    *others, last = (re.sub("(profile|algorithm): ", "", SETTINGS[name]) for name in settings)
    return f"{', '.join(others)} or {last}" if others else last


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
