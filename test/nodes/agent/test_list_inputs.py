"""A real agent whose detector lists several objects."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter

from hps_ros import AgentNode, InputError, load_scenario
from hps_ros.msg import Estimate, TrackArray
from support.stack import ros_messages
from support.upstream import needs, needs_absent

make = ros_messages()
PLACES = [(3, 1, 0), (-4, 2, 0)]


def as_poses(stamp):
    return [make.poses(PLACES, stamp=stamp)]


def as_points(stamp):
    return [make.point(place, stamp=stamp) for place in PLACES]


def as_tags(stamp):
    tags = [make.object_3d(at, np.eye(2) / 4, f"tag{n}") for n, at in enumerate(PLACES)]
    return [make.objects_3d(tags, stamp=stamp)]


def agent(graph, kind, topic="camera", **keys):
    document = {"format": 1, "algorithm": "information", "profile": "relay", "rate_hz": 10}
    document |= {"target": {"model": "constant_velocity_2d"}, "observations": {"live": True}}
    document |= {"clusters": [{"name": "all", "agents": ["a"]}]}
    values = {"inputs": ["eye"], "eye.type": kind, "eye.topic": topic, "eye.variance": 0.01}
    node = AgentNode(
        load_scenario(document | keys),
        context=graph.context,
        namespace=f"{graph.team}/a",
        parameter_overrides=[Parameter(key, value=value) for key, value in values.items()],
    )
    graph.nodes.append(node)
    graph.executor.add_node(node)


def feed(graph, scan, outputs, until):
    """Publishes a scan each round until the condition holds. Gives what came on each topic."""
    driver, heard = graph.node(name="driver"), {topic: [] for topic in outputs}
    publisher = driver.create_publisher(type(scan(0)[0]), "camera", 10)
    for topic, kind in outputs.items():
        driver.create_subscription(kind, topic, heard[topic].append, 100)

    def publish():
        for message in scan(driver.get_clock().now().nanoseconds):
            publisher.publish(message)

    driver.create_timer(0.1, publish)
    graph.until(lambda: until(heard))
    return heard


def two_tracks(graph, scan):
    def shows_both(heard):
        return heard["tracks"] and len(heard["tracks"][-1].tracks) == 2

    tracks = feed(graph, scan, {"tracks": TrackArray}, shows_both)["tracks"][-1].tracks
    tracks = sorted(tracks, key=lambda track: -track.state[0])
    np.testing.assert_allclose([t.state[:2] for t in tracks], np.array(PLACES)[:, :2], atol=1e-3)
    return tracks


@pytest.mark.parametrize(("kind", "scan"), [("pose_array", as_poses), ("point", as_points)])
def test_each_object_becomes_a_track(graph, kind, scan):
    agent(graph, kind, tracks={})
    assert len({track.id for track in two_tracks(graph, scan)}) == 2


@needs("vision_msgs")
def test_detections_keep_their_ids_and_covariances(graph):
    agent(graph, "detection_3d_array", tracks={})
    tracks = two_tracks(graph, as_tags)
    assert [track.id for track in tracks] == ["tag0", "tag1"]
    assert tracks[0].covariance[0] > 0.01  # which the input's variance could never give


@needs_absent("vision_msgs")
def test_a_missing_vision_msgs_is_named(graph):
    with pytest.raises(InputError, match="vision_msgs is not installed"):
        agent(graph, "detection_3d_array")


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "scan"), [("pose_array", as_poses), ("point", as_points)])
def test_one_target_is_one_of_the_objects_and_the_choice_is_reported(graph, kind, scan):
    def statuses(heard):
        own = f"hps: {graph.team}/a/agent"
        return [s.message for m in heard["/diagnostics"] for s in m.status if s.name == own]

    def has_settled(heard):
        said = statuses(heard)
        return any("ambiguous_target" in one for one in said) and "ambiguous" not in said[-1]

    agent(graph, kind)
    heard = feed(graph, scan, {"estimate": Estimate, "/diagnostics": DiagnosticArray}, has_settled)
    places = np.array([message.state[:2] for message in heard["estimate"]])
    assert np.abs(places[-1] - [3, 1]).max() < 1e-3
    assert not (places[:, 0] < 0).any()


def test_an_agent_may_not_read_its_own_tracks(graph):
    with pytest.raises(InputError, match="publishes its own"):
        agent(graph, "pose_array", topic="track_poses", tracks={})
