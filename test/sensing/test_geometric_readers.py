"""Ranges, bearings and GPS fixes from messages, and the errors that inputs state."""

import math
from dataclasses import replace

import numpy as np
import pytest

from hps_ros import InputError
from hps_ros.core.association.settings import TrackSettings
from hps_ros.errors import Rejected
from hps_ros.sensing.frames import Frames, PoseHistory
from hps_ros.sensing.geodesy import Datum
from hps_ros.sensing.readers import make_reader
from support.sensor_messages import SensorMessages
from support.stack import EPOCH, solve, team, yawed

rosbag2 = pytest.importorskip("rosbags.rosbag2")
from rosbags.typesys import Stores, get_typestore  # noqa: E402

from hps_ros.formats.bags.message_types import typestore  # noqa: E402
from hps_ros.sensing.from_bag import Site, read_bag  # noqa: E402

make = SensorMessages(typestore().types.__getitem__)
DATUM = Datum(45.0, 7.0, 100.0)
AT = [1.0, 2.0, 3.0, 0.0, 0.0, math.pi / 2]


def detect(kind, message, model="constant_velocity_2d", pose=None, datum=DATUM, **options):
    design, poses = replace(team(model).design, profile="relay"), None
    if pose is not None:
        (poses := PoseHistory("odom", plane="map")).add(pose)
    reader = make_reader(kind, design, Frames("map", poses=poses), options, "in.", datum=datum)
    return reader.detections("in", reader.read(message))[0]


def cause_of(*arguments, **options):
    with pytest.raises(Rejected) as caught:
        detect(*arguments, **options)
    return caught.value.cause


def test_a_range_is_corrected_and_takes_its_own_variance_first():
    options = {"place": AT, "variance": 9.0, "range_scale": 2.0, "range_offset": -1.0}
    stated, plain = (detect("range", make.range(4, v), **options) for v in (0.25, 0))
    assert (*stated.measurement, *stated.variance, *stated.model.place) == (7, 1, 1, 2, 3)
    assert plain.variance.tolist() == [9]


@pytest.mark.parametrize(
    ("reading", "limits", "cause"),
    [
        *((reading, (0.5, 30), "no_reading") for reading in (math.inf, -math.inf, 0.2, 31)),
        *((reading, (0.5, 0.5), "proximity_switch") for reading in (0.5, -math.inf)),
        (math.nan, (0.5, 30), "not_finite"),
        (0, (0, 0), "bad_range"),
    ],
)
def test_a_range_that_is_none_is_not_used(reading, limits, cause):
    assert cause_of("range", make.range(reading, 1, limits), place=AT) == cause


@pytest.mark.parametrize(
    ("kind", "message"),
    [("range", make.range(math.inf, 1, (0.5, 30))), ("bearing", make.direction((0, 0, 0), "map"))],
)
def test_with_tracks_a_reading_of_nothing_is_an_empty_scan(kind, message):
    design = replace(team("constant_velocity_2d").design, profile="relay", tracks=TrackSettings())
    reader = make_reader(kind, design, Frames("map"), {"place": AT, "variance": 1}, "in.")
    sighting = reader.read(message)
    assert sighting.identity == reader.read(message).identity
    assert [len(each.measurement) for each in reader.detections("in", sighting)] == [0]


def test_a_sensor_without_a_place_is_not_put_at_the_origin():
    assert cause_of("range", make.range(4, 1, frame="map")) == "unresolved_frame"
    assert cause_of("bearing", make.direction((1, 0, 0), "map"), variance=1) == "unresolved_frame"


def test_a_bearing_turns_with_its_robot_unless_it_is_in_the_shared_frame():
    pose = make.odometry((5, 6, 0), turn=yawed(1.0))
    turned, shared = (
        detect("bearing", make.direction((2, 2, 0), frame), pose=pose, variance=0.01)
        for frame in ("base", "map")
    )
    np.testing.assert_allclose(
        [*turned.measurement, *turned.model.place], [1 + math.pi / 4, 5, 6, 0]
    )
    np.testing.assert_allclose([*shared.measurement, *shared.model.place], [math.pi / 4, 5, 6, 0])


def test_a_steep_bearing_says_less_of_its_azimuth():
    message = make.direction((1, 0, math.sqrt(3)))
    seen = detect("bearing", message, "constant_velocity_3d", place=AT, variance=0.01)
    np.testing.assert_allclose(seen.measurement, [math.pi / 2, math.pi / 3])
    np.testing.assert_allclose(seen.variance, [0.04, 0.01])


