"""A reliable topic, such as /tf, with one publisher across a link that drops packets."""

import sys
from pathlib import Path

import pytest

from hps_ros.launching.supervisor import private_domain
from support.namespaces import Hosts, why_no_namespaces
from support.processes import Processes, wait_until
from support.radio_team import LOSSY_RADIO

COUNTING = Path(__file__).with_name("counting.py")


def test_messages_that_came_in_part_leave_no_backlog_behind(tmp_path):
    if reason := why_no_namespaces():
        pytest.skip(reason)
    with private_domain() as domain, Processes(tmp_path, domain) as processes:

        def await_more(line, count):
            enough = processes.log("near").count(line) + count
            wait_until(lambda: processes.log("near").count(line) >= enough, f"{count} of {line!r}")

        hosts = Hosts(processes, ["far", "near"])
        for name in "far", "near":
            hosts.start(name, [sys.executable, str(COUNTING), name], **LOSSY_RADIO)
        await_more("heard far", 1)
        hosts.impair(60)
        await_more("heard far", 100)
        hosts.impair(100)
        await_more("up to date", 50)
        processes.check_alive()
