import itertools
import math
from contextlib import ExitStack
from importlib.util import find_spec

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray
from visualization_msgs.msg import Marker, MarkerArray

from hps_ros import Tracks, load_scenario
from hps_ros.core.association.short_labels import short_label
from hps_ros.msg import TrackArray
from hps_ros.nodes.agent.estimates import TrackTopics
from hps_ros.nodes.shared.track_messages import decode_tracks

COVARIANCE = np.diag([4.0, 1.0, 2.0, 2.0]) + 0.5 * np.eye(4)[::-1]


def tracks(**states):
    covariances = np.tile(COVARIANCE, (len(states), 1, 1))
    rows = np.array(list(states.values()), float).reshape(-1, 4)
    return Tracks(tuple(states), rows, covariances, np.full(len(states), 2))


BOTH = tracks(left=(1, 2, 0, 3), right=(5, 6, -1, 0))


@pytest.fixture
def hear(graph):
    """Publishes these tracks until one more message has come, and gives it."""
    seconds, heard, viewer = itertools.count(1), {}, graph.node(name="viewer")
    with ExitStack() as entities:
        node = graph.node(
            {"publish_tf": bool(find_spec("tf2_msgs")), "target_frame": "west_a/target"}
        )
        topics = TrackTopics(node, load_scenario("crowd"), 0, False, entities)

        def until(kind, topic, shown, wanted=lambda _: True):
            if topic not in heard:
                viewer.create_subscription(kind, topic, heard.setdefault(topic, []).append, 100)
            graph.until(
                lambda: any(map(wanted, heard[topic])),
                lambda: topics.publish_tracks(20 * next(seconds), 7, shown),
            )
            return next(filter(wanted, heard[topic]))

        yield until


def test_the_list_holds_ids_states_and_covariances(hear):
    message = hear(TrackArray, "tracks", BOTH)
    assert (message.agent, message.round, message.header.frame_id) == ("west_a", 7, "map")
    assert list(message.tracks[0].covariance) == COVARIANCE[np.triu_indices(4)].tolist()
    read = decode_tracks(message, 4)
    assert (read.ids, read.seen_by.tolist()) == (BOTH.ids, [2, 2])
    np.testing.assert_array_equal(read.states, BOTH.states)
    np.testing.assert_array_equal(read.covariances, BOTH.covariances)


def test_no_tracks_are_an_empty_list(hear):
    assert decode_tracks(hear(TrackArray, "tracks", tracks()), 4).states.shape == (0, 4)


def test_poses_point_the_way_that_their_tracks_move(hear):
    poses = hear(PoseArray, "track_poses", BOTH).poses
    assert [(pose.position.x, pose.position.y) for pose in poses] == [(1, 2), (5, 6)]
    yaws = [2 * math.atan2(pose.orientation.z, pose.orientation.w) for pose in poses]
    assert yaws == pytest.approx([math.pi / 2, math.pi])


def test_markers_are_labelled_and_go_with_their_track(hear, graph):
    topic = f"{graph.team}/markers"
    first = hear(MarkerArray, topic, BOTH).markers
    assert {marker.ns for marker in first} == {"west_a/tracks"}
    assert {m.text: m.pose.position.x for m in first if m.text} == {"left": 1, "right": 5}
    assert max(marker.scale.y for marker in first) == pytest.approx(4 * math.sqrt(5.991), rel=1e-4)

    def deleted(message):
        return {marker.id for marker in message.markers if marker.action == Marker.DELETE}

    later = hear(MarkerArray, topic, tracks(right=(7, 6, 0, 0)), deleted)
    assert deleted(later) == {marker.id for marker in first if marker.pose.position.x == 1}
    moved = {marker.id for marker in later.markers if marker.pose.position.x == 7}
    assert moved == {marker.id for marker in first if marker.pose.position.x == 5}


def test_markers_show_short_labels_and_messages_keep_the_ids(hear, graph):
    shown = tracks(**{"123456742": (1, 2, 0, 0), "tag7": (5, 6, 0, 0)})
    markers = hear(MarkerArray, f"{graph.team}/markers", shown).markers
    assert [marker.text for marker in markers if marker.text] == [short_label("123456742"), "tag7"]
    assert [track.id for track in hear(TrackArray, "tracks", shown).tracks] == list(shown.ids)


def test_each_shown_track_has_a_frame(hear):
    message_type = pytest.importorskip("tf2_msgs.msg").TFMessage
    transforms = hear(message_type, "/tf", BOTH).transforms
    places = {each.child_frame_id: each.transform.translation for each in transforms}
    assert {frame: (at.x, at.y) for frame, at in places.items()} == {
        "west_a/target/left": (1, 2),
        "west_a/target/right": (5, 6),
    }
    assert {each.header.frame_id for each in transforms} == {"map"}
