"""The end of a test run says what did not run, and what would make it."""

import os
import subprocess
import sys

from support.pages import ROOT

TESTS = """
import pytest
from support.upstream import needs

def test_that_runs(): pass

@pytest.mark.slow
@pytest.mark.parametrize("case", range(4))
def test_slow(case): pass

@needs("unheard_of_msgs")
def test_marked(): pass

def test_importing(): pytest.importorskip("unheard_of_msgs.msg")

def test_with_a_reason_of_its_own(): pytest.skip("needs a radio:\\n  plug one in")
"""


def summary(tmp_path, *options):
    (tmp_path / "test_some.py").write_text(TESTS)
    (tmp_path / "test_none.py").write_text("import pytest; pytest.importorskip('unheard_of_msgs')")
    path = os.pathsep.join([str(ROOT / "test"), os.environ.get("PYTHONPATH", "")])
    variables = os.environ | {
        "PYTHONPATH": path,
        "PYTEST_ADDOPTS": "",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    command = [sys.executable, "-m", "pytest", "-p", "support.slow", "-p", "support.skips"]
    printed = subprocess.check_output([*command, *options], cwd=tmp_path, env=variables, text=True)
    _, *rows, total = printed.partition("not run")[2].splitlines()
    return [" ".join(row.split()) for row in rows], total


def test_what_did_not_run_is_counted_by_its_reason(tmp_path):
    rows, total = summary(tmp_path)
    assert rows == [
        "4 tests slow: add --slow",
        "2 tests, 1 file needs unheard_of_msgs: source a ROS 2 installation that has it",
        "1 test needs a radio: plug one in",
    ]
    assert "1 passed" in total


def test_only_slow_tests_give_way_when_time_is_up(tmp_path):
    rows, total = summary(tmp_path, "--slow", "--slow-until=0")
    assert rows[0] == "4 tests slow, and no time was left: run it with --slow"
    assert "1 passed" in total
    assert "5 passed" in summary(tmp_path, "--slow", "--slow-until=1e12")[1]
