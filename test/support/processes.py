"""Real node processes, each with a log, that never outlive a test."""

import signal
import sys
import time
from pathlib import Path

import pytest

from hps_ros.launching.plan import parameter_arguments
from hps_ros.launching.supervisor import local_environment, start_child, stop_children

PATIENCE_SECONDS = 90  # reached only by a test that is about to fail


def wait_until(condition, what, meanwhile=lambda: time.sleep(0.02), seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        meanwhile()
    return result


def dds_profile(path):
    """The variables that give Fast DDS a profile. Before version 3 it reads only the first."""
    return {f"{name}_DEFAULT_PROFILES_FILE": str(path) for name in ("FASTRTPS", "FASTDDS")}


def hps_command(*words):
    if words[:1] == ("run",):
        pytest.importorskip("rclpy")
    return [sys.executable, "-m", "hps_ros", *map(str, words)]


def node_command(node, *ros_words, **parameters):
    """What `ros2 run hps_ros NODE --ros-args ...` runs."""
    values = {k: str(v) if isinstance(v, Path) else v for k, v in parameters.items()}
    words = [*map(str, ros_words), *parameter_arguments(values)]
    return [sys.executable, "-m", f"hps_ros.nodes.{node}", "--ros-args", *words]


class Processes:
    """Named processes in one ROS domain. A name that is started again keeps its log."""

    def __init__(self, folder, domain):
        pytest.importorskip("rclpy")
        self.folder, self.domain = folder, domain
        self.running = {}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name in self.running:
            self.signal(name, signal.SIGCONT)
        stop_children(list(self.running.values()))

    def start(self, name, command, **variables):
        assert name not in self.running
        environment = {**local_environment(self.domain), **variables}
        with (self.folder / f"{name}.log").open("ab") as log:
            self.running[name] = start_child(command, environment, log)
        return self.running[name]

    def signal(self, name, number):
        self.running[name].send_signal(number)

    def kill(self, name):
        self.signal(name, signal.SIGKILL)
        self.wait(name)

    def wait(self, name, seconds=PATIENCE_SECONDS):
        """Its exit status."""
        status = self.running[name].wait(seconds)
        del self.running[name]
        return status

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def check_alive(self):
        for name, child in self.running.items():
            assert child.poll() is None, f"{name} ended with {child.returncode}:\n{self.log(name)}"
