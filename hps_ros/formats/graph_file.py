"""Reads who can hear whom: an edge list, GraphML, or positions and a radio range."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.errors import InputError
from hps_ros.formats.names import agent_name_problem, namespace_problem
from hps_ros.formats.tables.decimals import is_number
from hps_ros.formats.tables.reader import Table, read_table
from hps_ros.formats.text import read_text
from hps_ros.limits import MAX_AGENTS, MAX_LINKS, MAX_NAME_LENGTH, MAX_SCENARIO_BYTES
from hps_ros.wording import show, some

_ONE_WAY_HEADER = ("sender", "receiver")
_EDGE_HEADERS = (_ONE_WAY_HEADER, ("source", "target"), ("from", "to"), ("src", "dst"))
_NAME_COLUMNS = ("agent", "name", "id")
_HEAD_LENGTH = 20_000
# NetworkX ends each row with the edge's data, as a dict with unquoted delimiters in it.
_EDGE_DATA = re.compile(r"""[,;\t| ]"?\{(?:\}|["'\d].*\})"?[,;\t ]*$""", re.MULTILINE)
_NUMBERED_ID = re.compile(r"n?\d+(::n\d+)*")
_EDITORS_MARKS = ("yworks.com", "gephi", 'id="label"')


@dataclass(frozen=True, eq=False)
class Connectivity:
    """Agents, and the one-way links that are possible among them, without repeats."""

    agents: tuple[str, ...]
    senders: Ints
    receivers: Ints
    positions: Floats | None = None
    renamed: dict[str, str] = field(default_factory=dict)  # new names, by those in the file
    warnings: tuple[str, ...] = ()


def read_connectivity(
    path: Path, radio_range: float | None = None, directed: bool = False
) -> Connectivity:
    """`directed` makes the rows of an edge list one-way, as a header of sender,receiver does."""
    content = read_text(path, MAX_SCENARIO_BYTES).content
    is_xml = path.suffix.lower() == ".graphml" or content.lstrip().startswith("<")
    if is_xml and (radio_range is not None or directed):
        raise InputError(f"{path}: GraphML gives its own links. Remove --range and --directed.")
    if not is_xml and radio_range is None:
        content = _EDGE_DATA.sub("", content)
    words = set(re.findall(r"\w+", content[:_HEAD_LENGTH].lower()))
    if is_xml:
        graph = _read_graphml(path, content)
    elif radio_range is not None:
        graph = _read_positions(path, words, radio_range)
    else:
        graph = _read_edges(path, content, words, directed)
    if not graph.agents:
        raise InputError(f"{path}: the file names no agents. Check that it is the right file.")
    if len(graph.agents) > MAX_AGENTS:
        raise InputError(f"{path}: there are more agents than the limit of {MAX_AGENTS:,}.")
    graph = replace(graph, warnings=(*graph.warnings, *_look_alikes(graph.agents, path)))
    return _with_ros_names(graph, path)


def within_range(names: Sequence[str], positions: Floats, radio_range: float) -> Connectivity:
    from scipy.spatial import KDTree

    tree = KDTree(positions)
    if tree.count_neighbors(tree, radio_range) - len(names) > MAX_LINKS:
        raise InputError(f"--range: it makes more than the limit of {MAX_LINKS:,} links. Lower it.")
    graph = _graph(names, tree.query_pairs(radio_range, output_type="ndarray"), two_way=True)
    return replace(graph, positions=positions)


def _graph(names: Sequence[str], pairs: Ints | list[list[int]], two_way: bool) -> Connectivity:
    ends = np.array(pairs, np.int64).reshape(-1, 2)
    if two_way:
        ends = np.concatenate([ends, ends[:, ::-1]])
    senders, receivers = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0).T
    return Connectivity(tuple(names), senders, receivers)


def _names_in(table: Table, column: str) -> list[str]:
    names = table.text[column]
    if "" in names:
        raise table.error(names.index(""), "a name is empty. Fill it in, or remove the row.")
    for row, name in enumerate(names):
        if name.startswith(("{'", '{"', "{}")):
            raise table.error(row, f"{show(name)} is no name. Put the two names first.")
    return names


def _read_positions(path: Path, words: set[str], radio_range: float) -> Connectivity:
    column = next((name for name in _NAME_COLUMNS if name in words), _NAME_COLUMNS[0])
    table = read_table(path, (column, "x", "y"), numeric="[xyz]")
    names, seen = _names_in(table, column), set()
    for row, name in enumerate(names):
        if name in seen:
            raise table.error(row, f"{show(name)} has two positions. Remove or rename one.")
        seen.add(name)
    positions = np.column_stack([table.numbers.get(axis, np.zeros(len(names))) for axis in "xyz"])
    graph = within_range(names, positions, radio_range)
    return replace(graph, warnings=tuple(table.unused_columns((column, *"xyz"))))


