"""SciPy adds 40 MB to a process, pymap3d may bring Astropy, and only some scenarios need them."""

import subprocess
import sys

import pytest

pytest.importorskip("rclpy")


def test_the_nodes_load_scipy_and_pymap3d_only_when_a_scenario_needs_them():
    code = "import sys, hps_ros.nodes.host; print(*{'scipy', 'pymap3d'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
