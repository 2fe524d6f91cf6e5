"""Real nodes with tracks: sightings in datagrams, every form of sensor, and the diagnostics."""

import math
from copy import deepcopy
from itertools import product

import numpy as np
import pytest
from geometry_msgs.msg import Pose, PoseArray
from rclpy.serialization import serialize_message

from hps_ros import InputError, SensorModel, load_scenario
from hps_ros.nodes.shared.relay.codec import DATAGRAM_BYTES, GossipCodec
from hps_ros.nodes.shared.wire import time_message
from support.scenes import Watchers, tracks_document
from support.sensor_messages import SensorMessages
from support.stack import ros_messages

make = ros_messages(SensorMessages)
PLACES = np.mgrid[1:7, :5].reshape(2, -1).T * 3.0  # a pose of all zeros is no reading


def test_a_large_scan_travels_in_datagrams():
    crowd = np.mgrid[:10, :10].reshape(2, -1).T * 3.0
    team = Watchers(["ab"], max_detections=100, max_tracks=100)
    team.has_server, team.cut_off = False, {"ab"}
    codec = GossipCodec(load_scenario(tracks_document(["ab"])))
    for _ in range(8):
        team.step(a=team.scan(crowd, [f"tag{n}" for n in range(len(crowd))]))
        messages = [deepcopy(message) for message in codec.encode(team["a"].broadcast(), 1)]
        assert max(len(serialize_message(message)) for message in messages) <= DATAGRAM_BYTES
        for message in reversed(messages):
            team["b"].receive(codec.decode(message).packet)
    assert len(messages) > 1
    assert len(team.ids(crowd)) == len(crowd)
    assert np.array_equal(team["b"].tracks().states, team["a"].tracks().states)


def look(fleet, rounds, places, by):
    for _ in range(rounds):
        message = PoseArray()
        message.header.frame_id, message.header.stamp = "map", time_message(fleet.stamp())
        for x, y in places:
            message.poses.append(pose := Pose())
            pose.position.x, pose.position.y = x, y
        for name in by:
            fleet.publish(f"{name}/people", message)
        fleet.step()


@pytest.mark.slow
def test_an_empty_scene_is_ok_and_a_blind_team_is_not(fleet):
    fleet.document = tracks_document(["a", "b"], min_agents=2, max_detections=20)
    camera = {"camera.type": "pose_array", "camera.topic": "people", "camera.variance": 0.01}
    fleet.add("server")
    for name in "ab":
        fleet.add(name, inputs=["camera"], **camera, **{"camera.timeout": 0.0})
    fleet.run(2)
    assert fleet.conditions()["b"] == {"no_scans"}
    look(fleet, 3, [], by="a")
    assert fleet.conditions()["b"] == {"too_few_watchers"}
    look(fleet, 3, [], by="ab")
    assert fleet.is_healthy()

    look(fleet, 8, PLACES[:20], by="ab")
    assert fleet.is_healthy()
    ids = [[track.id for track in fleet.estimates[name].tracks] for name in "ab"]
    assert ids[0] == ids[1]
    assert len(ids[0]) == 20
    look(fleet, 1, PLACES, by="a")
    report = fleet.reports()["a"]
    assert "dropped_detections" in report.conditions
    assert (report["dropped_detections/too_many_detections"], report["tracks"]) == (10, 20)
    fleet.run(25)
    assert fleet.conditions()["b"] == {"no_scans"}


def shown(fleet, name):
    return {track.id: list(track.state[:2]) for track in fleet.estimates[name].tracks}


CAMERA = {"inputs": ["camera"], "camera.type": "pose_array", "camera.topic": "people"}
ANCHORS = {"a": (0.0, 0.0), "b": (9.0, 0.0), "c": (0.0, 9.0), "d": (9.0, 9.0)}
TAGS = {"cart": (2.0, 3.0), "dog": (7.0, 5.0)}


