"""Real nodes of release 0.2.0 among this one's."""

import signal

import numpy as np
import pytest

from hps_ros.msg import Estimate, Observation, TrackArray
from hps_ros.scenario.loader import dump_document
from support.processes import node_command
from support.releases import unpack_release
from support.slow import slow_cases

TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "rate_hz": 5,
    "target": {"model": "constant_velocity_2d", "noise_density": 0.01},
    "clusters": [{"name": "east", "agents": ["a", "b"]}, {"name": "west", "agents": ["c"]}],
    "observations": {"live": True},
}
X, Y = np.eye(4)[:2].tolist()
OF_LOAD = {"missed_rounds", "overloaded", "rejected_observations", "neighbour_restarts"}


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return unpack_release("0.2.0", tmp_path_factory.mktemp("released"))


class Team:
    """Agents go by their letters, and the server by S. Each release has a process."""

    def __init__(self, observer, released, folder, **keys):
        self.observer, self._released, self._path = observer, released, folder / "team.yaml"
        self._path.write_text(dump_document(TEAM | keys))
        kind, topic = (TrackArray, "tracks") if keys else (Estimate, "estimate")
        self.heard = {name: observer.collect(kind, f"/{name}/{topic}") for name in "abc"}
        self._eyes = {
            name: observer.publisher(Observation, f"/{name}/observations", listeners=0)
            for name in "abc"
        }
        self._stamps = {}

    def start(self, release, names):
        servers = {"services": ["parameter_server"]} if "S" in names else {}
        agents = {"agents": sorted(set(names) - {"S"})} if names != "S" else {}
        node, parameters = ("host", agents | servers) if agents else ("parameter_server", {})
        command = node_command(node, scenario=self._path, **parameters)
        if release == "old":  # python -m looks in the working directory first
            command = ["env", "-C", str(self._released), *command]
        self.observer.processes.start(release, command)

    def until(self, condition, what, readings):
        """Meanwhile each agent gets its reading, y and h, once a round."""

        def observe():
            for name, (y, h) in readings.items():
                if self.heard[name] and self._stamps.get(name) != self.heard[name][-1].header.stamp:
                    message = Observation(y=y, variance=[0.04] * len(y), h=h)
                    message.header.stamp = self._stamps[name] = self.heard[name][-1].header.stamp
                    self._eyes[name].publish(message)

        self.observer.until(lambda: all(self.heard.values()) and condition(), what, observe)

    def is_well(self):
        newest = self.observer.statuses.newest
        return len(newest) == 4 and not any(s.conditions - OF_LOAD for s in newest.values())


def mixes(quick):
    """Who is old. a and c are the speakers."""
    return [quick, *slow_cases(*(old for old in ("aS", "b", "ac", "S", "abc") if old != quick))]


def started(observer, released, folder, old, **keys):
    team = Team(observer, released, folder, **keys)
    team.start("old", old)
    team.start("new", "".join(sorted(set("abcS") - set(old))))
    return team


@pytest.mark.parametrize("old", mixes("aS"))
def test_a_mixed_team_finds_a_target_that_none_of_it_can_alone(observer, released, tmp_path, old):
    team = started(observer, released, tmp_path, old)
    readings = {"a": ([3.0], X), "b": ([4.0], Y), "c": ([4.0], Y)}
    if "a" not in old:
        readings |= {"a": ([4.0], Y), "b": ([3.0], X)}

    def all_know():
        last = [messages[-1] for messages in team.heard.values()]
        is_sure = all(max(each.covariance[0], each.covariance[4]) < 0.04 for each in last)
        return is_sure and all(np.allclose(each.state, [3, 4, 0, 0], atol=0.01) for each in last)

    team.until(lambda: all_know() and team.is_well(), "the target, and good health", readings)


@pytest.mark.parametrize("old", mixes("b"))
def test_a_mixed_team_shows_the_same_tracks_and_the_bridge_ends_with_the_old_nodes(
    observer, released, tmp_path, old
):
    team = started(observer, released, tmp_path, old, tracks={})
    readings = {name: ([10.0 * n, 1.0], X + Y) for n, name in enumerate("abc")}

    def agree():
        shown = {
            tuple(sorted((round(track.state[0]), track.id) for track in messages[-1].tracks))
            for messages in team.heard.values()
        }
        return [[x for x, _ in tracks] for tracks in shown] == [[0, 10, 20]]

    team.until(lambda: agree() and team.is_well(), "the same tracks, and good health", readings)
    observer.processes.signal("old", signal.SIGINT)
    assert observer.processes.wait("old") == 0
    node = observer.node
    observer.until(
        lambda: not [name for name, _ in node.get_topic_names_and_types() if "/relay/" in name],
        "0.2.0's topics to close",
    )
