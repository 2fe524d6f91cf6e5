"""Bags with mixed clocks, several passes, repeats, many robots' tf, or compression."""

import numpy as np
import pytest

from hps_ros import InputError, load_scenario
from hps_ros.formats.bags.message_types import typestore
from support.stack import EPOCH, SECOND, bag_messages

rosbag2 = pytest.importorskip("rosbags.rosbag2")
make = bag_messages()
TEAM = """\
format: 1
algorithm: information
rate_hz: 10
target: {model: constant_velocity_2d}
clusters:
- {agents: [r1, r2], links: [[r1, r2], [r2, r1]]}
"""
UNIX = EPOCH // SECOND
TENTHS = [n / 10 for n in range(1, 31)]


def ns(seconds):
    return round(seconds * 1000) * 1_000_000


def seen(at, x=3, topic="/det", frame="map", clock=UNIX, stamp=None):
    """A sighting that is recorded `at` seconds in."""
    return at, topic, make.point((x, 4, 0), frame, ns(clock + (at if stamp is None else stamp)))


def moved(at, x, topic="/tf", child="base", clock=UNIX, stamp=None):
    stamp = ns(clock + (at if stamp is None else stamp))
    if "tf" in topic:
        return at, topic, make.tf("map", child, (x, 0, 0), stamp=stamp)
    return at, topic, make.odometry((x, 0, 0), stamp=stamp)


@pytest.fixture
def load(tmp_path):
    def record(messages, storage, compression):
        store, connections = typestore(), {}
        plugin = rosbag2.StoragePlugin[storage]
        writer = rosbag2.Writer(tmp_path / "bag", version=8, storage_plugin=plugin)
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
        with writer:
            for number, (at, topic, message) in enumerate(sorted(messages, key=lambda m: m[0])):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=store)
                data = store.serialize_cdr(message, kind)
                writer.write(connections[topic], EPOCH + ns(at) + number, data)

    def run(messages, *inputs, storage="MCAP", compression=None, bag="bag", keys=None):
        if not (tmp_path / "bag").exists():
            record(messages, storage, compression)
        (tmp_path / "team.yaml").write_text(TEAM)
        listed = [{"agent": "r1", "topic": "/det", "variance": 1, **i} for i in inputs or [{}]]
        section = {"observations.bag": str(tmp_path / bag), "observations.inputs": listed}
        return load_scenario(tmp_path / "team.yaml", section | (keys or {}))

    return run


def xs(scenario):
    rows = scenario.recording.rows
    return rows.y[rows.h[:, 0] == 1].round(9).tolist()


@pytest.mark.parametrize(
    ("clock", "gap"), [(850, "1,699,999,147 s"), (UNIX + 3600, "3,597 s"), (UNIX - 37, "34.1 s")]
)
@pytest.mark.parametrize("topic", ["/det2", "/odom", "/tf", "/r2/tf"])
def test_a_topic_on_another_clock_is_refused(load, topic, clock, gap):
    messages, second = [seen(at) for at in TENTHS], {"agent": "r2", "topic": "/det2"}
    if topic == "/det2":
        messages += [seen(at, topic=topic, clock=clock) for at in TENTHS]
    else:
        messages += [seen(at, topic="/det2", frame="base") for at in TENTHS]
        messages += [moved(at, 0, topic, clock=clock) for at in TENTHS]
        second |= {"pose_topic": topic} if topic == "/odom" else {}
    with pytest.raises(InputError, match=f"{topic} .*different clocks.* {gap}"):
        load(messages, {}, second)


def test_clocks_that_overlap_but_differ_get_a_warning(load):
    messages = [seen(at) for at in range(100)]
    messages += [seen(at, topic="/det2", clock=UNIX + 37) for at in range(90)]
    (warning,) = [text for text in load(messages, {}, {"topic": "/det2"}).warnings if "bag" in text]
    assert "/det2 is stamped 37.0 s after" in warning


def test_real_gaps_and_the_clocks_of_unused_frames_are_no_fault(load):
    messages = [seen(at + hours * 3600) for at in TENTHS for hours in (0, 2)]
    messages += [seen(20_000, topic="/det2")]
    messages += [moved(at, at, clock=5, stamp=at % 1.5) for at in TENTHS]
    scenario = load(messages, {}, {"topic": "/det2"})
    assert (len(xs(scenario)), scenario.rounds) == (61, 200_000)


@pytest.mark.parametrize("stamp", [5 - UNIX, -90, 90, 1e8])
@pytest.mark.parametrize("at", [0, 1.55, 4])
def test_a_stray_stamp_is_dropped(load, at, stamp):
    scenario = load([*map(seen, TENTHS), seen(at, x=99, stamp=stamp)])
    assert (xs(scenario), scenario.rounds) == ([3] * 30, 30)
    assert "/det: 1 rejected as stray_stamp" in scenario.warnings[0]


