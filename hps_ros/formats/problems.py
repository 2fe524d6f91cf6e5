"""Faults at the keys of a YAML document."""

from collections.abc import Iterable

from hps_ros.errors import InputError
from hps_ros.wording import show, suggest

Key = tuple[str | int, ...]


class KeyProblem(InputError):
    """A fault at one key. The loader adds the file and the line."""

    def __init__(self, key: Key, cause: str) -> None:
        super().__init__(f"{dotted(key)}: {cause}" if key else cause)
        self.key = key


def dotted(key: Key) -> str:
    """The key as `--set` takes it."""
    parts = [str(part) for part in key]
    return ".".join(part if part.isprintable() and len(part) < 60 else show(part) for part in parts)


def unknown_key(parent: Key, name: str, known: Iterable[str]) -> KeyProblem:
    if name.isdigit():
        mend = "If this is the end of a number, write it with a decimal point, not a comma."
    elif ":" in name or "=" in name:
        mend = "Write 'key: value', with a space after the colon."
    else:
        mend = suggest(name, known)
    return KeyProblem((*parent, name), f"unknown key. {mend}")
