"""What `hps report` reads, computes and refuses."""

import json
import tracemalloc
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hps_ros import load_scenario, simulate
from hps_ros.cli.main import main
from hps_ros.formats.runs.folder import write_summary
from hps_ros.formats.runs.reader import RoundFile
from hps_ros.report.pages import write_report
from hps_ros.report.run.samples import pick_rounds


def change_summary(folder, **changes):
    path = folder / "summary.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **changes}))


def test_the_curves_are_those_of_the_simulation(results, figures):
    folder = results("sim", "tracking", rounds=40)
    result = simulate(load_scenario("tracking", {"rounds": 40}))
    error, disagreement = figures(folder, "lines")
    agents, central, reported = error["series"]
    errors, positions = result.errors(2), result.estimates[:, :, :2]
    apart = np.linalg.norm(positions - positions.mean(axis=1, keepdims=True), axis=2)
    track = np.loadtxt(folder / "central.csv", delimiter=",", skiprows=1)[:, 1:3]
    central_errors = np.linalg.norm(track - result.truth[:, :2], axis=1)
    variances = result.covariances[:, :, 0, 0] + result.covariances[:, :, 1, 1]
    assert error["round"] == list(range(1, 41))
    for drawn, expected in (
        (agents["y"], errors.mean(axis=1)),
        (agents["low"], errors.min(axis=1)),
        (agents["high"], errors.max(axis=1)),
        (central["y"], central_errors),
        (reported["y"], np.sqrt(variances).mean(axis=1)),
        (disagreement["series"][0]["y"], apart.mean(axis=1)),
    ):
        np.testing.assert_allclose(drawn, expected, rtol=1e-3)
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["rmse"] == pytest.approx(np.sqrt((errors[20:] ** 2).mean()))
    assert summary["central_rmse"] == pytest.approx(np.sqrt((central_errors[20:] ** 2).mean()))


def test_a_truth_may_cover_some_rounds_and_components(results, figures, tmp_path):
    (tmp_path / "seen.csv").write_text(
        "time,agent,y,variance,h0,h1\n0.05,a0,3,1,1,0\n0.05,a0,4,1,0,1\n"
    )
    (tmp_path / "true.csv").write_text("time,w0\n0.1,1\n0.2,1\n")
    folder = results(
        "sim",
        "estimation",
        rounds=5,
        target={"dimension": 2},
        clusters=[{"agents": ["a0"]}],
        sensors=None,
        observations={"file": str(tmp_path / "seen.csv")},
        truth={"file": str(tmp_path / "true.csv")},
    )
    assert figures(folder, "lines")[0]["series"][0]["y"] == [None, 2, 2, 2, None]


def test_redrawing_gives_the_same_page_wherever_the_folder_is(results, tmp_path, capsys):
    folder = results("sim", "estimation", rounds=10, algorithm="dual_averaging")
    first = (folder / "report.html").read_bytes()
    (folder / "report.html").unlink()
    moved = folder.rename(tmp_path / "a new place é")
    assert main(["report", str(moved)]) == 0
    assert capsys.readouterr().out.endswith(f"report: {moved / 'report.html'}\n")
    assert (moved / "report.html").read_bytes() == first
    assert b"their running means" in first


def test_a_stored_folder_of_format_1_is_drawn(stored_run, figures):
    write_report(stored_run)
    assert [frame["round"] for frame in figures(stored_run, "tracks")[0]["frames"]] == [1, 2, 3, 4]
    final_error = json.loads((stored_run / "summary.json").read_text())["final_error"]
    drawn = figures(stored_run, "lines")[0]["series"][0]["y"]
    assert drawn[-1] == pytest.approx(final_error, rel=1e-3)


@pytest.mark.slow
def test_a_long_run_costs_no_more_than_a_short_one(stored_run, figures):
    def draw(rounds):
        for name, cells in (("estimates", "robot1,"), ("truth", ""), ("central", "")):
            path = stored_run / f"{name}.csv"
            header, first = path.read_text().splitlines()[:2]
            rest = first.split(f",{cells}", 1)[1]
            lines = (f"{round_},{cells}{rest}\n" for round_ in range(1, rounds + 1))
            path.write_text(f"{header}\n{''.join(lines)}")
        change_summary(stored_run, rounds=rounds, planned_rounds=rounds)
        tracemalloc.start()
        try:
            size = write_report(stored_run).stat().st_size
            return size, tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    short, long = draw(2_000), draw(100_000)
    assert long[0] < 1.2 * short[0]
    assert long[1] < 1.2 * short[1]
    rounds = figures(stored_run, "lines")[0]["round"]
    assert (rounds[0], rounds[-1]) == (1, 100_000)


