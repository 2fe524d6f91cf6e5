"""Every way to start a program, interrupted as it loads."""

import signal
import sys
from pathlib import Path

import pytest
from ament_index_python import get_package_prefix

from buildtools import CHECKOUT
from buildtools.environment import Environment
from support.processes import hps_command, node_command, wait_until

PROGRAMS = Path(get_package_prefix("hps_ros"), "lib", "hps_ros")
NODES = ("agent", "host", "parameter_server", "recorder", "target_simulator")
SIM = ("sim", "tracking", "--set=rounds=1000000000", "--no-report", "--out")


def interrupt(processes, command, after):
    """Once Python has said that it has imported the module `after`. Gives the exit status."""
    processes.start("program", command, PYTHONPROFILEIMPORTTIME="1")
    wait_until(lambda: f" {after}\n" in processes.log("program"), after, lambda: None)
    processes.signal("program", signal.SIGINT)
    status = processes.wait("program")
    assert "Traceback" not in processes.log("program")
    return status


@pytest.mark.parametrize("name", ["agent", "host"])
def test_a_node_that_ros2_run_starts(processes, name):
    assert interrupt(processes, [sys.executable, PROGRAMS / name], "hps_ros.nodes") == 0


@pytest.mark.parametrize("name", NODES)
def test_a_node_as_a_module(processes, name):
    assert interrupt(processes, node_command(name), "hps_ros.nodes") == 0


@pytest.mark.parametrize("after", ["argparse", "numpy.version", "numpy"])
def test_hps(processes, tmp_path, after):
    assert interrupt(processes, hps_command(*SIM, tmp_path / "run"), after) == 130


def test_the_installed_hps(processes, tmp_path):
    command = [sys.executable, PROGRAMS / "hps", *SIM, tmp_path / "run"]
    assert interrupt(processes, command, "hps_ros") == 130


@pytest.mark.skipif(
    Path(sys.prefix) != Environment.choose().venv, reason="tests ./hps: run by ./hps test"
)
@pytest.mark.parametrize("after", ["buildtools", "buildtools.launcher", "hps_ros"])
def test_the_checkouts_script(processes, tmp_path, after):
    command = [sys.executable, CHECKOUT / "hps", *SIM, tmp_path / "run"]
    assert interrupt(processes, command, after) == 130
