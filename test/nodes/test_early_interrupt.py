"""The programs that `ros2 run` and `ros2 launch` start, interrupted as they load."""

import signal
import sys
from pathlib import Path

import pytest
from ament_index_python import get_package_prefix

from support.processes import wait_until


@pytest.mark.parametrize("name", ["agent", "host"])
def test_ctrl_c_during_the_imports_is_quiet(processes, name):
    program = Path(get_package_prefix("hps_ros"), "lib", "hps_ros", name)
    processes.start(name, [sys.executable, program], PYTHONPROFILEIMPORTTIME="1")
    wait_until(lambda: " hps_ros.nodes\n" in processes.log(name), "the imports to begin")
    processes.signal(name, signal.SIGINT)
    assert processes.wait(name) == 0
    assert "Traceback" not in processes.log(name)
