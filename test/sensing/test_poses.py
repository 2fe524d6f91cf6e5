"""Robots that stand still, and odometry that drifts."""

import numpy as np
import pytest

from hps_ros.sensing.frames import Frames, PoseHistory, TransformTree, Unresolved, holds_pose
from support.stack import EPOCH, SECOND, bag_messages

pytest.importorskip("rosbags")
make = bag_messages()


def at(seconds):
    return EPOCH + round(seconds * SECOND)


def history(path, topic="odom"):
    poses = PoseHistory(topic)
    poses.holds = holds_pose({"pose_topic": topic})
    for seconds, x in path.items():
        poses.add(make.pose((x, 0, 0), np.eye(2), stamp=at(seconds)))
    return poses


def test_a_robot_that_is_where_it_was_stood_still_in_the_gap():
    poses = history({0: 0, 0.2: 0.1, 11: 0.2, 11.2: 0.3})
    assert [poses.at(at(t)).position[0] for t in (1, 10.8, 10.9)] == pytest.approx([0.1, 0.1, 0.15])


@pytest.mark.parametrize("topic", ["odom", "amcl_pose"])
@pytest.mark.parametrize("path", [{0: 0, 0.2: 0.1, 11: 3, 11.2: 3.1}, {0: 0, 3: 1, 6: 2, 9: 3}])
def test_one_that_is_elsewhere_did_not(path, topic):
    with pytest.raises(Unresolved, match="gap"):
        history(path, topic).at(at(5))


def test_amcls_last_pose_holds_once_the_next_is_overdue():
    poses = history({0: 0, 0.2: 0.1}, "/r1/amcl_pose")
    with pytest.raises(Unresolved, match="after the last"):
        poses.at(at(0.3))
    poses.heard_until = at(1)
    assert [poses.at(at(t)).position[0] for t in (0.3, 60)] == [0.1, 0.1]
    assert poses.covariance_at(at(60))[0, 0] == 1
    with pytest.raises(Unresolved, match="after the last"):
        history({0: 0, 0.2: 0.1}).at(at(60))


@pytest.mark.parametrize("static", [True, False])
def test_odometrys_covariance_counts_only_while_nothing_corrects_it(static):
    tree, poses = TransformTree(), PoseHistory("odom")
    tree.add(make.tf("map", "odom", (1, 0, 0)).transforms[0], static=static)
    poses.add(make.odometry((5, 6, 0), covariance=100 * np.eye(2), frame="odom"))
    error = Frames("map", tree.lookup, poses).pose_error(EPOCH, np.zeros(3))
    assert error[0, 0] == pytest.approx(100) if static else error is None
