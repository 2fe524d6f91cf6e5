"""`ros2 launch hps_ros ...` as it is typed: bad input, Ctrl-C and crashes."""

import os
import re
import signal
from pathlib import Path

import pytest

from hps_ros.cli.main import main
from hps_ros.formats.runs.folder import read_summary
from support.processes import Processes, wait_until
from support.upstream import needs_ros_installation

pytestmark = needs_ros_installation

ENDLESS = ("scenario:=tracking", "overrides:=rounds=1000000", "processes:=1", "out:=run")
ROBOT = ("scenario:=tracking", "agent:=a0")


class Launch(Processes):
    def begin(self, name, *arguments):
        self.start("launch", ["ros2", "launch", "hps_ros", f"{name}.launch.py", *arguments])

    def end(self):
        """The exit status and the output. No process is left by then."""
        status, output = self.wait("launch"), self.log("launch")
        assert "Traceback" not in output
        assert not [pid for pid in self.pids().values() if Path(f"/proc/{pid}").exists()]
        return status, output

    def pids(self):
        started = re.findall(r"\[(\w+)-\d+\]: process started with pid \[(\d+)", self.log("launch"))
        return {name: int(pid) for name, pid in started}

    def wait_for_rounds(self):
        def has_rounds():
            self.check_alive()
            return Path("run/summary.json").exists() and read_summary(Path("run"))["rounds"]

        wait_until(has_rounds, "the first rounds")

    def __exit__(self, *details):
        for name, child in self.running.items():  # On SIGTERM, launch abandons its processes.
            self.signal(name, signal.SIGINT)
            child.wait(60)
        super().__exit__(*details)


@pytest.fixture
def launch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Launch(tmp_path, int(os.environ["ROS_DOMAIN_ID"])) as launch:
        yield launch


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("server", [], "missing required argument 'scenario'"),
        ("server", ["scenario:=trakcing"], "Did you mean 'tracking'?"),
        ("server", ["scenario:=tracking", "overrides:=rond=1"], "Did you mean 'rounds'?"),
        ("server", ["scenario:=tracking", "overrides:=name=it's"], "No closing quotation"),
        ("agent", ["scenario:=tracking", "agent:=A0"], "no such agent. Did you mean 'a0'?"),
        ("agent", ["scenario:=fleet", "agent:=rover"], "Or join a cluster with cluster:=NAME"),
        ("agent", ["scenario:=fleet", "agent:=r-1", "cluster:=c0"], "such as r_1"),
        ("agent", [*ROBOT, "namespace:=équipe"], "namespace is 'équipe'. Give letters"),
        ("agent", ["scenario:=fleet", "agent:=r__1", "cluster:=c0"], "such as r_1"),
        ("agent", [*ROBOT, "namespace:=red__team"], "such as red_team"),
        ("agent", [*ROBOT, "use_sim_time:=maybe"], "Give true or false"),
        ("agent", [*ROBOT, "params_file:=absent.yaml"], "'absent.yaml'. No such file"),
        ("agent", [*ROBOT, "params_file:=broken.yaml"], "It is not valid YAML"),
        ("agent", [*ROBOT, "params_file:=bare.yaml"], "within that, ros__parameters"),
        ("team", ["scenario:=tracking", "lockstep:=true"], "Give out:=DIR"),
        ("team", ["scenario:=reference"], "scripted faults are for `hps sim`"),
    ],
)
def test_bad_input_starts_nothing(launch, name, arguments, expected):
    Path("broken.yaml").write_text("/**: [")
    Path("bare.yaml").write_text("inputs: [camera]")
    launch.begin(name, *arguments)
    status, output = launch.end()
    assert expected in output
    assert (status, launch.pids()) == (1, {})


def test_a_parameter_that_the_node_refuses_fails_the_launch(launch):
    Path("robot.yaml").write_text("a0: {agent: {ros__parameters: {publish_pose: 3}}}")
    launch.begin("agent", *ROBOT, "params_file:=robot.yaml")
    status, output = launch.end()
    assert "parameter publish_pose is 3" in output
    assert "no section" not in output
    assert status == 1


