"""What `hps sim` leaves in --out, however it ends."""

import csv
import fcntl
import io
import json
import os
import pty
import select
import signal
import struct
import subprocess
import sys
import termios
import time
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hps_ros import load_scenario, simulate
from hps_ros.cli.main import main
from hps_ros.formats.runs.folder import read_summary
from hps_ros.formats.tables.writer import cell_text, csv_lines

PATIENCE_SECONDS = 120


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def sim(folder, *options):
    return main(["sim", "consensus", "--set", "rounds=3", "--out", str(folder), *options])


def wait_until(condition, process):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert process.poll() is None, "the command ended too soon"
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def endless(command, folder, **streams):
    words = [command, "tracking", "--set", "rounds=1000000000", "--out", str(folder)]
    with subprocess.Popen([sys.executable, "-m", "hps_ros", *words], **streams) as process:
        try:
            yield process
        finally:
            process.kill()


def stop_in_the_middle(folder, number):
    def has_begun():
        return (folder / "summary.json").exists() and read_summary(folder)["rounds"] > 0

    with endless("sim", folder, stderr=subprocess.PIPE) as process:
        wait_until(has_begun, process)
        process.send_signal(number)
        assert b"Traceback" not in process.communicate(timeout=PATIENCE_SECONDS)[1]
        return process.returncode


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_an_interrupted_run_is_whole_and_has_its_report(tmp_path, figures, number):
    assert stop_in_the_middle(tmp_path, number) == 130
    summary = read_summary(tmp_path)
    assert summary["status"] == "interrupted"
    assert len(table(tmp_path / "estimates.csv")) == 12 * summary["rounds"]
    assert len(table(tmp_path / "truth.csv")) == summary["rounds"]
    assert figures(tmp_path, "lines")[0]["round"][-1] == summary["rounds"]


def test_a_killed_run_is_readable_and_can_be_drawn_and_replaced(tmp_path, figures):
    assert stop_in_the_middle(tmp_path, signal.SIGKILL) == -signal.SIGKILL
    summary = read_summary(tmp_path)
    assert summary["status"] == "running"
    counted = table(tmp_path / "estimates.csv")[: 12 * summary["rounds"]]
    assert (counted[-1]["round"], counted[-1]["agent"]) == (str(summary["rounds"]), "a11")
    assert main(["report", str(tmp_path)]) == 0
    assert figures(tmp_path, "lines")[0]["round"][-1] == summary["rounds"]
    assert "still running, or killed" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert sim(tmp_path, "--overwrite") == 0


@pytest.mark.parametrize("lost", [1, 4, 12])
def test_a_torn_last_line_is_left_out(stored_run, figures, lost):
    for name in ("estimates.csv", "truth.csv", "central.csv", "events.csv"):
        path = stored_run / name
        path.write_bytes(path.read_bytes()[:-lost])
    assert main(["report", str(stored_run)]) == 0
    last = figures(stored_run, "tracks")[0]["frames"][-1]
    assert last["round"] == 4
    assert "truth" not in last
    assert [offset is None for offset in last["offsets"][::4]] == [False, False, True]


def test_a_run_killed_just_after_its_first_file_can_be_drawn(stored_run):
    summary = {**read_summary(stored_run), "rounds": 0, "status": "running"}
    for path in contents(stored_run):
        path.unlink()
    (stored_run / "summary.json").write_text(json.dumps(summary))
    assert main(["report", str(stored_run)]) == 0
    assert "before any was recorded" in (stored_run / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["sim", "compare"])
def test_a_long_command_shows_progress(tmp_path, command):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 120, 0, 0))
    shown = bytearray()

    def shows_a_rate():
        if select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 4096))
        return b" rounds/s" in shown

    try:
        with endless(command, tmp_path, stderr=terminal) as process:
            wait_until(shows_a_rate, process)
    finally:
        os.close(screen)
        os.close(terminal)
    assert b"0%|" in shown


def test_no_report_draws_none(tmp_path):
    assert sim(tmp_path, "--no-report") == 0
    assert not (tmp_path / "report.html").exists()


def test_an_earlier_run_is_refused_and_left_alone(stored_run, capsys):
    before = contents(stored_run)
    assert sim(stored_run) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert contents(stored_run) == before


