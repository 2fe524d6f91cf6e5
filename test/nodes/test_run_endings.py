"""However `hps run` ends, it leaves no process behind, and a folder that can be read."""

import os
import re
import signal
import time
from pathlib import Path

import pytest

from support.processes import hps_command, wait_until
from support.runs import DIVERGING, read_table, summary_of


class Run:
    def __init__(self, processes):
        self.processes, self.out = processes, processes.folder / "out"
        words = ("--set=rounds=100000", "--set=clusters.size=1", "--processes=1", "--no-report")
        command = hps_command("run", "tracking", *words, "--out", self.out)
        self._pid = processes.start("hps", command).pid
        wait_until(lambda: len(self._children()) == 3, "the nodes", self._meanwhile)
        self.nodes = self._children()

    def get_going(self):
        wait_until(lambda: summary_of(self.out)["rounds"] > 5, "some rounds", self._meanwhile)

    def node_with(self, word):
        return next(p for p in self.nodes if word in Path(f"/proc/{p}/cmdline").read_text())

    def shared_memory_locks(self):
        """Fast DDS removes a process's own when it leaves the domain in good order."""
        files = (fd.resolve() for pid in self.nodes for fd in Path(f"/proc/{pid}/fd").iterdir())
        return [file for file in files if re.fullmatch(r"fast\w+_[0-9a-f]+_el", file.name)]

    def survivors(self):
        return [pid for pid in self.nodes if is_running(pid)]

    def assert_readable(self, status):
        summary, (header, table) = summary_of(self.out), read_table(self.out / "estimates.csv")
        assert summary["status"] == status
        assert header[:3] == ["round", "agent", "w0"]
        assert max((round_ for round_, _ in table), default=0) >= summary["rounds"] - 2
        assert "Traceback" not in self.processes.log("hps") + (self.out / "nodes.log").read_text()

    def _children(self):
        text = Path(f"/proc/{self._pid}/task/{self._pid}/children").read_text()
        return [int(pid) for pid in text.split()]

    def _meanwhile(self):
        self.processes.check_alive()
        time.sleep(0.02)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("started", [True, False], ids=["running", "starting"])
def test_ctrl_c(processes, started):
    run = Run(processes)
    if started:
        run.get_going()
    locks = run.shared_memory_locks() if started else []
    processes.signal("hps", signal.SIGINT)
    assert processes.wait("hps") == 130
    assert not run.survivors()
    run.assert_readable("interrupted")
    assert "interrupted" in processes.log("hps")
    assert not [lock for lock in locks if lock.exists()]


@pytest.mark.slow
def test_lockstep_stops_with_the_cause_when_it_cannot_go_on(processes, tmp_path):
    command = hps_command("run", *DIVERGING, "--lockstep", "--no-report", f"--out={tmp_path}/out")
    processes.start("hps", ["env", "-u", "HOME", *command])  # and HOME is not needed
    assert processes.wait("hps") == 1
    assert "lower the step size" in processes.log("hps")
    assert "Traceback" not in processes.log("hps")
    assert summary_of(tmp_path / "out")["status"] == "failed"


@pytest.mark.slow
def test_sigkill(processes):
    run = Run(processes)
    run.get_going()
    processes.kill("hps")
    wait_until(lambda: not run.survivors(), "the nodes to end")
    run.assert_readable("interrupted")


@pytest.mark.parametrize(
    ("word", "name"),
    [('"a0"', "agents_1"), pytest.param('"recorder"', "world", marks=pytest.mark.slow)],
)
def test_a_node_crashes(processes, word, name):
    run = Run(processes)
    run.get_going()
    os.kill(run.node_with(word), signal.SIGKILL)
    assert processes.wait("hps") == 1
    assert not run.survivors()
    run.assert_readable("failed")
    assert f"the process {name} ended" in processes.log("hps")
