"""YAML to plain data and back.

PyYAML's own loader follows YAML 1.1, where `1e-3` is text, `no` is false and `010` is 8. It also
keeps the last of two equal keys, and has no limits. So only its parser is used.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from hps_ros.errors import InputError
from hps_ros.formats.problems import Key
from hps_ros.limits import MAX_NESTING, MAX_VALUES
from hps_ros.wording import show

_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_REAL = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null"), None),
    "true": True,
    "false": False,
    **{f"{sign}.{word}": float(sign + word) for sign in ("", "+", "-") for word in ("inf", "nan")},
}
_INDENT = re.compile(r"^[ \t]*(?:-\t)?", re.MULTILINE)
_NO_BREAK_LAYOUT = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)
_TOO_DEEP = f"nested deeper than the limit of {MAX_NESTING} levels. Check the brackets."
_TOO_MANY_VALUES = (
    f"more than the limit of {MAX_VALUES:,} values, with aliases expanded. "
    "Generate large networks and their sensors instead of listing them."
)
_STANDARD_TAG = "tag:yaml.org,2002:"
_TAGS = {_STANDARD_TAG + kind for kind in ("str", "int", "float", "bool", "null", "seq", "map")}


def parse_yaml(text: str, source: str) -> Any:
    """The data in `text`. Aliased parts are shared, not copied. `source` names it in messages."""
    if max(text.count(","), text.count("\n")) > MAX_VALUES:  # far quicker than finding it out
        raise InputError(f"{source}: {_TOO_MANY_VALUES}")
    try:
        return _Builder(text, source).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except (yaml.YAMLError, UnicodeError):
        stray = next((c for c in text if not c.isprintable() and c not in "\n\t\xa0"), "")
        line = text.count("\n", 0, text.index(stray)) + 1
        raise InputError(f"{source}:{line}: YAML does not allow {stray!r}. Remove it.") from None


def tidy_spacing(text: str) -> str:
    """Make plain spaces of no-break spaces in the layout, and of tabs that indent.

    Tabs are replaced only if every usual tab width that gives valid YAML gives the same data.
    """
    text = _NO_BREAK_LAYOUT.sub(lambda found: " " * len(found[0]), text) if "\xa0" in text else text
    if "\t" not in text or _attempt(text) is not None:
        return text
    spaced = [_expand_indents(text, width) for width in (2, 4, 8)]
    valid = [(version, data) for version in spaced if (data := _attempt(version)) is not None]
    return valid[0][0] if valid and all(data == valid[0][1] for _, data in valid) else text


def line_of(text: str, key: Key) -> int | None:
    """The line of a key in valid YAML, or else of its nearest parent."""
    builder = _Builder(text, "", wanted=key)
    builder.document()
    return builder.wanted_line


def dump_document(document: Mapping[str, Any]) -> str:
    """YAML that reads back as the same document, here and under YAML 1.1."""
    return yaml.dump(
        dict(document),
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    )


def _expand_indents(text: str, width: int) -> str:
    return _INDENT.sub(lambda found: found[0].expandtabs(width), text)


def _attempt(text: str) -> Any:
    try:
        return parse_yaml(text, "")
    except InputError:
        return None


def _plain_scalar(text: str) -> Any:
    if _REAL.fullmatch(text):
        return int(text) if len(text) < 40 and _INTEGER.fullmatch(text) else float(text)
    return _WORDS.get(text.lower(), text)


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> Any:
        style = None if isinstance(_plain_scalar(text), str) else "'"
        return self.represent_scalar(_STANDARD_TAG + "str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


class _Builder:
    def __init__(self, text: str, source: str, wanted: Key = ()) -> None:
        self._events: Iterator[Any] = yaml.parse(text, _Parser)
        self._source = source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._wanted = wanted
        self.wanted_line: int | None = None

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), ())
                if value is not None and found is not None:
                    raise self._error(event, "a second YAML document starts here. Keep only one.")
                found = found if value is None else value
        return found

    def _value(self, event: Any, key: Key) -> Any:
        before = self._values
        self._values += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} needs a whole &{event.anchor} above it.")
            value, size = self._anchors[event.anchor]
            self._values += size - 1
        elif event.tag and event.tag not in _TAGS:
            raise self._error(event, f"the tag {show(event.tag)} is not supported. Remove it.")
        elif isinstance(event, yaml.ScalarEvent):
            is_text = event.tag == _STANDARD_TAG + "str" if event.tag else event.style
            value = event.value if is_text else _plain_scalar(event.value.strip())
            self._values += len(event.value) // 20  # so that aliases cannot multiply long text
        elif len(key) >= MAX_NESTING:
            raise self._error(event, _TOO_DEEP)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(key)
        else:
            value = self._mapping(key)
        if self._values > MAX_VALUES:
            raise self._error(event, _TOO_MANY_VALUES)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _list(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, self._enter(key, len(items), event)))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain name. Check the brackets here.")
            name = event.value.strip()
            if name in lines:
                raise self._error(
                    event,
                    f"duplicate key {show(name)}, first given on line {lines[name]}. Keep one.",
                )
            self._values += len(name) // 20
            lines[name] = _line(event)
            value = self._value(next(self._events), self._enter(key, name, event))
            if name != "<<":
                entries[name] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise self._error(event, "<< merges mappings only. Point it at a mapping.")
                entries.update({part: merged[part] for part in merged if part not in entries})
        return entries

    def _enter(self, parent: Key, part: str | int, event: Any) -> Key:
        key = (*parent, part)
        if self._wanted and key == self._wanted[: len(key)]:
            self.wanted_line = _line(event)
        return key

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._source}:{_line(event)}: {cause}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> InputError:
    mark = error.problem_mark or error.context_mark
    number = mark.line if mark else 0
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may meet its own limit
        return InputError(f"{source}:{number + 1}: {_TOO_DEEP}")
    line = "".join(text.split("\n")[number : number + 1])
    if "\t" in line[: len(line) - len(line.lstrip())]:
        mend = "Indent with spaces, not tabs."
    elif line.startswith("```"):
        mend = "Remove this Markdown fence, and the one that closes it."
    elif "\\" in line and '"' in line:
        mend = "Put text that has backslashes in single quotes."
    else:
        mend = "Check the indentation, brackets, quotes and the space after each colon."
    context = error.context_mark
    began = f" ({error.context} from line {context.line + 1})" if context else ""
    return InputError(f"{source}:{number + 1}: not valid YAML: {error.problem}{began}. {mend}")
