"""team.launch.py under launch_testing: in lockstep it gives the simulator's numbers."""

# ruff: noqa: E402

import json
import tempfile
import unittest
from pathlib import Path

import numpy as np
import pytest

from support.upstream import skip_module_without_ros_installation

skip_module_without_ros_installation()

import launch_testing
from launch import LaunchDescription
from launch.actions import ExecuteProcess, IncludeLaunchDescription
from launch_testing.actions import ReadyToTest

from hps_ros import load_scenario, simulate
from hps_ros.resources import launch_dir
from support.processes import wait_until

NAME = 'é: "007" $(env HOME) {x} #1'


@pytest.mark.launch_test
def generate_test_description():
    scratch = tempfile.TemporaryDirectory()
    out = Path(scratch.name, NAME)
    arguments = {
        "scenario": "tracking",
        "overrides": "rounds=30 'loss={model: bounded_geometric, window: 3}' name=\\'007\\'",
        "out": str(out),
        "lockstep": "True",
        "every": "10",
        "processes": "1",
        "namespace": "fleet/red",
    }
    team = IncludeLaunchDescription(
        str(launch_dir() / "team.launch.py"), launch_arguments=arguments.items()
    )
    bystander = ExecuteProcess(cmd=["sleep", "600"], name="bystander")
    context = {"out": out, "scratch": scratch, "bystander": bystander}
    return LaunchDescription([bystander, team, ReadyToTest()]), context


class TestTheRun(unittest.TestCase):
    def test_it_ends_by_itself_and_leaves_other_processes_running(self, out, bystander):
        wait_until((out / "report.html").exists, "the report")
        assert bystander.return_code is None


@launch_testing.post_shutdown_test()
class TestWhatIsLeft(unittest.TestCase):
    def test_the_teams_processes_ended_cleanly(self, proc_info):
        codes = {info.process_name.partition("-")[0]: info.returncode for info in proc_info}
        del codes["bystander"]
        assert codes == {"agents_1": 0, "server": 0, "world": 0}

    def test_the_folder_holds_the_simulators_numbers(self, out, scratch):
        self.addCleanup(scratch.cleanup)
        summary = json.loads((out / "summary.json").read_text())
        assert (summary["status"], summary["scenario"]) == ("complete", "007")
        assert (out / "central.csv").exists()
        overrides = ["rounds=30", "loss.window=3"]
        expected = simulate(load_scenario("tracking", overrides), every=10).estimates
        found = np.loadtxt(out / "estimates.csv", delimiter=",", skiprows=1, usecols=range(2, 6))
        np.testing.assert_allclose(found, expected.reshape(36, 4), rtol=0, atol=1e-9)
