"""Observation and truth files as people save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hps_ros.errors import InputError
from hps_ros.formats.tables.reader import read_table
from hps_ros.scenario.loader import dump_document, load_scenario
from hps_ros.sensing.times.timing import round_of

HEADER = "time,agent,y,variance,h0,h1\n"
ROWS = "0.1,a,1.5,0.25,1,0\n0.3,b,-2.125,1e-3,0,1\n0.3,b,7,2,0.5,0.5\n1.25,d,1234.5,4,1,0\n"
CLEAN = HEADER + ROWS
FILE = "observations.file=rows.csv"
EXPECTED = {
    "rounds": [1, 3, 3, 13],
    "agent": [0, 1, 1, 3],
    "y": [1.5, -2.125, 7, 1234.5],
    "variance": [0.25, 0.001, 2, 4],
    "h": [[1, 0], [0, 1], [0.5, 0.5], [1, 0]],
}


def contents(recording):
    columns = {name: getattr(recording.rows, name).tolist() for name in list(EXPECTED)[1:]}
    return {"rounds": recording.rounds.tolist(), **columns}


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


def with_times(*times):
    rests = [row.partition(",")[2] for row in ROWS.splitlines(keepends=True)]
    return HEADER + "".join(f"{time},{rest}" for time, rest in zip(times, rests, strict=True))


def stamped(pattern, times=("0.100", "0.300", "0.300", "1.250")):
    return with_times(*(pattern.format(*time.split(".")) for time in times))


SAVED_AS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "excel unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page title": f"Mesures d'été, série 2\n\n{CLEAN}".encode("cp1252"),
    "title that names the columns": f"the time agent y variance h0 h1 log\n{CLEAN}",
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": each_line(
        lambda line: ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(","))
    ),
    "numpy.savetxt": "# " + CLEAN.replace(",", " "),
    "capitals": HEADER.upper() + ROWS,
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "reversed rows": HEADER + "\n".join(ROWS.splitlines()[::-1]),
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,\n  \n"),
    "padding": CLEAN.replace(",", " ,\xa0"),
    "unnamed columns": each_line(lambda line: f",{line},,"),
    "comments": f"{CLEAN}# checked, twice\n#0.4,a,1,1,1,0\n",
    "two files joined": CLEAN.replace("1.25", "\ufeff" + HEADER + "1.25"),
    "typographic minus": CLEAN.replace("-2", "\u22122"),
    "unix seconds": stamped("177236640{}.{}"),
    "unix milliseconds": stamped("177236640{}{}"),
    "unix nanoseconds": stamped("177236640{}{}000000"),
    "iso": stamped("2026-03-01T12:00:0{}.{}Z"),
    "iso without a zone": stamped("2026-03-01 12:00:0{}.{}"),
    "iso in several zones": stamped("2026-03-01T12:00:0{}.{}Z").replace(
        "12:00:01.250Z", "06:30:01.250-05:30"
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_way_of_saving_does_not_matter(load, write, form):
    write("rows.csv", SAVED_AS[form])
    scenario = load(FILE)
    assert (contents(scenario.recording), scenario.warnings) == (EXPECTED, ())


BAD_FILES = {
    "nan": (CLEAN.replace("1.5", "NaN"), ":2: y is 'NaN', not a finite number"),
    "empty cell": (CLEAN.replace(",7,", ",,"), ":4: y is empty"),
    "underscore": (CLEAN.replace(",7,", ",7_0,"), ":4: y is '7_0'"),
    "spreadsheet error": (CLEAN.replace("1.25", "#REF!"), ":5: time is '#REF!'"),
    "zero variance": (CLEAN.replace("1e-3", "0"), ":3: variance must be above zero"),
    "tiny variance": (CLEAN.replace("1e-3", "1e-25"), ":3: variance must be from 1e-24 to 1e+30"),
    "huge variance": (CLEAN.replace("1e-3", "1e31"), ":3: variance must be from"),
    "huge y": (CLEAN.replace(",7,", ",-2e15,"), ":4: y must be at most 1e+15 in size"),
    "huge h": (CLEAN.replace("0.5,0.5", "0.5,2e15"), ":4: h1 must be at most 1e+15"),
    "unknown agent": (CLEAN.replace(",d,", ",D,"), ":5: unknown agent 'D'"),
    "cut short": (CLEAN[:-3], ":5: the row has 5 cells"),
    "bare decimal commas": (CLEAN.replace(".", ","), "separate the columns with semicolons"),
    "thousands": (CLEAN.replace(",7,", ',"7,000",'), ":4: '7,000' is ambiguous"),
    "thousands in a european file": (
        CLEAN.replace(",", ";").replace(".", ",").replace(";7;", ";7.000;"),
        ":4: '7.000' is ambiguous",
    ),
    "open quote": (CLEAN.replace(",b,-", ',"b,-'), ":3: a quote opens here"),
    "misspelt column": (CLEAN.replace("variance", "var"), "lacks the column variance"),
    "repeated column": (CLEAN.replace("h1", "Y"), "two columns are named 'y'"),
    "gap in h": (CLEAN.replace("h1", "h2"), "lacks the column h1"),
    "short h": (CLEAN.replace("h1", "note"), "but the state has 2 components"),
    "no header": (ROWS, "found no header"),
    "no rows": (HEADER, "no rows"),
    "day or month first": (stamped("01/03/2026 12:00:0{}.{}"), ":2: cannot read the time"),
    "two kinds of time": (
        stamped("2026-03-01T12:00:0{}.{}Z").replace("01.250Z", "01.250"),
        ":5: the time '2026-03-01T12:00:01.250' is not",
    ),
    "shortened times": (with_times(*["1.77E+09"] * 4), "lost its last digits"),
}


@pytest.mark.parametrize("case", BAD_FILES)
def test_bad_files(refusal, write, case):
    content, expected = BAD_FILES[case]
    path = write("rows.csv", content)
    message = refusal(FILE)
    assert message.startswith(str(path))
    assert expected in message


@pytest.mark.parametrize(
    ("row", "expected"),
    [("0,a,b", "counting from 1"), ("1.5,a,b", "whole number"), ("1,b,a", "no link from b to a")],
)
def test_bad_drops(refusal, write, row, expected):
    write("drops.csv", f"round,sender,receiver\n1,a,b\n{row}\n")
    message = refusal("loss.file=drops.csv")
    assert "drops.csv:3:" in message
    assert expected in message


@given(st.integers(0, 10**9), st.sampled_from([0.1, 3, 5, 20, 29.97, 100, 1000]))
def test_a_round_includes_its_end_and_not_its_start(number, rate):
    end = number / rate
    assert round_of([end, end + 1e-4 / rate], rate).tolist() == [number, number + 1]


def test_decimal_times_land_in_their_rounds():
    times = [float(f"{number / 100:.2f}") for number in range(1000)]
    assert round_of(times, 100).tolist() == list(range(1000))


def test_observations_and_truth_share_an_origin(load, write):
    write("rows.csv", SAVED_AS["unix seconds"])
    write("truth.csv", "time,w0\n2026-03-01T12:00:02Z,6\n2026-03-01T11:59:59.5Z,5\n")
    scenario = load(FILE, "truth.file=truth.csv", "rounds=null")
    assert (scenario.recording.rounds.tolist(), scenario.rounds) == ([11, 13, 13, 23], 23)
    assert (scenario.truth.times.tolist(), scenario.truth.states.tolist()) == ([0.5, 3], [[5], [6]])
    scenario = load(FILE, "truth.file=truth.csv", "observations.start=2026-03-01T13:00:00+01:00")
    assert (contents(scenario.recording), scenario.truth.times.tolist()) == (EXPECTED, [-0.5, 2])


def test_clocks_that_cannot_be_lined_up(load, refusal, write):
    write("rows.csv", SAVED_AS["unix seconds"])
    write("local.csv", "time,w0\n2026-03-01 12:00:00,5\n2026-03-01 12:00:01,6\n")
    write("plain.csv", "time,w0\n0,5\n1,6\n")
    assert "no time zone" in refusal(FILE, "truth.file=local.csv")
    assert "Give a Unix time or a date" in refusal(FILE, "observations.start=5")
    assert "Unix time 1772366400" in load(FILE, "truth.file=plain.csv").warnings[0]


def test_a_truth_may_repeat_a_row_but_not_contradict_it(load, refusal, write):
    write("truth.csv", "time,w0\n0,5\n1,6\n0,5\n")
    assert load("truth.file=truth.csv").truth.times.tolist() == [0, 1]
    write("truth.csv", "time,w0\n0,5\n1,6\n0,7\n")
    assert "truth.csv:4: line 2 gives another state" in refusal("truth.file=truth.csv")


def test_rows_outside_the_run_and_unused_columns_are_reported(load, write):
    write("rows.csv", each_line(lambda line: f"{line},note"))
    scenario = load(FILE, "rounds=5", "observations.start=0.2")
    assert scenario.recording.rounds.tolist() == [1, 1]
    unused, before, after = scenario.warnings
    assert "not used: 'note'" in unused
    assert "1 of 4 rows are before the start" in before
    assert "Set rounds to 11" in after


def test_observability_is_judged_by_the_whole_file(load, refusal, write):
    gradient = ("algorithm=dual_averaging", "step_size={schedule: constant, initial: 1}")
    write("rows.csv", CLEAN)
    assert len(load(FILE, *gradient, "rounds=1").recording.rows) == 1
    write("rows.csv", HEADER + "0.1,a,1,1,1,0\n")
    assert "cannot observe w1" in refusal(FILE, *gradient)
    assert "cannot observe w1" in load(FILE).warnings[0]


def test_an_agent_needs_no_data_files(load, write, tmp_path):
    rows = write("rows.csv", CLEAN)
    full = load(FILE, "rounds=null")
    copy = tmp_path / "elsewhere.yaml"
    copy.write_text(dump_document(full.document), encoding="utf-8")
    assert contents(load_scenario(copy).recording) == EXPECTED
    rows.unlink()
    bare = load_scenario(copy, ["truth.file=absent.csv"], read_data=False)
    assert (bare.design.fingerprint, bare.rounds) == (full.design.fingerprint, 13)
    assert (bare.recording, bare.truth, bare.sensors) == (None, None, None)


def test_only_an_override_names_a_file_in_the_current_folder(
    load, write, team_text, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rows.csv").write_text(CLEAN)
    assert contents(load(FILE).recording) == EXPECTED
    with pytest.raises(InputError, match="does not exist"):
        load_scenario(write("own.yaml", team_text + "observations: {file: rows.csv}"))


@pytest.mark.parametrize("text", ["# links\nx y\ny z\n", "x;y\ny;z", "Receiver,Sender\ny,x\nz,y\n"])
def test_a_table_whose_header_is_optional(write, text):
    table = read_table(write("edges.txt", text), ("sender", "receiver"), header_optional=True)
    assert table.text == {"sender": ["x", "y"], "receiver": ["y", "z"]}


def test_the_landmark_recording_matches_numpys_reading(cases):
    folder = cases / "mrclam" / "landmarks"
    scenario = load_scenario(folder / "scenario.yaml")
    raw = np.loadtxt(folder / "observations.csv", delimiter=",", skiprows=1, usecols=range(2, 34))
    rows = scenario.recording.rows
    read = np.column_stack([rows.y, rows.variance, rows.h])
    assert sorted(read.tolist()) == sorted(raw.tolist())
    assert (scenario.truth.states.shape, scenario.warnings) == ((1, 30), ())