@pytest.mark.parametrize("period", [2, 5, 10])
def test_the_rounds_shown_fall_on_every_phase_of_the_fusion_period(period):
    rounds = np.array(pick_rounds({"rounds": 72_001, "every": 1, "agents": 5, "dimension": 4}))
    shares = np.bincount(rounds % period, minlength=period) / len(rounds)
    np.testing.assert_allclose(shares, 1 / period, rtol=0.3)


@given(
    counts=st.lists(st.integers(0, 40), max_size=60),
    asked=st.sets(st.integers(0, 70)),
    padding=st.sampled_from([1, 90, 3_000]),
    torn=st.sampled_from(["", "6", "61,"]),
)
def test_seeking_finds_exactly_the_lines_of_a_round(tmp_path_factory, counts, asked, padding, torn):
    written = {
        round_: [f"{round_},{n},{'7' * padding}\n".encode() for n in range(count)]
        for round_, count in enumerate(counts, start=1)
    }
    path = tmp_path_factory.getbasetemp() / "rounds.csv"
    path.write_bytes(b"".join([b"round,n,w0\n", *map(b"".join, written.values()), torn.encode()]))
    with closing(RoundFile(path)) as file:
        for round_ in sorted(asked):
            assert list(file.lines(round_)) == written.get(round_, [])


def test_many_events_are_grouped_by_kind(stored_run, figures):
    lines = (
        f"{round_},link_down,a{n},{detail}\n"
        for round_, detail in ((1, "begins"), (3, "ends"))
        for n in range(1_000)
    )
    (stored_run / "events.csv").write_text("round,kind,subject,detail\n" + "".join(lines))
    page = write_report(stored_run).read_text(encoding="utf-8")
    assert figures(stored_run, "events")[0]["lanes"] == [{"label": "link down", "spans": [[1, 3]]}]
    assert "The first 100 of 1,000 events" in page


def test_a_long_scenario_is_cut_and_says_so(stored_run):
    with (stored_run / "scenario.yaml").open("a") as file:
        file.write("# a long list of agents\n" * 100_000)
    page = write_report(stored_run).read_text(encoding="utf-8")
    assert len(page) < 100_000
    assert "This is the start of scenario.yaml" in page


def refusal(folder, capsys):
    assert main(["report", str(folder)]) == 2
    assert not (folder / "report.html").exists()
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format": 2}, "format 2 is newer than this version reads (1). Upgrade hps_ros."),
        ({"format": "one"}, "unknown format"),
        ({"format": None}, "unknown format"),
        ({"kind": "reproduction"}, "only a run, comparison or sweep has a report"),
        ({"rounds": "many"}, "summary.json is damaged"),
        ({"dimension": 5}, "estimates.csv: the column w4 is missing"),
    ],
)
def test_a_summary_that_cannot_be_read_is_refused(stored_run, capsys, changes, cause):
    change_summary(stored_run, **changes)
    assert cause in refusal(stored_run, capsys)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("summary.json", "}", "", "summary.json: not valid JSON"),
        ("summary.json", "hps_ros", "other_tool", "was not written by hps"),
        ("estimates.csv", "\n3,robot1,", "\n3,robot1,x", "estimates.csv: round 3 is damaged"),
        ("estimates.csv", "\n3,robot1,", "\nthree,robot1,", "estimates.csv: a row has no round"),
        ("estimates.csv", "\n3,robot1,", "\n3,robot1\n", "estimates.csv: round 3 is damaged"),
        ("links.csv", "robot2,4,", "robot2,four,", "links.csv:2: this row is damaged"),
        ("links.csv", "\nrobot1,", "\nrobot9,", "robot9 → robot2 is in no cluster"),
    ],
)
def test_a_damaged_file_is_named(stored_run, capsys, name, old, new, cause):
    path = stored_run / name
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    assert cause in refusal(stored_run, capsys)


def test_a_folder_that_is_no_run_is_refused(tmp_path, capsys):
    assert "holds no results" in refusal(tmp_path, capsys)
    assert "no such folder" in refusal(tmp_path / "absent", capsys)


def test_a_failure_to_draw_does_not_fail_the_run(tmp_path, capsys):
    (tmp_path / ".report.html.part").mkdir()  # where the page is drafted
    assert main(["sim", "consensus", "--set", "rounds=3", "--out", str(tmp_path)]) == 0
    assert "the results are saved, but the report was not drawn" in capsys.readouterr().err
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "complete"


@pytest.mark.parametrize(
    "entries",
    [
        {"kind": "comparison", "methods": [], "metric": "error"},
        {"kind": "sweep", "variants": [{"variant": 0, "values": {}}], "seeds": [0]},
    ],
    ids=["comparison", "sweep"],
)
def test_an_experiment_that_stopped_before_any_result_is_drawn(tmp_path, entries):
    write_summary(tmp_path, {"scenario": "team", "status": "interrupted", "rounds": 9, **entries})
    assert "ended before any" in write_report(tmp_path).read_text(encoding="utf-8")
