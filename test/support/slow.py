"""A pytest plugin that leaves out the tests marked `slow`, unless --slow is given."""

import pytest

_left_out = []


def slow_cases(*values):
    """For `parametrize`, where only some of a test's cases need run every time."""
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked `slow`")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: runs only with --slow")


@pytest.hookimpl(trylast=True)  # After -k and -m, so that the count is of tests that were wanted.
def pytest_collection_modifyitems(config, items):
    if config.getoption("slow"):
        return
    _left_out[:] = [item for item in items if item.get_closest_marker("slow")]
    items[:] = [item for item in items if not item.get_closest_marker("slow")]
    config.hook.pytest_deselected(items=_left_out)


def pytest_terminal_summary(terminalreporter):
    if _left_out:
        terminalreporter.write_line(
            f"slow tests left out: {len(_left_out)}. Add --slow to run them."
        )
