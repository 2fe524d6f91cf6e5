"""The wording that messages about bad input share."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any


def show(value: Any) -> str:
    """A short, printable account of a user's value."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list):
        return f"a list of {len(value)}"
    if value is None:
        return "nothing"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and len(value) > 60:
        return repr(value[:57] + "...")
    return repr(value)


def printable(text: str) -> str:
    """A user's text, as a message's string, a log line and a terminal can hold it."""
    return "".join(c if c.isprintable() else "?" for c in text)


def columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """A table's lines."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]


def some(names: Sequence[str], most: int = 6) -> str:
    """The first few names, and how many more there are."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggest(word: Any, choices: Iterable[str]) -> str:
    """A sentence with the nearest choice, or else with the choices."""
    names = list(choices)
    by_lower_case = {name.lower(): name for name in names}
    wanted = str(word).lower()[:200]
    if wanted in by_lower_case:
        return f"Did you mean {show(by_lower_case[wanted])}?"
    near = difflib.get_close_matches(wanted, list(islice(by_lower_case, 20_000)), n=1)
    near = near or [name for name in by_lower_case if len(wanted) > 2 and wanted in name]
    if near:
        return f"Did you mean {show(by_lower_case[near[0]])}?"
    return f"Choose from {some(names, 30)}."
