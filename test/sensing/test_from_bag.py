import math
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import yaml

from hps_ros.errors import InputError
from hps_ros.formats.bags.message_types import typestore
from hps_ros.sensing.from_bag import read_bag
from support.stack import EPOCH, SECOND, bag_messages, solve, team, yawed

rosbag2 = pytest.importorskip("rosbags.rosbag2")
make = bag_messages()
OBSERVATION = make.observation([3, 4], [1, 1], np.eye(2, 4).flat)
both_storages = pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])


def record(folder, messages, storage="MCAP"):
    """`messages` holds (topic, message) or, to record damage, (topic, message, bytes)."""
    path, store, connections = folder / "field día 1", typestore(), {}
    with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        for number, (topic, message, *damaged) in enumerate(messages):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            data = damaged[0] if damaged else store.serialize_cdr(message, kind)
            writer.write(connections[topic], EPOCH + number, data)
    return path


def storage_file(path):
    return next(file for file in path.iterdir() if file.name != "metadata.yaml")


def read(path, *inputs):
    return read_bag(path, [{"agent": "a", **entry} for entry in inputs], team().design, "map")[:3]


@both_storages
def test_every_type_is_read_and_sorted_by_stamp(tmp_path, storage):
    messages = [
        ("/point", make.point((3, 4, 0), stamp=EPOCH + 4 * SECOND)),
        ("/pose", make.pose((3, 4, 0), [[2, 1], [1, 2]], stamp=EPOCH + 3 * SECOND)),
        ("/odometry", make.odometry((3, 4, 0), covariance=np.eye(2), stamp=EPOCH + 2 * SECOND)),
        ("/polar", make.range_bearing(5, math.atan2(4, 3), stamp=EPOCH + SECOND)),
        ("/linear", OBSERVATION),
    ]
    times, rows, warnings = read(
        record(tmp_path, messages, storage),
        {"topic": "point", "variance": 1, "agent": "c"},
        {"topic": "/pose", "agent": "b"},
        *({"topic": topic} for topic in ("/odometry", "/polar", "/linear")),
    )
    assert (times - EPOCH // SECOND).tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4]
    assert rows.agent.tolist() == [0] * 6 + [1, 1, 2, 2]
    np.testing.assert_allclose([solve(rows[i : i + 2])[0] for i in range(0, 10, 2)], [[3, 4]] * 5)
    assert warnings == []


@pytest.mark.parametrize("by_tf", [True, False])
def test_frames_come_from_tf_or_from_a_pose_topic(tmp_path, by_tf):
    end = {"turn": yawed(math.pi / 2), "stamp": EPOCH + SECOND}
    messages = [("/seen", make.point((2, 0, 0), "lens", EPOCH + SECOND // 2))]
    entry = {"topic": "/seen", "variance": 1}
    if by_tf:
        messages += [
            ("/tf", make.tf("map", "base", (0, 0, 0))),
            ("/tf", make.tf("map", "base", (10, 0, 0), **end)),
            ("/tf_static", make.tf("base", "lens", (1, 0, 0), stamp=0)),
        ]
    else:
        messages += [("/own", make.odometry((0, 0, 0))), ("/own", make.odometry((10, 0, 0), **end))]
        entry |= {"pose_topic": "/own", "mount": [1, 0, 0, 0, 0, 0]}
    _, rows, _ = read(record(tmp_path, messages), entry)
    np.testing.assert_allclose(solve(rows)[0], [5 + 3 / math.sqrt(2), 3 / math.sqrt(2)])


def test_rejected_messages_are_counted_by_cause(tmp_path):
    good = make.point((1, 2, 0))
    messages = [
        ("/seen", good),
        *[("/seen", make.point((math.nan, 0, 0)))] * 2,
        ("/seen", make.point((1, 2, 0), "elsewhere")),
        ("/seen", make.point((1, 2, 0), stamp=0)),
        ("/seen", good, b"\0\1\0\0short"),
        ("/tf", make.tf("map", "base", (0, 0, 0), (0, 0, 0, 0))),
    ]
    _, rows, warnings = read(record(tmp_path, messages), {"topic": "/seen", "variance": 1})
    assert rows.y.tolist() == [1, 2]
    assert [warning.partition("día 1: ")[2].partition(";")[0] for warning in warnings] == [
        "/tf: 1 rejected as bad_pose",
        "/seen: 2 rejected as not_finite",
        "/seen: 1 rejected as unresolved_frame",
        "/seen: 1 rejected as no_stamp",
        "/seen: 1 rejected as malformed",
    ]


@both_storages
def test_the_storage_file_or_the_metadata_may_be_named(tmp_path, storage):
    path = record(tmp_path, [("/seen", OBSERVATION)], storage)
    for name in (storage_file(path), path / "metadata.yaml"):
        assert read(name, {"topic": "/seen"})[1].y.tolist() == [3, 4]


def edited_database(tmp_path, statement):
    database = storage_file(record(tmp_path, [("/seen", OBSERVATION)], "SQLITE3"))
    with closing(sqlite3.connect(database)) as connection, connection:
        connection.executescript(statement)
    return database


def test_our_types_are_read_from_a_bag_with_no_definitions(tmp_path):
    as_humble_wrote = "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
    database = edited_database(tmp_path, as_humble_wrote)
    assert read(database, {"topic": "/seen"})[1].y.tolist() == [3, 4]


def test_another_definition_of_our_type_is_not_misread(tmp_path):
    database = edited_database(tmp_path, "UPDATE topics SET type_description_hash = 'RIHS01_ab'")
    with pytest.raises(InputError, match="another definition of hps_ros/msg/Observation"):
        read(database, {"topic": "/seen"})


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"topic": "/sene"}, "no topic /sene. Name one that it has, such as /seen"),
        ({"topic": "/frames"}, "/frames holds tf2_msgs/msg/TFMessage"),
        ({"topic": "/own"}, "/own: variance is needed"),
        ({"topic": "/seen"}, "/seen: variance is needed"),
        ({"topic": "/seen", "variance": 1, "pose_topic": "/linear"}, "/linear holds hps_ros"),
        ({"topic": "/seen", "variance": 1}, "no usable observation.*give the input a pose_topic"),
        ({"topic": "/linear", "variance": 1}, "variance has no effect"),
        ({"topic": "/linear", "agent": "z"}, "no agent 'z'"),
    ],
)
def test_bad_inputs_are_explained(tmp_path, entry, message):
    messages = [
        ("/seen", make.point((1, 2, 0), "base")),
        ("/own", make.plain_pose((0, 0, 0))),
        ("/frames", make.tf("map", "odom", (0, 0, 0))),
        ("/linear", OBSERVATION),
    ]
    with pytest.raises(InputError, match=f"día 1: .*{message}"):
        read(record(tmp_path, messages), entry)


