import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation, Slerp

from hps_ros.errors import InputError, Rejected
from hps_ros.sensing.frames import Frames, PoseHistory, TransformTree, Unresolved, mount_transform
from hps_ros.sensing.sightings import SightingReader, observation_rows
from support.stack import EPOCH, SECOND, bag_messages, solve, team, yawed

pytest.importorskip("rosbags")
make = bag_messages()
seeds = st.integers(0, 10**6)
COVARIED = "pose_with_covariance"


def history(*messages, capacity=None):
    poses = PoseHistory("/own", capacity)
    for message in messages:
        poses.add(message)
    return poses


def convert(kind, message, model="constant_velocity_2d", poses=(), frames=None, **settings):
    frames = frames or Frames("map", poses=history(*poses) if poses else None)
    reader = SightingReader(kind, team(model).design.motion, frames, **settings)
    reader.check("camera.")
    return reader.rows(reader.read(message))


def random_turn(rng):
    return Rotation.from_quat(rng.normal(size=4))


@given(seeds, st.sampled_from((2, 3)))
def test_a_correlated_sighting_from_any_pose_keeps_its_mean_and_covariance(seed, axes):
    rng = np.random.default_rng(seed)
    turn, place, seen = random_turn(rng), 100 * rng.normal(size=3), rng.normal(size=3)
    root = rng.normal(size=(3, 3))
    covariance = root @ root.T + 0.01 * np.eye(3)
    rows = convert(
        COVARIED,
        make.pose(seen, covariance, frame="base"),
        f"constant_velocity_{axes}d",
        [make.odometry(place, turn=turn.as_quat())],
    )
    mean, spread = solve(rows)
    rotated = turn.as_matrix() @ covariance @ turn.as_matrix().T
    assert rows.h.shape == (axes, 2 * axes)
    np.testing.assert_allclose(mean, (turn.apply(seen) + place)[:axes], atol=1e-8)
    np.testing.assert_allclose(spread, rotated[:axes, :axes], atol=1e-9)


@pytest.mark.parametrize("model", ["constant_position_2d", "constant_position_3d", 3])
def test_range_and_bearing_give_rows_along_and_across_the_line_of_sight(model):
    own = make.plain_pose((1, 1, 7), yawed(math.pi / 4))
    message = make.range_bearing(10, math.pi / 4, (0.01, 0.04), "base")
    rows = convert("range_bearing", message, model, [own])
    mean, spread = solve(rows)
    assert not rows.h[:, 2:].any()  # It says nothing about height.
    np.testing.assert_allclose(mean, [1, 11])
    np.testing.assert_allclose(spread, np.diag([4, 0.01]), atol=1e-12)


def test_a_twist_is_turned_out_of_the_child_frame():
    message = make.odometry(
        (1, 2, 0), (3, 0, 0), np.diag([1, 9]), covariance=np.eye(2), turn=yawed(math.pi / 2)
    )
    mean, spread = solve(convert("odometry", message, use_velocity=True))
    np.testing.assert_allclose(mean, [1, 2, 0, 3], atol=1e-12)
    np.testing.assert_allclose(spread, np.diag([1, 1, 9, 1]), atol=1e-12)


def test_a_velocity_seen_from_a_moving_robot_gains_the_robots_own():
    poses = [
        make.odometry((2 * t, 0, 0), turn=yawed(0.01 * t), stamp=EPOCH + t * SECOND)
        for t in (-1, 0)
    ]
    message = make.odometry((10, 0, 0), (1, 0, 0), frame="base", child="target")
    rows = convert("odometry", message, poses=poses, variance=1.0, use_velocity=True)
    np.testing.assert_allclose(solve(rows)[0], [10, 0, 3, 0.1], atol=1e-3)


def test_an_offset_picks_a_landmark_of_a_map():
    rows = convert("point", make.point((3, 4, 9), "/map"), 6, variance=0.5, offset=4)
    assert rows.h.tolist() == np.eye(6)[4:].tolist()
    assert (rows.y.tolist(), rows.variance.tolist()) == ([3, 4], [0.5, 0.5])


def test_a_very_uncertain_axis_does_not_spoil_the_others():
    message = make.pose((1, 2, 3), np.diag([1e-4, 1e-4, 1e20]))
    assert convert(COVARIED, message, "constant_position_3d").variance.tolist() == [
        1e-4,
        1e-4,
        1e20,
    ]


