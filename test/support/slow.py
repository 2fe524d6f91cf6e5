"""A pytest plugin that leaves out the tests marked `slow` or `long`, unless they are asked for."""

import math
import time

import pytest

left_out = []


def slow_cases(*values):
    """For `parametrize`, where only some of a test's cases need run every time."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def long_case(*values):
    """For `parametrize`: one more case of a statistic that takes half a minute to gather."""
    return pytest.param(*values, marks=[pytest.mark.slow, pytest.mark.long])


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="run the `slow` and the `long` tests too")
    parser.addoption("--slow", action="store_true", help="also run the tests marked `slow`")
    parser.addoption(
        "--slow-until",
        type=float,
        default=math.inf,
        metavar="UNIX_TIME",
        help="skip the slow tests that have not begun by then",
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: runs only with --slow")
    config.addinivalue_line("markers", "long: runs only with --long")


@pytest.hookimpl(trylast=True)  # After -k and -m, so that the count is of tests that were wanted.
def pytest_collection_modifyitems(config, items):
    if config.getoption("long"):
        return
    if config.getoption("slow"):
        for item in filter(lambda item: item.get_closest_marker("long"), items):
            item.add_marker(pytest.mark.skip(reason="long: add --long"))
        return
    left_out[:] = [item for item in items if item.get_closest_marker("slow")]
    items[:] = [item for item in items if not item.get_closest_marker("slow")]
    config.hook.pytest_deselected(items=left_out)


@pytest.hookimpl(tryfirst=True)  # Before its fixtures start anything.
def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and time.time() > item.config.getoption("slow_until"):
        pytest.skip("slow, and no time was left: run it with --slow")