@both_storages
@pytest.mark.parametrize("kept", [0, 0.01, 0.5])
def test_a_cut_off_bag_is_explained(tmp_path, storage, kept):
    path = record(tmp_path, [("/seen", OBSERVATION)] * 500, storage)
    content = storage_file(path).read_bytes()
    storage_file(path).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputError, match="not a readable rosbag2 recording"):
        read(path, {"topic": "/seen"})


def test_what_is_no_rosbag2_is_explained(tmp_path):
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V2.0\n")
    for name, message in [("gone", "no such bag"), ("old.bag", "ROS 1"), (".", "no metadata")]:
        with pytest.raises(InputError, match=message):
            read(tmp_path / name, {"topic": "/seen"})


def test_a_missing_rosbags_is_explained():
    code = (
        "import sys; sys.modules['rosbags'] = None\n"
        "from hps_ros.sensing.from_bag import read_bag; read_bag(None, [], None, 'map')"
    )
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=False
    )
    assert result.stderr.endswith("which is not installed. Run: pip install rosbags\n")


@both_storages
@pytest.mark.parametrize(
    "field",
    ["storage_identifier", "relative_file_paths", "serialization_format", "type", "duration"],
)
def test_what_the_metadata_leaves_empty_is_taken_from_the_files(tmp_path, storage, field):
    def emptied(node):
        if isinstance(node, dict):
            return {key: "" if key == field else emptied(value) for key, value in node.items()}
        return [emptied(each) for each in node] if isinstance(node, list) else node

    metadata = record(tmp_path, [("/seen", OBSERVATION)], storage) / "metadata.yaml"
    metadata.write_text(yaml.safe_dump(emptied(yaml.safe_load(metadata.read_bytes()))))
    assert read(metadata.parent, {"topic": "/seen"})[1].y.tolist() == [3, 4]


def test_a_split_bag_is_read_whole_or_not_at_all(tmp_path):
    for part in (1, 2):
        seen = make.point((part, 0, 0), stamp=EPOCH + part)
        file = storage_file(record(tmp_path / str(part), [("/seen", seen)]))
        file.rename(tmp_path / f"part_{part}.mcap")
    listing = "rosbag2_bagfile_information: {relative_file_paths: [part_1.mcap, part_2.mcap]}"
    (tmp_path / "metadata.yaml").write_text(listing)
    assert read(tmp_path, {"topic": "/seen", "variance": 1})[1].y.tolist() == [1, 0, 2, 0]
    (tmp_path / "part_2.mcap").unlink()
    with pytest.raises(InputError, match=r"part_2\.mcap, which the folder lacks"):
        read(tmp_path, {"topic": "/seen", "variance": 1})


def test_a_bag_tells_of_a_held_pose_and_of_a_wrong_unit(tmp_path):
    noise = np.random.default_rng(0).normal(5000, 50, 60)
    messages = [("/amcl_pose", make.pose((1, 0, 0)))] + [
        ("/seen", make.point((x, 0, 0), "base", EPOCH + step * SECOND // 10))
        for step, x in enumerate(noise)
    ]
    entry = {"topic": "/seen", "variance": 0.0025, "pose_topic": "/amcl_pose"}
    _, rows, warnings = read(record(tmp_path, messages), entry)
    np.testing.assert_allclose(rows.y[::2], noise + 1)
    assert "probably in millimetres" in warnings[0]
    assert "/amcl_pose ends 5.9 s before" in warnings[1]