@pytest.mark.parametrize(
    ("kind", "message", "cause"),
    [
        (COVARIED, make.pose((math.nan, 0, 0), np.eye(2)), "not_finite"),
        (COVARIED, make.pose((0, 0, 0), [[math.inf]]), "not_finite"),
        (COVARIED, make.pose((1e16, 0, 0), np.eye(2)), "too_large"),
        (COVARIED, make.pose((0, 0, 0)), "bad_covariance"),
        (COVARIED, make.pose((0, 0, 0), -np.eye(2)), "bad_covariance"),
        (COVARIED, make.pose((0, 0, 0), 1e-30 * np.eye(2)), "bad_covariance"),
        (COVARIED, make.pose((0, 0, 0), [[1, 2], [2, 1]]), "bad_covariance"),
        (COVARIED, make.pose((0, 0, 0), [[1, 0.5], [0, 1]]), "bad_covariance"),
        (COVARIED, make.pose((0, 0, 0), np.outer([0.1, 0.7], [0.1, 0.7])), "bad_covariance"),
        (COVARIED, make.pose((0, 0, 0), np.eye(2), frame=""), "unresolved_frame"),
        (COVARIED, make.pose((0, 0, 0), np.eye(2), frame="odom"), "unresolved_frame"),
        ("range_bearing", make.range_bearing(0, 1), "bad_range"),
        ("range_bearing", make.range_bearing(1, math.inf), "not_finite"),
        ("range_bearing", make.range_bearing(1, 1, (1, -1)), "bad_covariance"),
        ("odometry", make.odometry((0, 0, 0), covariance=np.eye(2)), "bad_covariance"),
        (
            "odometry",
            make.odometry((0, 0, 0), spread=np.eye(2), covariance=np.eye(2), turn=(0, 0, 0, 0)),
            "bad_orientation",
        ),
    ],
)
def test_each_fault_has_its_cause(kind, message, cause):
    with pytest.raises(Rejected) as caught:
        convert(kind, message, use_velocity=kind == "odometry")
    assert caught.value.cause == cause


SOUND = [1.0, 2.0, 3.0, 2.0, 0.5, 1.0, 4.0]
# Each attempt, and the places in SOUND of the numbers that it reads in 2-D and in 3-D.
READS = {
    "pose": ({0, 1, 3, 4, 5}, {0, 1, 2, 3, 4, 5, 6}),
    "range_bearing": ({0, 1, 3, 4},) * 2,
    "own_pose": ({3, 4}, {3, 4, 5}),
    "observation": ({0, 1, 3, 4},) * 2,
}


def attempt(name, numbers, axes):
    model, own = f"constant_velocity_{axes}d", [make.plain_pose((1, 2, 3), yawed(1))]
    a, b, c = numbers[3:6]
    if name == "pose":
        covariance = [[a, b, 0], [b, c, 0], [0, 0, numbers[6]]]
        return convert(COVARIED, make.pose(numbers[:3], covariance, frame="base"), model, own)
    if name == "range_bearing":
        return convert(name, make.range_bearing(a, b, numbers[:2], "base"), model, own)
    if name == "observation":
        return observation_rows(make.observation(numbers[:1], numbers[1:2], [a, b]), 2, "map")
    poses = PoseHistory("/own", plane="map" if axes == 2 else None)
    poses.add(make.plain_pose((a, b, c)))
    frames = Frames("map", poses=poses)
    return convert("point", make.point((1, 1, 1), "base"), model, frames=frames, variance=1.0)


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.floats(0.7, 1.3), min_size=7, max_size=7),
    st.dictionaries(st.integers(0, 6), st.floats()),
    st.sampled_from((2, 3)),
)
def test_only_a_wild_number_that_is_used_can_get_a_message_rejected(scales, wild, axes):
    sound = (np.array(SOUND) * scales).tolist()
    numbers = [wild.get(place, number) for place, number in enumerate(sound)]
    for name, places in READS.items():
        expected = attempt(name, sound, axes)
        used = [wild[place] for place in places[axes - 2] & wild.keys()]
        try:
            rows = attempt(name, numbers, axes)
        except Rejected:
            assert used
            continue
        assert np.isfinite(used).all()
        assert len(rows) == len(expected) > 0
        assert (rows.variance > 0).all()
        assert np.isfinite(rows.h.T @ (np.column_stack([rows.h, rows.y]).T / rows.variance).T).all()
        if not used:
            np.testing.assert_allclose([rows.y, rows.variance], [expected.y, expected.variance])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("junk", [math.nan, math.inf, -1, -7, 1.7976931348623157e308])
def test_a_planar_state_ignores_the_vertical_axis_of_any_frame(junk):
    covariance = np.full((6, 6), junk)
    covariance[:2, :2] = np.diag([1, 4])
    level = make.odometry((3, 4, junk), (5, 6, junk), covariance, covariance=covariance)
    mean, spread = solve(convert("odometry", level, use_velocity=True))
    np.testing.assert_allclose([mean, spread.diagonal()], [[3, 4, 5, 6], [1, 4, 1, 4]])

    optical = make.pose((-4, junk, 3), np.diag([4, junk, 1]), frame="lens")
    own = [make.plain_pose((0, 0, 0), (-0.5, 0.5, -0.5, 0.5))]
    mean, spread = solve(convert(COVARIED, optical, poses=own))
    np.testing.assert_allclose([mean, spread.diagonal()], [[3, 4], [1, 4]])
    with pytest.raises(Rejected):  # There y is level, so it is used.
        convert(COVARIED, optical, poses=[make.plain_pose((0, 0, 0))])


