"""Set-up runs once, whatever overlaps or fails, and picks the right things to build."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from buildtools import CHECKOUT, SetupError, messages, wheel
from buildtools.environment import Environment
from buildtools.launcher import needs_ros
from buildtools.steps import ensure, fingerprint


def run_python(code):
    return lambda attempt: attempt.run([sys.executable, "-c", code], os.environ, "Try again.")


def test_a_step_runs_again_only_when_a_file_changes(tmp_path):
    source, attempts = tmp_path / "A.msg", []
    for text, total in [("bool a", 1), ("bool a", 1), ("bool b", 2)]:
        source.write_text(text)
        ensure(tmp_path / "a.stamp", fingerprint([source]), "building", attempts.append)
        assert len(attempts) == total
    assert not any(attempt.is_retry for attempt in attempts)


def test_overlapping_calls_run_a_step_once_and_all_wait_for_it(tmp_path):
    def call(_):
        action = run_python("open('runs', 'a').write('x')")
        ensure(tmp_path / "a.stamp", "1", "building", action)
        return (tmp_path / "runs").read_text()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(call, range(4))) == ["x"] * 4


def test_a_failed_step_shows_its_log_and_spoils_the_result_before_it(tmp_path):
    stamp, attempts = tmp_path / "a.stamp", []
    ensure(stamp, "old", "building", attempts.append)
    with pytest.raises(SetupError, match=r"(?s)building failed.*\n  42\nTry again"):
        ensure(stamp, "new", "building", run_python("raise SystemExit(str(6 * 7))"))
    ensure(stamp, "old", "building", attempts.append)
    assert [attempt.is_retry for attempt in attempts] == [False, True]


def test_messages_depend_on_the_interfaces_and_on_no_python_source():
    inputs = messages.inputs()
    assert {*CHECKOUT.glob("msg/*.msg"), *CHECKOUT.glob("srv/*.srv")} < set(inputs)
    assert not [path for path in inputs if path.suffix == ".py"]


def test_only_commands_that_may_start_nodes_wait_for_ros():
    assert all(map(needs_ros, (["run", "tracking"], ["test"], ["exec", "python"])))
    assert not any(map(needs_ros, ([], ["--help"], ["sim", "run"], ["check", "tracking"])))


def test_a_sourced_ros_gets_an_environment_of_its_own(tmp_path, monkeypatch):
    pytest.importorskip("rclpy")
    monkeypatch.setenv("HPS_HOME", str(tmp_path))
    monkeypatch.setenv("AMENT_PREFIX_PATH", "/opt/ros/jazzy")
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    wheels = Environment.choose()
    monkeypatch.setenv("ROS_DISTRO", "jazzy")
    sourced = Environment.choose()
    assert (wheels.sourced, sourced.sourced) == (False, True)
    assert wheels.folder != sourced.folder
    assert wheels.folder.parent == sourced.folder.parent == tmp_path
    assert sourced.variables()["AMENT_PREFIX_PATH"] == f"{sourced.prefix}:/opt/ros/jazzy"


def test_without_a_compiler_the_wheel_is_pure_unless_messages_are_demanded(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.delenv("HPS_BUILD_MESSAGES", raising=False)
    assert "no-such-compiler" in messages.why_no_toolchain()
    assert wheel.why_no_messages()
    monkeypatch.setenv("HPS_BUILD_MESSAGES", "1")
    with pytest.raises(SetupError, match="cannot build the ROS messages"):
        wheel.why_no_messages()
