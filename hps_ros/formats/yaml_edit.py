"""Changes values in a YAML text, and keeps its comments, order and styles."""

import io
import warnings
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError
from ruamel.yaml.util import load_yaml_guess_indent

from hps_ros.errors import InputError
from hps_ros.formats.yaml_text import parse_yaml


def edited(text: str, wanted: dict[str, Any], name: str) -> str:
    """A text that reads as `wanted`, changed only where `text` reads otherwise."""
    editor, stream = YAML(), io.StringIO()
    editor.preserve_quotes, editor.width = True, 1_000_000  # type: ignore[assignment, unused-ignore]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about what YAML 1.1 would have read
            _, indent, offset = load_yaml_guess_indent(text)
            tree = editor.load(text)
        editor.indent(
            mapping=_indent_of(tree),
            sequence=max(indent or 2, (offset or 0) + 2),
            offset=offset or 0,
        )
        start = _before_the_start_mark(text)
        editor.dump(_updated(tree, parse_yaml(text, name), wanted), stream)
    except YAMLError as error:
        raise InputError(f"{name}: its text cannot be edited: {error}") from None
    result = start + stream.getvalue()
    # Lines of comment hang on the key above them, and would go with it.
    comments = (line.strip() for line in text.splitlines() if line.lstrip().startswith("#"))
    result += "".join(f"{comment}\n" for comment in comments if comment not in result)
    if parse_yaml(result, name) != wanted:
        raise InputError(f"{name}: its text cannot be edited. Write out its anchors and aliases.")
    return result


def _indent_of(tree: CommentedMap) -> int:
    nested = (each for each in tree.values() if isinstance(each, CommentedMap))
    return next((each.lc.col for each in nested if not each.fa.flow_style() and each.lc.col), 2)


def _before_the_start_mark(text: str) -> str:
    """The library drops `---`, and the comments above it."""
    lines = text.splitlines(keepends=True)
    first = next(n for n, line in enumerate(lines) if line.strip() and line.lstrip()[0] != "#")
    return "".join(lines[: first + 1]) if lines[first].split()[0] == "---" else ""


def _updated(node: Any, old: Any, new: Any) -> Any:
    """What stands in for a node. It is a copy where it changes, as an alias may share the node."""
    if old == new:
        return node
    if isinstance(node, CommentedMap) and isinstance(new, dict):
        keys = dict(zip(old, node, strict=True)) if len(old) == len(node) and not node.merge else {}
        node = _unshared(node)
        for key in old.keys() - new.keys():
            del node[keys.get(key, key)]
        for key, value in new.items():
            own = keys.get(key, key)
            if key not in old:
                _add(node, key, _fresh(value))
            elif old[key] != value:
                node[own] = _updated(node[own], old[key], value)
        return node
    if isinstance(node, CommentedSeq) and isinstance(new, list) and len(new) == len(node):
        node = _unshared(node)
        for place, (before, after) in enumerate(zip(old, new, strict=True)):
            node[place] = _updated(node[place], before, after)
        return node
    return _fresh(new)


def _add(node: CommentedMap, key: str, value: Any) -> None:
    """Never last in a block, since the comments of what follows hang on its last key."""
    is_nested = isinstance(value, CommentedMap) and not value.fa.flow_style()
    if node.fa.flow_style() and is_nested and not node.ca.items:
        node.fa.set_block_style()
    node.insert(len(node) if node.fa.flow_style() else max(len(node) - 1, 0), key, value)


def _unshared(node: Any) -> Any:
    if node.yaml_anchor() is None:
        return node
    copy = type(node)(node.items() if isinstance(node, CommentedMap) else node)
    copy.fa.set_flow_style() if node.fa.flow_style() else copy.fa.set_block_style()
    copy.ca.comment = node.ca.comment
    copy.ca.items.update(node.ca.items)
    return copy


def _fresh(value: Any) -> Any:
    """On one line, if it holds nothing but scalars."""
    if isinstance(value, dict):
        node: Any = CommentedMap((key, _fresh(each)) for key, each in value.items())
    elif isinstance(value, list):
        node = CommentedSeq(map(_fresh, value))
    else:
        return value
    inner = value.values() if isinstance(value, dict) else value
    if not any(isinstance(each, dict | list) for each in inner):
        node.fa.set_flow_style()
    return node