def _read_edges(path: Path, content: str, words: set[str], directed: bool) -> Connectivity:
    header = next((pair for pair in _EDGE_HEADERS if words.issuperset(pair)), None)
    if header is None and words.issuperset("xy") and words.intersection(_NAME_COLUMNS):
        raise InputError(f"{path}: this looks like positions. Give the radio range with --range.")
    columns = header or _EDGE_HEADERS[1]
    table = read_table(path, columns, header_optional=True, content=content)
    more = table.columns[3:] if not table.header_line else []
    if more and not any(is_number(table.text[name][0]) for name in table.columns[2:]):
        raise table.error(0, "this is not two names and their link's weights. Give one link a row.")
    rows = list(zip(*(_names_in(table, column) for column in columns), strict=True))
    index = {name: n for n, name in enumerate(dict.fromkeys(name for row in rows for name in row))}
    warnings = table.unused_columns(columns)
    others = {name for row in rows[1:] for name in row}
    if not table.header_line and others and others.isdisjoint(rows[0]):
        warnings.append(
            f"{path}:{table.lines[0]}: {show(rows[0][0])} and {show(rows[0][1])} were read as two "
            "agents. If this line is a header, write source,target."
        )
    one_way = directed or (header == _ONE_WAY_HEADER and table.header_line > 0)
    graph = _graph(list(index), [[index[a], index[b]] for a, b in rows], two_way=not one_way)
    return replace(graph, warnings=tuple(warnings))


def _read_graphml(path: Path, content: str) -> Connectivity:
    import networkx as nx

    if "<!ENTITY" in content:
        raise InputError(f"{path}: XML entities are not supported. Save it as plain GraphML.")
    try:
        drawn = nx.parse_graphml(content.lstrip(), node_type=_node_name)
    except (ParseError, nx.NetworkXError, LookupError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: cannot read it as GraphML: {error}. Export it again.") from None
    index = {name: number for number, name in enumerate(drawn)}
    pairs = [[index[sender], index[receiver]] for sender, receiver in drawn.edges()]
    graph = _graph(list(index), pairs, two_way=not drawn.is_directed())
    numbered = all(_NUMBERED_ID.fullmatch(name) for name in index)
    if not numbered and not any(mark in content[:_HEAD_LENGTH] for mark in _EDITORS_MARKS):
        return graph
    shown = [_label(data) or name for name, data in drawn.nodes(data=True)]
    return _with_labels(graph, shown, path)


def _label(data: dict[str, object]) -> str:
    labels = (data.get(key) for key in ("label", "Label", "name"))
    return " ".join(str(next((label for label in labels if label is not None), "")).split())


def _with_labels(graph: Connectivity, labels: list[str], path: Path) -> Connectivity:
    """Editors number their nodes, and show labels, which need not differ."""
    counts, names = Counter(labels), []
    taken = set(labels)
    for node, label in zip(graph.agents, labels, strict=True):
        name = label
        while counts[label] > 1 and name in taken:
            name += f"_{node}"
        taken.add(name)
        names.append(name)
    warnings: tuple[str, ...] = ()
    if shared := [show(label) for label, count in counts.items() if count > 1]:
        warnings = (
            f"{path}: several nodes have the label {some(shared, 4)}, so each has its id added.",
        )
    return replace(graph, agents=tuple(names), warnings=warnings)


def _node_name(name: str | None) -> str:
    if not name:
        raise ValueError("a node lacks its id, or an edge its source or target")
    return name


def _look_alikes(names: Sequence[str], path: Path) -> list[str]:
    first_of: dict[str, str] = {}
    pairs = []
    for name in names:
        first = first_of.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)
        if first != name:
            pairs.append(f"{show(first)} and {show(name)}")
    if not pairs:
        return []
    return [f"{path}: {some(pairs, 4)} were read as two agents. If they are one, spell it one way."]


def _with_ros_names(graph: Connectivity, path: Path) -> Connectivity:
    taken = {
        name for name in graph.agents if not (agent_name_problem(name) or namespace_problem(name))
    }
    renamed = {}
    for number, name in enumerate(graph.agents):
        if agent_name_problem(name) or namespace_problem(name):
            letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
            new = re.sub(r"[\W_]+", "_", letters)[: MAX_NAME_LENGTH // 2].strip("_")
            new = new if new[:1].isalpha() else f"robot{new}"
            while new in taken:
                new += f"_{number}"
            taken.add(new)
            renamed[name] = new
    if not renamed:
        return graph
    changes = some([f"{show(old)} is now {new}" for old, new in renamed.items()], 4)
    return replace(
        graph,
        agents=tuple(renamed.get(name, name) for name in graph.agents),
        renamed=renamed,
        warnings=(*graph.warnings, f"{path}: ROS does not allow some names, so {changes}."),
    )