def test_overwrite_removes_only_the_files_of_a_run(stored_run, tmp_path):
    (stored_run / "plots").mkdir()
    (tmp_path / "bags").mkdir()
    theirs = [stored_run / "notes.txt", stored_run / "plots" / "truth.csv", tmp_path / "bags" / "a"]
    for path in theirs:
        path.write_text("mine")
    (stored_run / "recording").symlink_to(tmp_path / "bags")
    (stored_run / "nodes.log").write_text("of the earlier run")
    assert sim(stored_run, "--overwrite") == 0
    assert [path.read_text() for path in theirs] == ["mine"] * 3
    assert not (stored_run / "nodes.log").exists()
    assert len(table(stored_run / "estimates.csv")) == 3 * 12


@pytest.mark.parametrize("name", ["scenario.yaml", "summary.json", "report.html"])
def test_overwrite_spares_a_file_of_the_same_name_that_is_no_runs(tmp_path, capsys, name):
    (tmp_path / name).write_text("{}")
    assert sim(tmp_path, "--overwrite") == 2
    assert f"{name} is in the way" in capsys.readouterr().err
    assert contents(tmp_path) == {tmp_path / name: b"{}"}


def test_overwrite_spares_a_users_truth_beside_a_run(stored_run):
    (stored_run / "truth.csv").write_text("time,w0\n0,1\n")
    before = contents(stored_run)
    assert sim(stored_run, "--overwrite") == 2
    assert contents(stored_run) == before


def test_every_keeps_each_kth_round_and_the_last_at_full_precision(results, figures):
    folder = results("sim", "tracking", "--every", 10, rounds=25)
    for name in ("estimates.csv", "truth.csv", "central.csv"):
        assert sorted({int(row["round"]) for row in table(folder / name)}) == [10, 20, 25]
    whole = simulate(load_scenario("tracking", {"rounds": 25}))
    written = [float(row["w1"]) for row in table(folder / "estimates.csv")]
    assert written == whole.estimates[[9, 19, 24], :, 1].ravel().tolist()
    assert figures(folder, "lines")[0]["round"] == [10, 20, 25]


def test_a_large_state_keeps_the_covariance_of_each_pair(results):
    settings = {"rounds": 8, "target.dimension": 11, "sensors.rows": 4}
    last = table(results("sim", "estimation", **settings) / "estimates.csv")[-1]
    covariance = simulate(load_scenario("estimation", settings)).covariances[-1, -1]
    cells = {(i, j) for i in range(11) for j in range(i, 11) if i // 2 == j // 2}
    assert {name: float(text) for name, text in last.items() if name.startswith("cov")} == {
        f"cov_{i}_{j}": covariance[i, j] for i, j in cells
    }


def test_a_name_is_no_formula_in_the_files_and_is_itself_in_the_report(results, figures):
    name = '=SUM(1,"2")'
    clusters = [{"name": name, "agents": ["a"]}, {"agents": ["b"]}]
    folder = results(
        "sim", "consensus", rounds=3, clusters=clusters, faults=[{"cluster_cut_off": name}]
    )
    assert table(folder / "agents.csv")[0]["cluster"] == f"'{name}"
    assert table(folder / "events.csv")[0]["subject"] == f"'{name}"
    assert figures(folder, "network")[0]["drawings"][0]["name"] == name


@given(st.text("=+-@\t\r\n ,;\"'a1", max_size=6))
def test_any_text_is_one_cell_that_is_no_formula(text):
    [row] = csv.reader(io.StringIO(csv_lines([(text, -1.5, None)]), newline=""))
    assert not row[0].lstrip().startswith(tuple("=+-@"))
    assert [cell_text(row[0]), *row[1:]] == [text, "-1.5", ""]


def test_a_name_that_the_terminal_cannot_show_does_not_fail_the_run(tmp_path):
    words = ["sim", "consensus", "--set=rounds=3", "--set=name=équipe", f"--out={tmp_path}"]
    printed = subprocess.check_output(
        [sys.executable, "-m", "hps_ros", *words], env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert printed.startswith(b"\\xe9quipe: complete")
    assert "<h1>équipe</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")