def test_minus_one_marks_a_covariance_as_unknown():
    unknown = make.odometry((3, 4, 0), (5, 6, 0), [[-1]], covariance=[[-1, 0], [0, math.nan]])
    mean, spread = solve(convert("odometry", unknown, variance=0.5, use_velocity=True))
    np.testing.assert_allclose([mean, spread.diagonal()], [[3, 4, 5, 6], [0.5] * 4])
    with pytest.raises(Rejected, match="give the input a variance"):
        convert("odometry", unknown)
    no_twist = make.odometry((3, 4, 0), (5, 6, 0), [[-1]], covariance=np.eye(2))
    assert convert("odometry", no_twist, use_velocity=True).y.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (6, {"offset": 5}, "do not fit"),
        (1, {}, "do not fit"),
        ("constant_position_2d", {"use_velocity": True}, "no velocity"),
        (2, {"variance": 1e-40}, "camera.variance is 1e-40"),
    ],
)
def test_settings_that_cannot_work_are_refused(model, settings, message):
    with pytest.raises(InputError, match=message):
        convert("odometry", make.odometry((0, 0, 0)), model, **settings)


@given(seeds, st.integers(0, SECOND))
def test_poses_are_interpolated_as_scipy_does_it_whatever_their_order(seed, elapsed):
    rng = np.random.default_rng(seed)
    turns = Rotation.from_quat(rng.normal(size=(2, 4)))
    poses = history(
        make.plain_pose((4, 0, 0), turns[1].as_quat(), stamp=EPOCH + SECOND),
        make.plain_pose((0, 0, 0), turns[0].as_quat()),
    )
    found = poses.at(EPOCH + elapsed).transform
    expected = Slerp([0, SECOND], turns)(elapsed).as_matrix()
    np.testing.assert_allclose(found.rotation, expected, atol=1e-9)
    np.testing.assert_allclose(found.translation, [4 * elapsed / SECOND, 0, 0])


@pytest.mark.parametrize(
    ("second", "why"), [(-1, "before the first"), (30, "gap of 60 s"), (61, "after the last")]
)
def test_poses_are_not_made_up(second, why):
    poses = history(*(make.plain_pose((0, 0, 0), stamp=EPOCH + t * SECOND) for t in (0, 60)))
    with pytest.raises(Unresolved, match=why):
        poses.at(EPOCH + second * SECOND)


def test_a_full_history_of_wild_stamps_makes_room_for_good_poses():
    stamps = [EPOCH + 1, EPOCH + 2, 10, 20]
    poses = history(*(make.plain_pose((t % 100, 0, 0), stamp=t) for t in stamps), capacity=2)
    assert poses.at(15).position == (15, 0, 0)
    with pytest.raises(Unresolved):
        poses.at(EPOCH + 2)


def test_a_mount_turns_as_a_urdf_origin_does():
    expected = Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).as_matrix()
    np.testing.assert_allclose(mount_transform([1, 2, 3, 0.1, 0.2, 0.3]).rotation, expected)


@pytest.mark.parametrize(
    ("own", "mend"),
    [
        (make.odometry((0, 0, 0), child="base_link"), "give the input a mount"),
        (make.odometry((0, 0, 0), frame="odom", child="lens"), "publish the pose in 'map'"),
    ],
)
def test_a_pose_topic_does_not_stand_in_for_frames_it_does_not_name(own, mend):
    with pytest.raises(Unresolved, match=mend):
        convert("point", make.point((1, 0, 0), "lens"), poses=[own], variance=1.0)


@pytest.mark.parametrize(("frame", "expected"), [("lens", [9, 3]), ("odom", [10, 1])])
def test_tf_fills_in_around_a_pose_topic(frame, expected):
    tree = TransformTree()
    for message in [
        make.tf("earth", "map", (100, 0, 0)),
        make.tf("earth", "odom", (110, 0, 0), yawed(math.pi / 2)),
        make.tf("base", "lens", (0, 1, 0)),
    ]:
        tree.add(message.transforms[0], static=True)
    frames = Frames("map", tree.lookup, history(make.odometry((2, 0, 0), frame="odom")))
    rows = convert("point", make.point((1, 0, 0), frame), frames=frames, variance=1.0)
    np.testing.assert_allclose(solve(rows)[0], expected)


def test_a_loop_of_transforms_ends_in_a_rejection():
    tree = TransformTree()
    for parent, child in ("ab", "ba"):
        tree.add(make.tf(parent, child, (1, 0, 0)).transforms[0], static=True)
    with pytest.raises(Unresolved, match="no transforms join 'a' to 'map'"):
        tree.lookup("map", "a", EPOCH)
