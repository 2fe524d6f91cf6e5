"""A pytest plugin that tells the tests that need ROS from the rest, by running them without it.

Where rclpy is missing, a test skips if it fails for want of ROS: it, or a program that it starts,
imports ROS or says that ROS is not installed. One that fails less plainly should call
`pytest.importorskip("rclpy")`. Where rclpy is installed, no outcome changes.
"""

import re
from importlib.util import find_spec
from pathlib import Path

import pytest

from support.skips import for_want_of

HAS_ROS = find_spec("rclpy") is not None
_WANT_OF_ROS = re.compile(
    r"No module named '(rclpy|ament_index_python|\w+_(msgs|srvs|interfaces)|hps_ros\.(msg|srv))\b"
    r"|ROS 2 is not installed here"
)
_passed = []


def pytest_addoption(parser):
    parser.addoption("--list-passed", metavar="FILE", help="write the ids of the tests that pass")
    parser.addoption("--mark-listed", metavar="FILE", help="give these tests the marker `listed`")


def pytest_configure(config):
    config.addinivalue_line("markers", "listed: named in the file of --mark-listed")


@pytest.hookimpl(tryfirst=True)  # Before -m chooses.
def pytest_collection_modifyitems(config, items):
    if path := config.getoption("mark_listed"):
        listed = set(Path(path).read_text().splitlines())
        for item in items:
            if item.nodeid in listed:
                item.add_marker("listed")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report(collector):
    report = (yield).get_result()
    _skip_for_want_of_ros(report, report.longreprtext)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(call):
    report = (yield).get_result()
    if call.excinfo:
        _skip_for_want_of_ros(report, f"{call.excinfo.value}\n{report.capstderr}")


def pytest_runtest_logreport(report):
    if report.when == "call" and report.passed:
        _passed.append(report.nodeid)


def pytest_sessionfinish(session):
    if path := session.config.getoption("list_passed"):
        Path(path).write_text("".join(f"{name}\n" for name in _passed))


def _skip_for_want_of_ros(report, evidence):
    if report.failed and not HAS_ROS and _WANT_OF_ROS.search(evidence):
        report.outcome = "skipped"
        report.longrepr = (report.fspath, 1, for_want_of("rclpy"))
