"""SciPy adds 40 MB to a process, and only some scenarios need it."""

import subprocess
import sys

import pytest

pytest.importorskip("rclpy")


def test_the_nodes_load_scipy_only_when_a_scenario_needs_it():
    code = "import sys, hps_ros.nodes.host; print('scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
