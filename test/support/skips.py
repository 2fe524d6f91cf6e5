"""A pytest plugin that ends a run with what did not run: how many, why, and what would run them.

Tests are grouped by their reason for skipping, so a reason should say what to do about it.
"""

import re
from collections import Counter, defaultdict

from support.slow import left_out

_IMPORTORSKIP = re.compile(r"could not import '(\w+)[\w.]*': No module named '\1'")
_ROS_PACKAGE = re.compile(r"rclpy|launch\w*|tf2_\w+|\w+_(msgs|srvs|interfaces)")


def for_want_of(module):
    """The reason to skip without a module. The summary gives it for `importorskip` too."""
    if _ROS_PACKAGE.fullmatch(module):
        return f"needs {module}: source a ROS 2 installation that has it"
    return f"needs {module}: install it with pip"


def pytest_terminal_summary(terminalreporter):
    groups = defaultdict(Counter)
    if left_out:
        groups["slow: add --slow"]["test"] = len(left_out)
    for report in terminalreporter.stats.get("skipped", ()):
        groups[_reason_of(report)]["file" if report.when == "collect" else "test"] += 1
    if not groups:
        return
    rows = [
        (_amount(counts), reason)
        for reason, counts in sorted(groups.items(), key=lambda group: -group[1].total())
    ]
    width = max(len(amount) for amount, _ in rows)
    terminalreporter.write_sep("=", "not run (-rs names those that skipped)", yellow=True)
    for amount, reason in rows:
        terminalreporter.write_line(f"{amount:>{width}}  {reason}")


def _amount(counts):
    """A file that skips as it is imported has an unknown number of tests."""
    units = filter(counts.get, ("test", "file"))
    return ", ".join(f"{counts[unit]} {unit}{'s' * (counts[unit] > 1)}" for unit in units)


def _reason_of(report):
    _, _, reason = report.longrepr
    reason = " ".join(reason.removeprefix("Skipped: ").split())
    return for_want_of(missing[1]) if (missing := _IMPORTORSKIP.match(reason)) else reason
