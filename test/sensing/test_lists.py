"""PoseArray and Detection3DArray, from their messages and from bags."""

import math

import numpy as np
import pytest

from hps_ros import InputError, load_scenario, simulate
from hps_ros.errors import Rejected
from hps_ros.formats.bags.message_types import typestore
from hps_ros.sensing.frames import Frames, mount_transform
from hps_ros.sensing.list_messages import MOST_OBJECTS
from hps_ros.sensing.readers import make_reader
from support.stack import EPOCH, SECOND, Messages, bag_messages, solve, team

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")
make = bag_messages()
SKEWED = [[0.5, 0.2, 0.1], [0.2, 0.3, 0], [0.1, 0, 0.4]]


def read(message, kind="detection_3d_array", model="constant_velocity_2d", mount=(0,) * 6, **keys):
    """The detections, and the causes for which objects were left out."""
    frames, faults = Frames("map", lambda *_: mount_transform(mount)), []
    reader = make_reader(kind, team(model).design, frames, keys, "", reject=faults.append)
    return reader.detections("camera", reader.read(message)), [fault.cause for fault in faults]


def meaning(detection):
    return solve(detection.observations(None, None))


@pytest.mark.parametrize("model", ["constant_velocity_2d", "constant_position_3d"])
@pytest.mark.parametrize("mount", [(1, 2, 3, 0, 0, 0.7), (1, 2, 3, 0.3, -1.1, 0.7)])
def test_each_object_is_placed_as_a_message_of_its_own_would_be(model, mount):
    places = [(4, 5, 6), (-1, 0, 2)]
    objects = [make.object_3d(place, SKEWED) for place in places]
    detections, faults = read(make.objects_3d(objects, "lens"), model=model, mount=mount)
    for place, detection in zip(places, detections, strict=True):
        alone = make.pose(place, SKEWED, frame="lens")
        (expected,), _ = read(alone, "pose_with_covariance", model, mount)
        for found, wanted in zip(meaning(detection), meaning(expected), strict=True):
            np.testing.assert_allclose(found, wanted, atol=1e-12)
    assert not faults


def test_the_best_result_gives_the_place_or_else_the_box_does():
    two_results = make.object_3d((9, 9, 0), score=0.1, id_="tag 7")
    two_results.results += make.object_3d((1, 2, 0), 2 * np.eye(2), score=0.9).results
    no_result = make.object_3d((0, 0, 0), box=(5, 6, 0))
    no_result.results = []
    message = make.objects_3d([two_results, make.object_3d((0, 0, 0), box=(3, 4, 0)), no_result])
    detections, _ = read(message, variance=0.5)
    np.testing.assert_allclose([meaning(one)[0] for one in detections], [[1, 2], [3, 4], [5, 6]])
    assert [one.variance[0] for one in detections] == [2, 0.5, 0.5]
    assert [one.label for one in detections] == ["tag 7", None, None]
    assert read(message, variance=0.5, use_ids=False)[0][0].label is None


def test_bad_objects_are_left_out_and_the_rest_kept():
    objects = [
        make.object_3d((math.nan, 0, 0), np.eye(2)),
        make.object_3d((1e16, 0, 0), np.eye(2)),
        make.object_3d((1, 2, math.nan), np.eye(2)),  # a 2-D state ignores the height
        make.object_3d((1, 0, 0)),
        make.object_3d((1, 0, 0), [[1, 0], [0, -1]]),
        make.object_3d((1, 0, 0), np.eye(2), id_="é" * 33),
        make.object_3d((1, 0, 0), [[1, 1], [1, 1]]),
    ]
    (kept,), faults = read(make.objects_3d(objects))
    np.testing.assert_allclose(meaning(kept)[0], [1, 2])
    covariance = "bad_covariance"
    assert faults == ["not_finite", "too_large", covariance, covariance, "bad_id", covariance]
    with pytest.raises(Rejected, match="give the input a variance"):
        read(make.objects_3d(objects[3:4]))


def test_an_empty_list_is_a_scan_and_an_endless_one_is_cut():
    (nothing,), _ = read(make.poses([], frame=""), "pose_array", variance=1)
    assert not len(nothing.measurement)
    flood = make.poses([(1, 2, 0)])
    flood.poses *= MOST_OBJECTS + 1
    detections, faults = read(flood, "pose_array", variance=1)
    assert (len(detections), faults) == (MOST_OBJECTS, ["too_many_objects"])


