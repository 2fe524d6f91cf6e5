"""A saved map comes back whole, and a file that cannot be used is named and left alone."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hps_ros import load_scenario
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.relay.ballots import Ballot, Suspect
from hps_ros.core.relay.holders import make_agent
from hps_ros.core.relay.saved_map import restore, snapshot
from hps_ros.errors import Rejected
from hps_ros.formats.map_file import MapFile
from hps_ros.formats.saved_map import MapCodec
from hps_ros.scenario.shared_keys import map_keys

FORMAT_1 = Path(__file__).parents[1] / "data" / "maps"
IDS_OF_FORMAT_1 = ["186655585", "994355490"]  # as release 0.2.0 shows them
UTM = np.array([500_000.25, 5_000_000.5])
TEAM = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "target": {"model": "constant_position_2d", "noise_density": 0},
    "clusters": [{"agents": ["a"]}],
    "observations": {"live": True},
}


class Robot:
    def __init__(self, life=1, start_round=1000, name="a", **keys):
        scenario = load_scenario({**TEAM, **keys})
        design = scenario.design
        self.agent = make_agent(design, name, "east", life, start_round, keeps_map=True)
        self.codec = MapCodec(map_keys(scenario), design)

    def see(self, *places, rounds=1, **more):
        for _ in range(rounds):
            scan = [
                Detection("eye", 0, p, np.full(2, 0.01), Linear(np.eye(2)), **more) for p in places
            ]
            self.agent.begin_round(self.agent.round + 1, scan)
        return snapshot(self.agent)

    def resume(self, saved):
        restore(self.agent, saved)
        return self.agent


@pytest.fixture(scope="module")
def robot():
    return Robot()


@pytest.fixture(scope="module")
def saved(robot):
    return robot.see(UTM, rounds=4)


@pytest.fixture
def file(tmp_path, robot):
    file = MapFile(tmp_path / "carte d'été.map", robot.codec)
    yield file
    file.close()


def signed(body):
    return body + hashlib.sha256(body).digest()


def refusal(action, *arguments):
    with pytest.raises(Rejected) as caught:
        action(*arguments)
    return f"{caught.value.cause}: {caught.value.detail}"


def test_a_map_far_from_the_origin_comes_back_exactly(file, robot, saved):
    assert file.sync(saved) is None
    file.close()
    resumed = Robot(life=2, start_round=0, rate_hz=3).resume(
        MapFile(file.path, robot.codec).sync(None)
    )
    np.testing.assert_array_equal(resumed.estimate().state, [UTM])
    np.testing.assert_array_equal(resumed.estimate().covariance, robot.agent.estimate().covariance)


def test_landmarks_keep_their_ids_and_clutter_is_not_kept_when_the_clock_starts_again():
    posts, first = np.array([[1.0, 2.0], [6.0, 2.0]]), Robot(tracks={})
    first.see(*posts, rounds=20)
    data = first.codec.encode(first.see(*posts, np.array([9.0, 9.0]), rounds=2))
    second = Robot(life=2, start_round=0, tracks={})
    agent = second.resume(second.codec.decode(data))
    second.see(rounds=50)
    assert set(agent.tracks().ids) == set(first.agent.tracks().ids)
    second.see(*posts, rounds=8)
    assert set(agent.tracks().ids) == set(first.agent.tracks().ids)
    assert 0.01 / agent.tracks().covariances[:, 0, 0] == pytest.approx([30, 30], abs=0.1)


def mapped(**more):
    """Two of its landmarks are so close that only seeing both at once tells them apart."""
    robot = Robot(tracks={})
    robot.see(*UTM + np.array([[0, 0], [0.25, 0], [9, 1 / 3]]), rounds=20, **more)
    robot.see(UTM + 50, rounds=10, label="=café", **more)
    return robot


@pytest.mark.parametrize("bias", [None, np.eye(2) * 0.04], ids=["unbiased", "biased"])
def test_landmarks_lose_nothing_and_gain_nothing_by_being_saved_and_loaded_often(bias):
    robot = mapped(bias=bias)
    first = robot.agent.tracks()
    for day in range(20):
        data = robot.codec.encode(robot.see(rounds=2))
        robot = Robot(life=day + 2, start_round=day % 2 * 10**9, tracks={})
        for _ in range(2):
            last = robot.resume(robot.codec.decode(data)).tracks()
    assert data.startswith(b"hps_ros map 2\n")
    assert len(last) == 4
    assert last.ids == first.ids
    np.testing.assert_allclose(last.states, first.states, rtol=0, atol=1e-7)
    np.testing.assert_allclose(last.covariances, first.covariances, rtol=1e-9, atol=1e-15)


def test_a_stale_file_adds_nothing_to_the_landmarks_of_a_running_agent():
    robot = Robot(tracks={})
    stale = robot.see(UTM, rounds=20)
    robot.see(UTM, rounds=20)
    assert 0.01 / robot.resume(stale).tracks().covariances[:, 0, 0] == pytest.approx([40], rel=0.01)


def test_robots_that_saw_a_landmark_on_different_days_both_count_as_its_witnesses():
    keys = {"tracks": {"min_agents": 2}, "clusters": [{"agents": ["a", "b"]}]}
    first, second = Robot(**keys), Robot(life=2, name="b", **keys)
    data = first.codec.encode(first.see(UTM, rounds=20))
    assert len(second.resume(second.codec.decode(data)).tracks()) == 0
    second.see(UTM, rounds=10)
    assert second.agent.tracks().seen_by.tolist() == [2]


def test_landmarks_are_written_only_when_they_have_changed(tmp_path):
    robot = mapped()
    file = MapFile(tmp_path / "a.map", robot.codec)
    file.sync(robot.see())
    first = file.path.read_bytes()
    file.sync(robot.see(rounds=100))
    assert file.path.read_bytes() == first
    file.sync(robot.see(UTM))
    assert file.path.read_bytes() != first
    file.close()


def test_landmarks_that_make_no_sense_are_damage_even_with_a_good_checksum():
    robot = mapped()
    title, line, numbers = robot.codec.encode(robot.see())[:-32].split(b"\n", 2)
    header = json.loads(line)
    first, *others = header["landmarks"]
    entries = [first | {key: x} for key in first for x in (None, -1, 2**70, "", [], np.nan)]
    files = [(header | {"landmarks": [x, *others]}, numbers) for x in (*entries, others[0])]
    files.append((header | {"landmarks": others}, numbers))
    for place, value in ((0, np.inf), (2, -1.0), (3, 1.0), (6, -1.0)):
        values = np.frombuffer(numbers).copy()
        values[place] = value
        files.append((header, values.tobytes()))
    for changed, values in files:
        data = signed(b"\n".join([title, json.dumps(changed).encode(), values]))
        assert refusal(robot.codec.decode, data).startswith("map_damaged"), changed


def test_files_of_format_1_open():
    robot = Robot(life=2)
    estimate = robot.resume(robot.codec.decode((FORMAT_1 / "state.map").read_bytes())).estimate()
    np.testing.assert_array_equal(estimate.state, [UTM])
    np.testing.assert_allclose(estimate.covariance[0], np.eye(2) * 0.01 / 4, atol=1e-12)
    robot = Robot(life=2, tracks={})
    tracks = robot.resume(robot.codec.decode((FORMAT_1 / "landmarks.map").read_bytes())).tracks()
    np.testing.assert_allclose(sorted(tracks.states.tolist()), [[1, 2], [6, 2]])
    np.testing.assert_allclose(tracks.covariances, [np.eye(2) * 5.0003e-4] * 2, atol=1e-8)
    assert sorted(tracks.ids) == IDS_OF_FORMAT_1


def test_what_a_total_says_of_faulty_sensors_is_kept(robot, saved):
    ballot = Ballot(2, 0, 1, (Suspect("b", True),), False, (0.5, -1.0))
    labels = [saved.labels[0]._replace(ballot=ballot), *saved.labels[1:]]
    data = robot.codec.encode(replace(saved, labels=labels))
    assert robot.codec.decode(data).labels == labels


@given(st.data())
def test_any_damage_is_noticed(robot, saved, data):
    whole = robot.codec.encode(saved)
    place = data.draw(st.integers(0, len(whole) - 1))
    flipped = bytes([whole[place] ^ data.draw(st.integers(1, 255))])
    for damaged in (whole[:place], whole[:place] + flipped + whole[place + 1 :], whole + flipped):
        assert refusal(robot.codec.decode, damaged).startswith(("map_damaged", "map_other_format"))


@pytest.mark.parametrize("nonsense", [None, -1, 2**70, 1.5, "", [], {}, [[]]], ids=repr)
def test_a_header_that_makes_no_sense_is_damage_even_with_a_good_checksum(robot, saved, nonsense):
    title, line, numbers = robot.codec.encode(saved)[:-32].split(b"\n", 2)
    header = json.loads(line)
    total, own = header["records"]
    changes = [{key: nonsense} for key in header.keys() - {"scenario"}]
    changes += [{"records": [total, {**own, key: nonsense}]} for key in [*own, "ballot"]]
    for change in changes:
        data = signed(b"\n".join([title, json.dumps(header | change).encode(), numbers]))
        assert refusal(robot.codec.decode, data).startswith("map_damaged"), change


UNUSABLE = {
    "map_damaged: it is empty": lambda data: b"",
    "map_damaged: it is damaged, or is no saved map": lambda data: b"image: floor.pgm\n",
    "map_damaged: it is damaged: its checksum": lambda data: data[:-40],
    "map_damaged: it is damaged: it holds NaN": lambda data: signed(
        data[:-32].replace(np.float64(400).tobytes(), np.float64("nan").tobytes())
    ),
    "map_other_format: it has format 3": lambda data: data.replace(b"map 1", b"map 3"),
    "frame is 'odom' there, but 'map' here": lambda data: saved_by(frame="odom"),
    "dimension is '3' there, but '2' here": lambda data: saved_by(target={"dimension": 3}),
    "tracks is 'present' there": lambda data: saved_by(tracks={}),
}


def saved_by(**keys):
    other = Robot(**keys)
    return other.codec.encode(other.see())


@pytest.mark.parametrize("words", UNUSABLE)
def test_an_unusable_file_is_left_alone_until_it_is_moved_away(file, robot, saved, words):
    data = UNUSABLE[words](robot.codec.encode(saved))
    file.path.write_bytes(data)
    for _ in range(2):
        assert words in refusal(file.sync, saved)
    assert file.path.read_bytes() == data
    file.path.unlink()
    file.sync(saved)
    assert file.path.read_bytes() == robot.codec.encode(saved)


def test_a_file_that_changes_under_the_agent_is_read_before_it_is_written(file, robot, saved):
    file.sync(saved)
    file.path.write_bytes(b"notes")
    assert "map_damaged" in refusal(file.sync, saved)
    other = robot.codec.encode(Robot(life=7).see(UTM))
    file.path.write_bytes(other)
    assert file.sync(saved).last_life == 7
    assert file.path.read_bytes() == other


def test_a_second_agent_is_kept_out_until_the_first_has_gone(file, robot, saved, tmp_path):
    file.sync(saved)
    (tmp_path / "link").symlink_to(file.path)
    second = MapFile(tmp_path / "link", robot.codec)
    assert "map_in_use" in refusal(second.sync, saved)
    file.close()
    assert second.sync(saved).labels == saved.labels
    assert second.sync(saved) is None
    second.close()
    assert (tmp_path / "link").is_symlink()


@pytest.mark.parametrize(
    ("name", "words"),
    [("absent/a.map", "does not exist"), (".", "a folder"), ("pipe", "a device"), ("a" * 300, "")],
    ids=["no folder", "folder", "pipe", "long name"],
)
def test_an_unwritable_path_is_named(tmp_path, robot, saved, name, words):
    os.mkfifo(tmp_path / "pipe")
    said = refusal(MapFile(tmp_path / name, robot.codec).sync, saved)
    assert said.startswith("map_un")
    assert words in said
    assert [path.name for path in tmp_path.iterdir()] == ["pipe"]


def test_a_save_that_fails_leaves_the_last_map(file, robot, saved):
    file.sync(saved)
    draft = file.path.with_name(f".{file.path.name}.part")
    draft.mkdir()
    later = Robot(life=2).see(UTM)
    assert "map_unwritable" in refusal(file.sync, later)
    assert file.path.read_bytes() == robot.codec.encode(saved)
    draft.rmdir()
    file.sync(later)
    assert file.path.read_bytes() == robot.codec.encode(later)


def test_a_map_is_written_only_when_it_has_changed(file):
    robot = Robot()
    file.sync(robot.see(UTM))
    first = file.path.read_bytes()
    file.sync(robot.see(rounds=3))
    assert file.path.read_bytes() == first
    file.sync(robot.see(UTM))
    assert file.path.read_bytes() != first
