"""Bad input ends `hps run`, and each node, with status 2 and a message that names the cause."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from support.processes import hps_command, node_command
from support.slow import slow_cases

MISSPELT = "format: 1\nalgorithm: consensus\nroundz: 5\n"


def run(*words):
    return hps_command("run", *words)


def agent(*ros_words, **parameters):
    return node_command("agent", *ros_words, **{"scenario": "tracking", "agent": "a0"} | parameters)


CASES = {
    "run_misspelt_key": (run("bad.yaml", "--out=new"), "bad.yaml:3: roundz"),
    "run_nan": (run("tracking", "--set=rate_hz=.nan", "--out=new"), "rate_hz"),
    "run_faults": (run("reference", "--out=new"), "--set faults=null"),
    "run_folder_in_use": (run("tracking", "--out=earlier"), "--overwrite"),
    "run_lockstep_timeout": (
        run("tracking", "--lockstep", "--set=link_timeout=2", "--out=new"),
        "link_timeout",
    ),
    **{
        f"{node}_misspelt_key": (node_command(node, scenario="bad.yaml"), "bad.yaml:3: roundz")
        for node in ("agent", "parameter_server", "target_simulator", "recorder", "host")
    },
    "server_without_scenario": (node_command("parameter_server"), "-p scenario:="),
    "recorder_folder_in_use": (
        node_command("recorder", scenario="tracking", out="earlier"),
        "earlier run",
    ),
    "host_unknown_agent": (node_command("host", scenario="tracking", agents=["a99"]), "a99"),
    "agent_unknown": (agent(agent="a00"), "-p agent:=a0"),
    "agent_two_underscores": (agent(scenario="fleet", agent="r__1", cluster="c0"), "such as r_1"),
    "agent_long_namespace": (agent("-r", f"__ns:=/{'t' * 230}"), "Shorten it"),
    "agent_input_on_its_own_topic": (
        agent(inputs=["running_sum"], **{"running_sum.type": "observation"}),
        "/a0/running_sum with two types",
    ),
    "agent_wrong_type": (agent(autostart=3), "autostart is 3. Give true or false"),
    "agent_bad_input": (agent(inputs=["eye"], **{"eye.type": "sonar"}), "eye.type"),
    "agent_bad_qos": (
        agent(**{"qos_overrides./a0/estimate.publisher.reliability": "sometimes"}),
        "reliable or best_effort",
    ),
    "agent_bad_sim_time": (agent(use_sim_time="yes please"), "use_sim_time"),
    "agent_missing_file": (agent("--params-file", "absent.yaml"), "absent.yaml"),
    "agent_bad_remapping": (agent("-r", "__ns:=no good"), "no good"),
}
QUICK = ["run_misspelt_key", "run_folder_in_use", "host_unknown_agent", "agent_bad_input"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad")
    (folder / "bad.yaml").write_text(MISSPELT)
    (folder / "earlier").mkdir()
    (folder / "earlier" / "summary.json").write_text('{"hps_ros": "0"}')
    return folder


@pytest.fixture(scope="module")
def results(request, folder):
    """Of the chosen tests' commands, which run side by side."""

    def attempt(command):
        options = {"capture_output": True, "text": True, "timeout": 90}
        return subprocess.run(command, cwd=folder, check=False, **options)

    tests = (t for t in request.session.items if t.module is request.module)
    names = [test.callspec.params["name"] for test in tests if "results" in test.fixturenames]
    with ThreadPoolExecutor(3) as pool:
        return {name: pool.submit(attempt, CASES[name][0]) for name in names}


@pytest.mark.parametrize("name", [*QUICK, *slow_cases(*(n for n in CASES if n not in QUICK))])
def test_bad_input_is_refused(name, results, folder):
    result = results[name].result()
    assert "Traceback" not in result.stderr
    assert result.returncode == 2, result.stderr
    assert CASES[name][1] in result.stderr.partition("hps: error: ")[2]
    assert not (folder / "new").exists()
    assert [path.name for path in (folder / "earlier").iterdir()] == ["summary.json"]
