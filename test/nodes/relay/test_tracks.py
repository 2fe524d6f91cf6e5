"""Real nodes with tracks: bundles in pieces, and what the diagnostics say."""

from copy import deepcopy

import numpy as np
import pytest
from geometry_msgs.msg import Pose, PoseArray
from rclpy.serialization import serialize_message

from hps_ros import load_scenario
from hps_ros.nodes.shared.relay.wire import DATAGRAM_BYTES, RelayWire
from hps_ros.nodes.shared.wire import time_message
from support.scenes import Watchers, tracks_document

PLACES = np.mgrid[:6, :5].reshape(2, -1).T * 3.0


def test_a_bundle_travels_in_datagrams():
    team = Watchers(["ab"])
    team.has_server, team.cut_off = False, {"ab"}
    team.watch(8, lambda time: PLACES, by="a")
    wire = RelayWire(load_scenario(tracks_document(["ab"])))
    messages = [deepcopy(message) for message in wire.encode(team["a"].broadcast(), 1)]
    assert len(messages) > 3
    assert max(len(serialize_message(message)) for message in messages) <= DATAGRAM_BYTES
    for message in reversed(messages):
        team["b"].receive(wire.decode(message).packet)
    assert len(team.ids(PLACES)) == len(PLACES)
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
