"""What `hps check` accepts, ROS starts."""

import json

import pytest

from hps_ros import load_scenario
from hps_ros.formats.runs.folder import read_summary
from support.runs import complete_run


def team(write, agents, **keys):
    ring = [list(pair) for pair in zip(agents, agents[1:] + agents[:1], strict=True)]
    document = {
        "format": 1,
        "algorithm": "information",
        "rounds": 3,
        "target": {"model": "constant_velocity_2d"},
        "clusters": [{"name": "1 é/__", "agents": agents, "links": ring}],
    }
    return write("team.yaml", json.dumps(document | keys))


@pytest.mark.parametrize(
    ("name", "keys", "mend"),
    [
        ("robot__1", {}, "such as robot_1"),
        ("__ns", {}, "such as _ns"),
        ("end___", {}, "such as end_"),
        ("a", {"frame": "m\0ap"}, "frame: ROS would cut it off"),
    ],
)
def test_only_the_simulator_takes_what_ros_refuses(hps, write, tmp_path, name, keys, mend):
    path = team(write, [name, "b"], **keys)
    assert mend in hps("check", path, status=2)
    assert mend in hps("run", path, "--out", tmp_path / "nodes", status=2)
    assert not (tmp_path / "nodes").exists()
    assert "complete" in hps("sim", path, "--out", tmp_path / "sim", "--no-report")


def test_a_plan_has_names_that_start(hps, write, tmp_path):
    graph = write("graph.csv", "source,target\nr__1,r_1\nr_1,x_-y\nx_-y,r__1\n")
    hps("plan", graph, "--out", tmp_path / "plan.yaml")
    assert len(load_scenario(tmp_path / "plan.yaml").design.network.agents) == 3
    assert "valid" in hps("check", tmp_path / "plan.yaml")


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["robust", "relay"])
def test_odd_names_that_pass_the_check_run(hps, write, tmp_path, profile):
    names = ["_", "_a_", "server", "fuse", "relay", "true", "nan", "rosservice", "x" * 100]
    path = team(write, names, profile=profile, frame="/é map")
    hps("check", path)
    complete_run(tmp_path / "run", path, "--lockstep", "--processes", 1, "--no-report")
    assert read_summary(tmp_path / "run")["rounds"] == 3
