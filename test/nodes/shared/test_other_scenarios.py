"""Nodes with another frame or scenario are refused, and those of release 0.1.0 are not."""

import numpy as np
import pytest
from rclpy.qos import QoSProfile
from std_msgs.msg import String

from hps_ros.nodes.shared import qos
from hps_ros.scenario.loader import dump_document
from support.processes import node_command
from support.releases import unpack_release
from support.slow import slow_cases

VALUES = {"a0": 1.0, "a1": 2.0, "b0": 6.0}
TEAM = {
    "format": 1,
    "algorithm": "consensus",
    "frame": "site",
    "rounds": 1_000_000,
    "fusion_period": 2,
    "target": {"dimension": 1},
    "clusters": [
        {"name": "east", "agents": ["a0", "a1"], "links": [["a0", "a1"], ["a1", "a0"]]},
        {"name": "west", "agents": ["b0"], "links": []},
    ],
    "agents": {name: {"initial": [value]} for name, value in VALUES.items()},
}
# The least share of these would show in the estimates of the others.
ELSEWHERE = ["frame=odom", "agents.a1.initial=[1e12]", "agents.b0.initial=[1e12]"]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    if np.lib.NumpyVersion(np.__version__) < "1.22.0":
        pytest.skip("needs release 0.1.0, which does not import on NumPy 1.21: use a later NumPy")
    return unpack_release("0.1.0", tmp_path_factory.mktemp("released"))


@pytest.fixture
def start(request, processes, tmp_path):
    path = tmp_path / "scenario.yaml"
    path.write_text(dump_document(TEAM))

    def start(name, node, *words, old=False, **parameters):
        command = node_command(node, *words, scenario=path, **parameters)
        if old:  # python -m looks in the working directory first
            command = ["env", "-C", str(request.getfixturevalue("released")), *command]
        processes.start(name, command)

    yield start
    for log in tmp_path.glob("*.log"):
        assert "Traceback" not in log.read_text(), log.read_text()


def wait_for_the_mean(observer, agents):
    def agree():
        newest = [observer.estimates[agent][-1:] for agent in agents]
        return all(last and abs(last[0].state[0] - 3.0) < 1e-6 for last in newest)

    for agent in agents:
        observer.estimates[agent].clear()
    observer.until(agree, "the team's mean")


def wait_for_difference(observer, node, sender, text):
    def is_named():
        status = observer.statuses.newest.get(node)
        return status and text in status.values.get(f"differs/{sender}", "")

    observer.until(is_named, f"{node} to say of {sender}: {text}")
    assert "other_scenario" in observer.statuses.newest[node].conditions


@pytest.mark.parametrize("old", [False, *slow_cases(True)], ids=["current", "released"])
def test_robots_that_come_back_in_another_frame_are_never_fused(observer, start, old):
    observer.follow("a0")
    start("home", "host", agents=["a0"], services=["parameter_server"])
    start("visitors", "host", agents=["a1", "b0"], overrides=["frame=/site"], old=old)
    wait_for_the_mean(observer, ["a0"])
    assert not {"other_scenario", "frame_unchecked"} & observer.statuses.shown["server"]

    observer.processes.kill("visitors")
    start("visitors", "host", agents=["a1", "b0"], overrides=ELSEWHERE, old=old)
    wait_for_difference(observer, "a0", "a1", "frame is 'odom' at a1 but 'site' at a0")
    wait_for_difference(observer, "server", "b0", "frame is 'odom' at b0 but 'site' at server")
    if not old:
        wait_for_difference(observer, "b0", "server", "frame is 'odom' at b0")
    assert max(estimate.state[0] for estimate in observer.estimates["a0"]) < 7.0
    assert "frame is 'odom' at a1" in observer.processes.log("home")


@pytest.mark.slow
def test_a_released_agent_in_a_namespace_of_its_own_is_checked_too(observer, start):
    observer.follow("a0")
    start("home", "host", agents=["a0"], services=["parameter_server"])
    words = "-r", "__ns:=/far/away"
    start("a1", "agent", *words, agent="a1", team="/", overrides=ELSEWHERE, old=True)
    wait_for_difference(observer, "a0", "a1", "frame is 'odom' at a1")
    assert max(estimate.state[0] for estimate in observer.estimates["a0"]) < 7.0


@pytest.mark.slow
def test_a_mixed_team_works_with_either_server(observer, start):
    for agent in VALUES:
        observer.follow(agent)
    start("old", "host", agents=["a1"], old=True)
    start("new", "host", agents=["a0", "b0"])
    for old in (False, True):
        start("server", "parameter_server", old=old)
        wait_for_the_mean(observer, VALUES)
        observer.statuses.newest.clear()

        def all_is_well(newest=observer.statuses.newest):
            if len(newest) < 4 or any(s.conditions - {"missed_rounds"} for s in newest.values()):
                return False
            return newest["server"]["cluster/west/age"] != "never"

        observer.until(all_is_well, "good health")
        observer.processes.kill("server")  # so that it stays in the graph


@pytest.mark.slow
def test_the_keys_that_differ_are_named_whatever_else_is_on_their_topic(observer, start):
    latched = QoSProfile(depth=8, durability=qos.latched().durability)
    publisher = observer.node.create_publisher(String, "/scenario_keys", latched)
    for junk in ("", "[]", '{"format": 2}', '{"format": 1, "stamp": [], "keys": {}}', "[" * 9999):
        publisher.publish(String(data=junk))
    start("home", "host", agents=["a0"], services=["parameter_server"])
    start("visitors", "host", agents=["a1", "b0"], overrides=["fusion_period=3"])
    wait_for_difference(observer, "a0", "a1", "fusion_period is 3 at a1 but 2 at a0")
    wait_for_difference(observer, "server", "b0", "fusion_period is 3 at b0 but 2 at server")
    wait_for_difference(observer, "b0", "server", "fusion_period is 3 at b0")
    assert "fusion_period is 3 at a1 but 2 at a0" in observer.processes.log("home")


def test_a_mixed_team_in_lockstep_does_not_wait_for_a_frame(processes, start, tmp_path):
    settings = {"lockstep": True, "overrides": ["fusion_period=1", "rounds=30"]}
    services = ["parameter_server", "target_simulator", "recorder"]
    start("old", "host", agents=["a1", "b0"], old=True, **settings)
    start("new", "host", agents=["a0"], services=services, out=tmp_path / "run", **settings)
    assert processes.wait("new") == 0, processes.log("new")
    last = (tmp_path / "run" / "estimates.csv").read_text().splitlines()[-3:]
    assert [float(line.split(",")[2]) for line in last] == pytest.approx([3.0] * 3)
