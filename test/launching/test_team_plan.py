"""The plan that `hps run` and team.launch.py share. These need no launch_ros."""

from pathlib import Path

import pytest
import rclpy

from hps_ros import InputError, load_scenario
from hps_ros.formats.runs.folder import read_summary
from hps_ros.launching.plan import MOST_PROCESSES, check_runnable, parameter_arguments, plan_team
from hps_ros.launching.recorded_run import begin_run, end_run

LIVE = ["observations.live=true"]


@pytest.mark.parametrize(("asked", "given"), [(1, 1), (7, 7), (500, MOST_PROCESSES)])
def test_every_agent_runs_once(asked, given):
    scenario = load_scenario("tracking", ["clusters.size=10"])
    plan = plan_team(scenario, processes=asked)
    hosted = [process.parameters["agents"] for process in plan if "agents" in process.parameters]
    assert len(hosted) == given
    assert tuple(name for names in hosted for name in names) == scenario.design.network.agents


@pytest.mark.parametrize(
    ("overrides", "out", "world"),
    [
        ([], None, [["target_simulator"]]),
        ([], Path("run"), [["target_simulator", "recorder"]]),
        (LIVE, Path("run"), [["recorder"]]),
        (LIVE, None, []),
    ],
)
def test_the_world_ends_the_run(overrides, out, world):
    plan = plan_team(load_scenario("tracking", overrides), overrides, out=out)
    assert [process.parameters["services"] for process in plan if process.ends_run] == world
    assert all(process.parameters["overrides"] == overrides for process in plan)


def test_text_reaches_a_node_as_it_is():
    texts = ["007", "1e3", "y", "null", "a: b", "x:=y", "[1]", "#", "é 🤖", "'\"\\", " ", "a\nb"]
    texts += ["\x7f\x85\u2028 \ufeff"]
    parameters = {"all": texts} | {f"p{number}": text for number, text in enumerate(texts)}
    context = rclpy.Context()
    context.init(args=["--ros-args", *parameter_arguments(parameters)])
    node = rclpy.create_node(
        "reader", context=context, automatically_declare_parameters_from_overrides=True
    )
    found = {name: node.get_parameter(name).value for name in parameters}
    node.destroy_node()
    context.shutdown()
    assert found == parameters


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (LIVE, "robots cannot run in lockstep"),
        (["link_timeout=2"], "a link times out in round"),
        (["target.initial=[0, 0, 1e15, 0]"], r"passes 1e\+15 in round 2[01],"),
    ],
)
def test_what_would_hang_lockstep_is_refused_there_only(overrides, expected):
    scenario = load_scenario("tracking", overrides)
    check_runnable(scenario, lockstep=False)
    with pytest.raises(InputError, match=expected):
        check_runnable(scenario, lockstep=True)


@pytest.mark.parametrize(("failed", "status"), [(True, "failed"), (False, "interrupted")])
def test_a_run_whose_nodes_never_started_is_readable(tmp_path, failed, status):
    scenario = load_scenario("tracking", ["seed=5"])
    copy = begin_run(tmp_path, scenario, overwrite=False, lockstep=False, every=1)
    assert load_scenario(copy.path).design.fingerprint == scenario.design.fingerprint
    end_run(tmp_path, scenario, every=1, failed=failed)
    assert read_summary(tmp_path)["status"] == status