@pytest.mark.parametrize("moving", [None, "/tf", "/odom"])
def test_each_pass_can_be_chosen_as_the_refusal_says(load, moving):
    messages = []
    for number, length in enumerate([30, 12, 25]):
        for stamp in TENTHS[:length]:
            at, times = 10 * number + stamp, {"clock": 0, "stamp": stamp}
            if moving:  # The sightings are the same in each pass, and only the robot differs.
                messages += [seen(at + 0.05, frame="base", **times)]
                messages += [moved(at, 10 * number, moving, **times)]
            else:
                messages += [seen(at, 3 + 10 * number, **times)]
    entry = {"pose_topic": moving} if moving == "/odom" else {}
    with pytest.raises(InputError, match=r"jumps back by 2\.9 s.*3 passes.*observations\.pass=3"):
        load(messages, entry)
    for number, expected in enumerate([[3] * 30, [13] * 12, [23] * 25], start=1):
        assert xs(load(messages, entry, keys={"observations.pass": number})) == expected
    with pytest.raises(InputError, match="holds 3 passes"):
        load(messages, entry, keys={"observations.pass": 4})


def test_a_clock_that_is_set_forward_begins_a_pass(load):
    messages = [seen(at, 1, clock=0) if at < 1.05 else seen(at) for at in TENTHS]
    with pytest.raises(InputError, match=r"jumps forward.*2 passes"):
        load(messages)
    assert xs(load(messages, keys={"observations.pass": 2})) == [3] * 20


@pytest.mark.parametrize(
    "delay",
    [
        lambda n: 2 * (n == 5),
        lambda n: 4 * (10 <= n < 30),
        lambda n: 20 * (10 <= n < 30),
        lambda n: 2 * (n % 2),
        lambda n: 2 * (n % 5 == 0),
        lambda n: np.random.default_rng(n).uniform(0, 3),
    ],
    ids=["one", "burst", "burst at the end", "two publishers", "one of them slow", "shuffled"],
)
def test_late_messages_are_no_pass(load, delay):
    messages = [seen(n / 10 + delay(n), n, stamp=n / 10) for n in range(100)]
    assert xs(load(messages)) == list(range(100))


def test_repeats_count_once_however_late_they_come(load):
    messages = [seen(at + delay, stamp=at) for at in TENTHS for delay in (0, 0.01, 60)]
    scenario = load([*messages, seen(3.02, x=5, stamp=3)])
    last_scan = [detection.measurement[0] for _, detection in scenario.recording.detections]
    assert xs(scenario) + last_scan == [3] * 30 + [5]
    assert "/det: 60 rejected as duplicate" in scenario.warnings[0]


def test_robots_that_reuse_frame_names_each_use_their_own_tf(load):
    messages = [seen(1, 3, "/r1/front/det", "lens"), seen(1, 3, "/other", "lens")]
    for robot, x in (("/r1", 10), ("/r2", 20), ("", 30)):
        mount = make.tf("base", "lens", (x / 10, 0, 0), stamp=0)
        messages += [moved(1, x, f"{robot}/tf"), (0, f"{robot}/tf_static", mount)]
    second = {"agent": "r2", "topic": "/other"}
    assert xs(load(messages, {"topic": "/r1/front/det"}, second)) == [14, 25]
    assert xs(load(messages, second | {"tf_namespace": "/"})) == [36]
    with pytest.raises(InputError, match="no /r3/tf"):
        load(messages, second | {"tf_namespace": "r3"})


def test_a_robot_without_tf_does_not_borrow_anothers(load):
    messages = [seen(1, topic="/r2/det", frame="base"), moved(1, 10, "/r1/tf")]
    with pytest.raises(InputError, match="only in the tf of /r1"):
        load(messages, {"agent": "r2", "topic": "/r2/det"})


@pytest.mark.parametrize("stamps", [{}, {"clock": 0, "stamp": 0}, {"stamp": 0.1}, {"clock": 7}])
def test_a_static_transform_holds_until_it_changes(load, stamps):
    messages = [seen(at, 3 - 5 * (at // 1), frame="lens") for at in TENTHS]
    messages += [
        moved(max(0.15, n - 0.05), 5 * n, "/tf_static", "lens", **stamps) for n in range(4)
    ]
    assert xs(load(messages)) == [3] * 30


@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_zstd_is_read_as_a_folder_or_a_lone_file(load, tmp_path, storage, compression):
    assert xs(load([seen(1)], storage=storage, compression=compression)) == [3]
    (tmp_path / "bag" / "metadata.yaml").unlink()
    (lone,) = (tmp_path / "bag").iterdir()
    assert xs(load([], bag=lone)) == [3]
    lone.write_bytes(lone.read_bytes()[:200])
    with pytest.raises(InputError, match=r"(?i)copy it again"):
        load([], bag=lone)
