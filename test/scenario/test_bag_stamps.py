"""A bag's Unix stamps reach the right rounds."""

import pytest

from hps_ros.formats.bags.message_types import typestore
from support.stack import EPOCH, SECOND, bag_messages

rosbag2 = pytest.importorskip("rosbags.rosbag2")


def test_stamps_on_the_edges_of_rounds(load, tmp_path):
    make, store, kind = bag_messages(), typestore(), "geometry_msgs/msg/PointStamped"
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        connection = writer.add_connection("/seen", kind, typestore=store)
        for tenth in range(1, 31):
            stamp = EPOCH + tenth * SECOND // 10
            message = make.point((tenth, 0, 0), stamp=stamp)
            writer.write(connection, stamp, store.serialize_cdr(message, kind))
    scenario = load(
        "target.model=constant_velocity_2d",
        "rounds=null",
        f"observations.bag={tmp_path / 'bag'}",
        "observations.inputs=[{agent: c, topic: /seen, variance: 0.5}]",
    )
    recording = scenario.recording
    along_x = recording.rows.h[:, 0] == 1
    assert recording.rounds[along_x].tolist() == list(range(1, 31))
    assert recording.rows.y[along_x].tolist() == list(range(1, 31))
    assert set(recording.rows.agent) == {2}
    assert (scenario.rounds, scenario.warnings) == (30, ())