@pytest.mark.slow
def test_ranges_with_ids_give_a_track_for_each_tag(fleet):
    fleet.document = tracks_document(["ab", "cd"])
    fleet.add("server")
    for name, place in ANCHORS.items():
        keys = {"type": "range", "place": [*place, 0.0, 0.0, 0.0, 0.0], "bias": 0.02}
        inputs = {f"{tag}.{k}": v for tag in TAGS for k, v in {**keys, "id": tag}.items()}
        fleet.add(name, inputs=list(TAGS), **inputs)
    for _ in range(15):
        for (name, place), (tag, at) in product(ANCHORS.items(), TAGS.items()):
            reading = make.range(math.dist(place, at), 0.01, stamp=fleet.stamp())
            fleet.publish(f"{name}/{tag}", reading)
        fleet.step()
    for name in ANCHORS:
        assert shown(fleet, name) == {tag: pytest.approx(at, abs=0.05) for tag, at in TAGS.items()}
    assert fleet.is_healthy()


@pytest.mark.slow
def test_unlabelled_bearings_give_a_track_for_each_target_and_no_ghost(fleet):
    fleet.document = tracks_document(["abcd"])
    for name, place in ANCHORS.items():
        keys = {"type": "bearing", "place": [*place, 0.0, 0.0, 0.0, 0.0], "variance": 1e-4}
        fleet.add(name, inputs=["eye"], **{f"eye.{k}": v for k, v in keys.items()})
    for _ in range(20):
        for (name, place), at in product(ANCHORS.items(), TAGS.values()):
            direction = (*np.subtract(at, place), 0.0)
            fleet.publish(f"{name}/eye", make.direction(direction, stamp=fleet.stamp()))
        fleet.step()
    for name in ANCHORS:
        np.testing.assert_allclose(sorted(shown(fleet, name).values()), [*TAGS.values()], atol=0.05)


def test_an_inputs_bias_is_a_floor_under_its_tracks_covariance(fleet):
    fleet.document = tracks_document(["ab"])
    fleet.add("a", **CAMERA, **{"camera.variance": 0.01, "camera.bias": 0.3})
    fleet.add("b")
    look(fleet, 12, TAGS.values(), by="a")
    variances = [track.covariance[0] for track in fleet.estimates["b"].tracks]
    assert len(variances) == 2
    assert min(variances) >= 0.3**2


class Slant(SensorModel):
    def expected(self, state):
        return math.hypot(state[0] + 100, 10)


def test_ones_own_sensor_sharpens_the_track_that_it_fits(fleet):
    fleet.document = tracks_document(["ab"])
    fleet.add("a", **CAMERA, **{"camera.variance": 0.01})
    agent = fleet.add("b")
    look(fleet, 8, TAGS.values(), by="a")
    for _ in range(4):
        agent.observe(Slant(), math.hypot(102, 10), 1e-4, time_message(fleet.stamp()))
        look(fleet, 1, TAGS.values(), by="a")
    (sharp,) = (track for track in fleet.estimates["a"].tracks if track.covariance[0] < 1e-3)
    assert list(sharp.state[:2]) == pytest.approx(TAGS["cart"], abs=0.01)


def test_ones_own_sensor_can_name_its_target_but_begins_no_track(fleet):
    fleet.document = tracks_document(["a"])
    agent = fleet.add(
        "a", inputs=["eye"], **{"eye.type": "point", "eye.variance": 0.01, "eye.id": "cart"}
    )
    for round_ in range(8):
        fleet.publish("a/eye", make.point((2, 3, 0), stamp=fleet.stamp()))
        for label in ("cart", "unseen") * (round_ > 3):
            stamp = time_message(fleet.stamp())
            agent.observe(Slant(), math.hypot(102, 10), 1e-4, stamp, label=label)
        fleet.step()
    (track,) = fleet.estimates["a"].tracks
    assert (track.id, track.covariance[0] < 1e-3) == ("cart", True)
    assert fleet.reports()["a"]["dropped_detections/not_a_position"] == 4
    with pytest.raises(InputError, match="label is 7"):
        agent.observe(Slant(), 1.0, 1.0, label=7)
