"""Real agents with `map_file`."""

import json
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from hps_ros import AgentNode, InputError
from hps_ros.msg import Observation, TrackArray
from hps_ros.nodes.shared.wire import time_message
from support.processes import node_command

TEAM = """\
format: 1
algorithm: information
profile: relay
rate_hz: 10
target: {dimension: 3}
clusters: [{name: east, agents: [a, b]}, {name: west, agents: [c]}]
observations: {live: true}
"""
LANDMARKS = """\
format: 1
algorithm: information
profile: relay
target: {model: constant_position_2d, noise_density: 0}
tracks: {}
observations: {live: true}
"""


class Site:
    """Each agent observes a component of its own, whose variance tells how often that counts."""

    def __init__(self, observer, folder):
        self.observer, self.processes, self.folder = observer, observer.processes, folder
        self.scenario = folder / "team.yaml"
        self.scenario.write_text(TEAM)
        self._publishers = {}
        for name in "abc":
            observer.follow(name)

    def start(self, names, **parameters):
        parameters.setdefault("map_file", self.folder / "{agent}.map")
        for name in names:
            self.observer.allow_earlier_stamp(name)
            command = node_command("agent", scenario=self.scenario, agent=name, **parameters)
            self.processes.start(name, command)

    def stop(self, names):
        for name in names:
            self.processes.signal(name, signal.SIGINT)
        assert not any(self.processes.wait(name) for name in names)
        self.observer.spin(0.2)  # for their last estimates
        self.observer.estimates.clear()

    def observe(self, name, meanwhile=lambda: None):
        observer, topic = self.observer, f"/{name}/observations"
        if name not in self._publishers:
            self._publishers[name] = observer.publisher(Observation, topic)
        before = len(observer.estimates[name])
        observer.until(lambda: len(observer.estimates[name]) > before + 3, name, meanwhile)
        h = [float(name == other) for other in "abc"]
        message = Observation(y=[7.0], variance=[1.0], h=h)
        message.header.stamp = observer.estimates[name][-1].header.stamp
        self._publishers[name].publish(message)

    def agree(self, names, expected, meanwhile=lambda: None):
        def counts(estimate):
            return np.round(1 / np.take(estimate.covariance, [0, 3, 5]), 6)

        def is_so():
            heard = [self.observer.estimates[name] for name in names]
            assert all((counts(estimate) <= expected).all() for some in heard for estimate in some)
            return all(some and counts(some[-1]).tolist() == expected for some in heard)

        self.observer.until(is_so, f"{names} to count {expected}", meanwhile)

    def shows(self, name, condition, holds=True):
        newest = self.observer.statuses.newest
        newest.pop(name, None)
        self.observer.until(
            lambda: name in newest and (condition in newest[name].conditions) == holds, condition
        )


@pytest.fixture
def site(observer, tmp_path):
    return Site(observer, tmp_path)


@pytest.mark.slow
def test_a_fleet_resumes_in_part_and_on_a_clock_that_starts_again(site, observer, processes):
    processes.start("server", node_command("parameter_server", scenario=site.scenario))
    site.start("abc", map_period=1000.0)  # so only the stop saves
    for name in "abc":
        site.observe(name)
    site.agree("abc", [1, 1, 1])
    site.stop(["a", "b", "c", "server"])
    (site.folder / "b.map").unlink()

    clock, ticks = observer.publisher(Clock, "/clock", listeners=0), iter(range(1, 10**6))

    def tick():
        clock.publish(Clock(clock=time_message(next(ticks) * 50_000_000)))

    site.start("ab", use_sim_time=True, map_period=1.0)
    site.agree("ab", [1, 1, 1], tick)
    saved = (site.folder / "a.map").read_bytes()
    site.observe("a", tick)
    site.agree("ab", [2, 1, 1], tick)
    site.start("c", use_sim_time=True)
    site.agree("abc", [2, 1, 1], tick)
    assert (site.folder / "a.map").read_bytes() != saved
    for name in "abc":
        processes.kill(name)
    observer.spin(0.2)
    observer.estimates.clear()
    site.start("a")
    site.agree("a", [2, 1, 1])
    assert not any("rejected_messages" in shown for shown in observer.statuses.shown.values())


@pytest.mark.slow
def test_a_bad_file_is_reported_and_left_alone_and_a_reset_keeps_the_map(site, observer, processes):
    path = site.folder / "shared.map"
    path.write_bytes(b"hps_ros map 1\n{")
    site.start("a", map_file=path, map_period=1.0)
    site.shows("a", "map_damaged")
    site.start("c", map_file=path, map_period=1.0)
    site.observe("a")
    site.agree("a", [1, 0, 0])
    site.shows("c", "map_in_use")
    site.stop("c")

    assert "kept" in observer.call(Trigger, "/a/agent/reset").message
    site.observe("a")
    site.agree("a", [2, 0, 0])
    assert path.read_bytes() == b"hps_ros map 1\n{"
    assert f"{path}: it is damaged" in processes.log("a")
    path.unlink()
    site.shows("a", "map_damaged", holds=False)
    assert path.read_bytes().startswith(b"hps_ros map 1\n")


def test_an_agent_opens_landmarks_of_format_1_and_saves_them_anew(observer, processes, tmp_path):
    path = Path(shutil.copy(Path(__file__).parents[1] / "data/maps/landmarks.map", tmp_path))
    (scenario := tmp_path / "site.yaml").write_text(LANDMARKS)
    messages = observer.collect(TrackArray, "/a/tracks")
    processes.start("a", node_command("agent", scenario=scenario, agent="a", map_file=path))
    observer.until(lambda: messages, "the landmarks")
    assert sorted(track.id for track in messages[0].tracks) == ["186655585", "994355490"]
    processes.signal("a", signal.SIGINT)
    assert processes.wait("a") == 0
    title, header = path.read_bytes().split(b"\n")[:2]
    assert title == b"hps_ros map 2"
    assert {each["id"] for each in json.loads(header)["landmarks"]} == {186655585, 994355490}


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"scenario": "estimation"}, "profile: robust cannot keep a map"),
        ({"scenario": "fleet"}, "the target moves"),
        ({"scenario": "consensus", "overrides": ["profile=relay"]}, "consensus makes no map"),
        ({"scenario": "estimation", "overrides": ["profile=relay"], "lockstep": True}, "lockstep"),
    ],
    ids=["robust", "moving", "consensus", "lockstep"],
)
def test_an_agent_with_no_map_to_keep_refuses_a_file(ros_context, tmp_path, parameters, words):
    values = {**parameters, "map_file": str(tmp_path / "a.map")}
    overrides = [Parameter(name, value=value) for name, value in values.items()]
    with pytest.raises(InputError, match=f"map_file.*{words}"):
        AgentNode(agent="a0", context=ros_context, parameter_overrides=overrides)
    assert not list(tmp_path.iterdir())
