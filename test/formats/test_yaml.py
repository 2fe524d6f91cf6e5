"""Scenario files as people save them."""

import codecs

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from hps_ros.errors import InputError
from hps_ros.formats.yaml_text import dump_document, parse_yaml
from hps_ros.limits import MAX_SCENARIO_BYTES
from hps_ros.scenario.loader import load_scenario

SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace("\n    ", "\n\t\t").replace("\n  ", "\n\t"),
    "no-break spaces": lambda text: text.replace("  ", "\xa0\xa0").replace(": ", ":\xa0"),
    "document markers": lambda text: f"---\n{text}\n---\n",
    "empty keys": lambda text: text + "\nloss:\nagents:\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_way_of_saving_does_not_matter(write, team_text, form):
    text = team_text + "description: Équipe d’essai\n"
    clean = load_scenario(write("team.yaml", text)).document
    assert load_scenario(write("team.yaml", SAVED_AS[form](text))).document == clean


def test_a_code_page_is_reported_only_where_it_could_matter(write, team_text):
    assert not load_scenario(write("a.yaml", f"# é\n{team_text}".encode("cp1252"))).warnings
    (warning,) = load_scenario(write("b.yaml", f"name: é\n{team_text}".encode("cp1252"))).warnings
    assert "Windows-1252" in warning


def test_scalars_follow_yaml_1_2():
    values = parse_yaml("[1e-3, 1E3, .5, 010, 1_000, no, On, 1:30, 2026-03-01, '7', True, ~]", "")
    assert values == [0.001, 1000, 0.5, 10, 1000, "no", "On", "1:30", "2026-03-01", "7", True, None]


def test_agents_may_have_names_that_yaml_1_1_takes_for_booleans(load):
    design = load("clusters.1.agents=[no]", "agents={no: {initial: 3}}").design
    assert (design.network.agents[3], design.initial[3].tolist()) == ("no", [3, 3])


ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{level + 1}: &a{level + 1} [{', '.join([f'*a{level}'] * 9)}]\n" for level in range(12)
)
BAD_FILES = {
    "duplicate key": (
        "seed: 1\nrounds: 2\nseed: 3",
        ":3: duplicate key 'seed', first given on line 1",
    ),
    "nested duplicate": ("loss: {model: a, model: b}", ":1: duplicate key 'model'"),
    "open bracket": ("a: [1, 2\nb: 3", ":2: not valid YAML"),
    "windows path": ('a: "C:\\data"', "single quotes"),
    "two documents": ("a: 1\n---\nb: 2", ":2: a second YAML document"),
    "python tag": ("a: !!python/tuple [1]", "is not supported"),
    "cycle": ("a: &a [*a]", "needs a whole &a"),
    "control character": ("a: 1\nb: \x07", ":2: YAML does not allow"),
    "empty": ("", "found nothing"),
    "a table": ("time,agent\n0,a", "expected a scenario's keys"),
    "binary": (b"\x7fELF\x02\x01\x01\0\0", "binary data"),
    "a workbook": (b"PK\x03\x04", "a spreadsheet"),
    "damaged utf-16": ("a: 1".encode("utf-16")[:-1], "damaged"),
    "deep": ("a: " + "[" * 100_000, "limit of 20 levels"),
    "alias bomb": (ALIAS_BOMB, "with aliases expanded"),
    "aliased text": (f"a: &a {'x' * 10**6}\nb: [{'*a, ' * 100}]", "with aliases expanded"),
    "long list": ("a: [" + "1," * 3_000_001 + "]", "limit of 3,000,000 values"),
}


@pytest.mark.parametrize("case", BAD_FILES)
def test_bad_files(write, case):
    content, expected = BAD_FILES[case]
    path = write("bad.yaml", content)
    with pytest.raises(InputError) as raised:
        load_scenario(path)
    assert str(raised.value).startswith(str(path))
    assert expected in str(raised.value)


def test_a_huge_file_is_refused(write):
    path = write("huge.yaml", "")
    with path.open("r+b") as file:
        file.truncate(MAX_SCENARIO_BYTES + 1)
    with pytest.raises(InputError, match="limit of 32 MiB"):
        load_scenario(path)


@given(
    st.lists(
        st.sampled_from(["1e3", "010", "no", "NULL", "tRUE", ".NaN", "", "1_0", "a: b", "é\n"])
        | st.text()
        | st.floats(allow_nan=False)
        | st.integers(-(2**63), 2**63)
    )
)
def test_what_is_dumped_reads_back(values):
    text = dump_document({"values": values})
    assert parse_yaml(text, "") == yaml.safe_load(text) == {"values": values}