def test_a_fix_keeps_its_covariance_in_a_turned_frame():
    message = make.fix(45.001, 7.0, 100.0, np.diag([1.0, 4.0, 9.0]))
    seen = detect("gps", message, datum=replace(DATUM, yaw=math.pi / 2))
    mean, covariance = solve(seen.observations(None, None))
    np.testing.assert_allclose(mean, [111.134, 0], atol=0.003)
    np.testing.assert_allclose(covariance, np.diag([4, 1]), atol=1e-6)


def test_a_fix_uses_only_what_it_says_that_it_knows():
    unknown = make.fix(45, 7, 100, 99 * np.eye(3), kind=0)
    assert cause_of("gps", unknown) == "bad_covariance"
    assert detect("gps", unknown, variance=2.0).variance.tolist() == pytest.approx([2, 2])
    assert cause_of("gps", make.fix(45, 7, 100, np.eye(3), status=-1)) == "no_gps_fix"
    level = detect("gps", make.fix(45, 7, math.nan, np.eye(3)), "constant_velocity_3d")
    assert level.model.h.any(axis=0).tolist() == [True, True] + [False] * 4


def test_a_poses_covariance_is_carried_out_to_the_target():
    spread = np.diag([0.04, 0.09, 1e9, 1e9, 1e9, 0.01])
    pose = make.odometry((5, 6, 0), covariance=spread)
    seen = detect("point", make.point((10, 0, 0), "base"), pose=pose, variance=1.0, bias=0.5)
    h = seen.model.h[:, :2]
    np.testing.assert_allclose(h.T @ seen.bias @ h, np.diag([0.29, 1.34]), atol=1e-12)
    assert detect("range", make.range(4, 1), pose=pose).bias.item() == pytest.approx(0.09)
    bearing = detect("bearing", make.direction((1, 0, 0)), pose=pose, variance=1.0)
    total = bearing.bias + bearing.model.lasting_error(np.array([[0, 0.1, 0, 0]]))
    assert total.item() == pytest.approx(0.01 + 0.09 / 100)
    assert detect("range", make.range(4, 1), pose=pose, use_pose_covariance=False).bias is None


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("bearing", {}, "in.variance is needed"),
        ("gps", {}, "datum"),
        ("range", {"bias": 0.1}, "profile: relay"),
        ("range", {"range_scale": 0.0}, "above zero"),
        ("odometry", {"range_offset": 1.0}, "are for a Range"),
        ("range", {"place": AT, "pose_topic": "odom"}, "stands still"),
    ],
)
def test_settings_that_cannot_work_are_refused(kind, options, cause):
    with pytest.raises(InputError, match=cause):
        make_reader(kind, team().design, Frames("map"), options, "in.")


def test_a_bag_gives_all_three_and_reads_humbles_range(tmp_path):
    humble, now = get_typestore(Stores.ROS2_HUMBLE), make.header("uwb", EPOCH)
    old = humble.types["sensor_msgs/msg/Range"](now, 0, 0.0, 0.0, 0.0, 6.0)
    messages = [
        ("/old", old, humble),
        ("/new", make.range(4, 0.25), typestore()),
        ("/new", make.range(math.inf, 0.25), typestore()),
        ("/camera", make.direction((1, 0, 0)), typestore()),
        ("/fix", make.fix(45, 7, 100, np.eye(3)), typestore()),
    ]
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        opened = {}
        for topic, message, store in messages:
            if topic not in opened:
                opened[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            writer.write(opened[topic], EPOCH, store.serialize_cdr(message, message.__msgtype__))
    inputs = [
        {"agent": "a", "topic": "/old", "variance": 1.0},
        {"agent": "b", "topic": "/new", "place": AT},
        {"agent": "b", "topic": "/camera", "place": AT, "variance": 1.0},
        {"agent": "c", "topic": "/fix"},
    ]
    site = Site(DATUM, np.full((3, 3), 8.0))
    found = read_bag(tmp_path / "bag", inputs, team().design, "map", site=site)
    seen = {
        each.source: (agent, *each.measurement, each.model.place[0]) for agent, each in found[3]
    }
    assert seen == {"/old": (0, 6, 8), "/new": (1, 4, 1), "/camera": (1, pytest.approx(AT[5]), 1)}
    assert found.rows.agent.tolist() == [2, 2]
    assert "1 rejected as no_reading" in found.warnings[0]


def test_an_input_names_its_target():
    assert detect("range", make.range(4, 1), place=AT, id=0).label == "0"
    assert detect("bearing", make.direction((1, 0, 0)), place=AT, variance=1, id="p").label == "p"
    assert detect("range", make.range(4, 1), place=AT).label is None