def test_a_pose_array_needs_a_variance():
    with pytest.raises(InputError, match="variance is needed"):
        read(make.poses([]), "pose_array")


def two_objects(step):
    return [(3 + step / 10, 1, 0), (-4, 2 - step / 10, 0)]


def replay(folder, scan, *settings, store=None, defines=True, variance=0.01):
    """Of a bag in which `scan(places, stamp)` gives the messages of each of 20 scans."""
    store, connection = store or typestore(), None
    with rosbag2.Writer(folder / "bag", version=8) as writer:
        for step in range(20):
            stamp = EPOCH + step * SECOND // 10
            for message in scan(two_objects(step), stamp):
                kind = message.__msgtype__
                known = {"typestore": store} if defines else {"msgdef": "", "rihs01": "none"}
                connection = connection or writer.add_connection("/seen", kind, **known)
                writer.write(connection, stamp, store.serialize_cdr(message, kind))
    inputs = [{"agent": "a", "topic": "/seen", "variance": variance}]
    document = {"format": 1, "algorithm": "information", "profile": "relay", "rate_hz": 10}
    document |= {"target": {"model": "constant_velocity_2d"}}
    document |= {"clusters": [{"name": "all", "agents": ["a", "b"]}]}
    document |= {"observations": {"bag": folder / "bag", "inputs": inputs}}
    return simulate(load_scenario(document, settings))


def as_poses(places, stamp):
    return [make.poses(places, stamp=stamp)]


def as_points(places, stamp):
    return [make.point(place, stamp=stamp) for place in places]


def as_tags(places, stamp):
    tags = zip(places, ("left", "right"), strict=True)
    return [
        make.objects_3d([make.object_3d(at, np.eye(2) / 100, id_) for at, id_ in tags], stamp=stamp)
    ]


def shown_places(result):
    tracks = result.tracks[-1]["b"]
    order = np.argsort(-tracks.states[:, 0])
    return [tracks.ids[row] for row in order], tracks.states[order, :2]


@pytest.mark.parametrize("scan", [as_poses, as_points, as_tags])
def test_a_bags_objects_become_tracks_or_the_best_match(tmp_path_factory, scan):
    last = np.array(two_objects(19))[:, :2]
    _, places = shown_places(replay(tmp_path_factory.mktemp("all"), scan, "tracks={}"))
    np.testing.assert_allclose(places, last, atol=0.05)
    one = replay(tmp_path_factory.mktemp("one"), scan)
    np.testing.assert_allclose(one.estimates[-1, :, :2], last[[0, 0]], atol=0.05)


def test_a_bag_without_definitions_keeps_its_ids(tmp_path):
    assert shown_places(replay(tmp_path, as_tags, "tracks={}", defines=False))[0] == [
        "left",
        "right",
    ]


@pytest.mark.slow
def test_a_bag_of_another_layout_is_read_by_its_own_definition(tmp_path):
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for name, fields in {
        "Result": "int64 id\nfloat64 score\ngeometry_msgs/PoseWithCovariance pose",
        "Box": "geometry_msgs/Pose center",
        "Detection3D": "Result[] results\nBox bbox\nbool is_tracking\nstring tracking_id",
        "Detection3DArray": "std_msgs/Header header\nDetection3D[] detections",
    }.items():
        store.register(typesys.get_types_from_msg(fields, f"vision_msgs/msg/{name}"))
    old = Messages(store.types.__getitem__)

    def scan(places, stamp):
        objects = []
        for place, id_ in zip(places, "xy", strict=True):
            pose = old.pose(place, np.eye(2) / 100).pose
            results = [old._new("vision_msgs/Result", id=1, score=1.0, pose=pose)]
            box = old._new("vision_msgs/Box", center=pose.pose)
            parts = {"results": results, "bbox": box, "is_tracking": True, "tracking_id": id_}
            objects.append(old._new("vision_msgs/Detection3D", **parts))
        return [old.objects_3d(objects, stamp=stamp)]

    assert shown_places(replay(tmp_path, scan, "tracks={}", store=store))[0] == ["x", "y"]


def test_an_algorithm_without_a_covariance_refuses_a_list(tmp_path):
    gradient = [
        "profile=robust",
        "algorithm=projected_gradient",
        "clusters=[{name: c, agents: [a]}]",
    ]
    with pytest.raises(InputError, match="needs a covariance"):
        replay(tmp_path, as_poses, *gradient, "step_size={schedule: constant, initial: 0.1}")