@pytest.mark.slow
def test_a_robot_that_no_file_names_joins_the_cluster_that_it_is_given(launch):
    from support.observer import Observer

    launch.begin("agent", "scenario:=fleet", "agent:=rover", "cluster:=007")
    with Observer(launch) as observer:
        newest = observer.statuses.newest
        observer.until(lambda: "rover" in newest and "cluster" in newest["rover"].values, "rover")
        assert newest["rover"].values["cluster"] == "007"


def test_settings_that_would_mislead_get_a_warning(launch):
    Path("robot.yaml").write_text("agent: {ros__parameters: {publish_pose: false}}")
    launch.begin("agent", *ROBOT, "params_file:=robot.yaml", "--launch-prefix", "true")
    status, output = launch.end()
    assert "has no section for /a0/agent" in output
    assert "set observations: {live: true}" in output
    assert status == 0


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [([], "holds an earlier run"), (["overwrite:=true", "every:=0"], "every is '0'")],
)
@pytest.mark.slow
def test_an_earlier_run_is_kept(launch, arguments, expected):
    main(["sim", "consensus", "--set", "rounds=5", "--out", "run", "--no-report"])
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    launch.begin("team", *ENDLESS, *arguments)
    status, output = launch.end()
    assert expected in output
    assert status == 1
    assert {path: path.read_bytes() for path in Path("run").iterdir()} == before


def test_a_run_without_a_folder_ends_by_itself(launch):
    launch.begin("team", "scenario:=consensus", "overrides:=rounds=10", "processes:=1")
    status, output = launch.end()
    assert (status, output.count("finished cleanly")) == (0, 3)


@pytest.mark.slow
def test_arguments_win_over_every_section_for_hosted_nodes(launch):
    # Any of these values would stop the run, or change its length.
    losers = "{ros__parameters: {use_sim_time: true, lockstep: true, every: 7, out: elsewhere}}"
    sections = ["/a1/agent", "/**/target_simulator", "recorder", "parameter_server"]
    Path("team.yaml").write_text(
        "/**: {ros__parameters: {overrides: [rounds=3], use_sim_time: true, team: other}}\n"
        "/host: {ros__parameters: {scenario: absent}}\n"
        + "".join(f"{section}: {losers}\n" for section in sections)
    )
    arguments = ["scenario:=consensus", "overrides:=rounds=30 rate_hz=10", "use_sim_time:=false"]
    launch.begin("team", *arguments, "params_file:=team.yaml", "processes:=1", "out:=run")
    assert launch.end()[0] == 0
    summary = read_summary(Path("run"))
    assert (summary["mode"], summary["rounds"], summary["every"]) == ("real_time", 30, 1)
    assert ",a1," in Path("run/estimates.csv").read_text()


@pytest.mark.slow
def test_overwrite_replaces_a_run(launch):
    main(["sim", "consensus", "--set", "rounds=5", "--out", "run", "--no-report"])
    launch.begin("team", *ENDLESS, "overrides:=rounds=8", "lockstep:=true", "overwrite:=true")
    assert launch.end()[0] == 0
    summary = read_summary(Path("run"))
    assert (summary["scenario"], summary["rounds"]) == ("tracking", 8)


@pytest.mark.slow
def test_ctrl_c_leaves_a_readable_run(launch):
    launch.begin("team", *ENDLESS)
    launch.wait_for_rounds()
    launch.signal("launch", signal.SIGINT)
    assert "tracking: interrupted" in launch.end()[1]
    assert Path("run/report.html").exists()


@pytest.mark.slow
def test_a_crash_stops_the_team_and_fails_the_run(launch):
    launch.begin("team", *ENDLESS)
    launch.wait_for_rounds()
    os.kill(launch.pids()["server"], signal.SIGKILL)
    status, output = launch.end()
    assert "the process server ended with status -9" in output
    assert (status, read_summary(Path("run"))["status"]) == (1, "failed")
