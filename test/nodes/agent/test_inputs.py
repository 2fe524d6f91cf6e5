import math
from contextlib import suppress

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from hps_ros.errors import InputError
from hps_ros.nodes.agent.inputs.subscriptions import Inputs
from hps_ros.nodes.agent.inputs.tf import TfFrames
from hps_ros.nodes.agent.node import AgentNode
from hps_ros.sensing.frames import Unresolved
from support.stack import EPOCH, SECOND, ros_messages, solve, team, yawed
from support.upstream import needs

make = ros_messages()
LATCHED = QoSProfile(depth=300, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def camera(**settings):
    settings = {"type": "point", "variance": 1, **settings}
    return {"inputs": ["camera"], **{f"camera.{key}": value for key, value in settings.items()}}


class Robot:
    """An agent's inputs, and the drivers that feed them."""

    def __init__(self, graph, parameters=None, lossless=False, live=False, **options):
        self.graph = graph
        self.accepted, self.rejected = [], []
        self.node = graph.node(parameters, **options)
        self.drivers = graph.node(name="drivers")
        self.publishers = {}
        self.inputs = Inputs(
            self.node,
            team(horizon=3, live=live),
            lambda heard: self.accepted.append((heard.stamp_ns, heard.observations(None, None))),
            lambda *why: self.rejected.append(why),
            lossless=lossless,
        )

    def send(self, topic, message, qos=100):
        if topic not in self.publishers:
            self.publishers[topic] = self.drivers.create_publisher(type(message), topic, qos)
            self.graph.until(self.publishers[topic].get_subscription_count)
        self.publishers[topic].publish(message)

    def settle(self, topic):
        """Wait until all that was sent on a topic is taken in: a bad message marks the end."""
        self.send(topic, self.publishers[topic].msg_type())
        self.graph.until(lambda: self.rejected and "frame_id is empty" in self.rejected[-1][1])
        self.rejected.pop()

    def pass_seconds(self, seconds):
        """The conditions after that many seconds' rounds."""
        for _ in range(10 * seconds):
            self.inputs.poll()
        return self.inputs.assess()[0]

    def await_frame(self, frame, stamp):
        """Offer sightings until tf2 has heard enough to place one."""
        while not self.accepted:
            assert len(self.rejected) < 200, self.rejected[-1]
            self.send("camera", make.point((1, 0, 0), frame, stamp))
            self.outcome(len(self.rejected) + 1, polling=True)
        self.accepted.clear()
        self.rejected.clear()

    def outcome(self, count=1, polling=False):
        self.graph.until(
            lambda: len(self.accepted) + len(self.rejected) >= count,
            self.inputs.poll if polling else lambda: None,
        )


@pytest.mark.parametrize("reliability", [ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT])
def test_both_kinds_of_publisher_reach_the_default_input(graph, reliability):
    robot = Robot(graph)
    qos = QoSProfile(depth=10, reliability=reliability)
    robot.send("observations", make.observation([3], [0.5], [0, 1, 0, 0]), qos)
    robot.send("observations", make.observation([], [], [], stamp=5))
    robot.outcome(2)
    (stamp, rows), (second_stamp, nothing) = robot.accepted
    assert (stamp, rows.agent.tolist(), rows.h.tolist()) == (EPOCH, [0], [[0, 1, 0, 0]])
    assert (rows.y.tolist(), rows.variance.tolist()) == ([3], [0.5])
    assert (second_stamp, nothing.h.shape) == (5, (0, 4))
    assert len(list(robot.node.subscriptions)) == 1


def test_a_lossless_input_gets_what_was_sent_before_it_started(graph):
    early = graph.node(name="early")
    publisher = early.create_publisher(type(make.observation([], [], [])), "observations", LATCHED)
    for stamp in range(200):
        publisher.publish(make.observation([], [], [], stamp=stamp))
    robot = Robot(graph, lossless=True)
    robot.outcome(200)
    assert [stamp for stamp, _ in robot.accepted] == list(range(200))


def test_bad_messages_are_rejected_and_good_ones_still_pass(graph):
    robot = Robot(graph)
    robot.send("observations", make.observation([math.nan], [1], [1, 0, 0, 0]))
    robot.send("observations", make.observation([1], [1], [1, 0]))
    robot.send("observations", make.observation([1], [0], [1, 0, 0, 0]))
    robot.send("observations", make.observation([1], [1], [1, 0, 0, 0], frame="base"))
    robot.send("observations", make.observation([1], [1], [1, 0, 0, 0], frame="map"))
    robot.outcome(5)
    causes = [cause for cause, _ in robot.rejected]
    assert causes == ["not_finite", "wrong_size", "bad_covariance", "unresolved_frame"]
    assert len(robot.accepted) == 1


def test_every_type_at_once_with_remapping(graph):
    messages = {
        "observation": make.observation([3, 4], [1, 1], np.eye(2, 4).flat),
        "point": make.point((3, 4, 0)),
        "pose": make.plain_pose((3, 4, 0)),
        "pose_with_covariance": make.pose((3, 4, 0), [[2, 1], [1, 2]]),
        "odometry": make.odometry((3, 4, 0), covariance=np.eye(3)),
        "range_bearing": make.range_bearing(5, math.atan2(4, 3)),
    }
    parameters = {"inputs": list(messages), "point.variance": 1, "pose.topic": "seen"}
    parameters |= {"pose.variance": 1, "publish_pose": False, "publish_odometry": False}
    parameters |= {f"{kind}.type": kind for kind in messages}
    robot = Robot(graph, parameters, cli_args=["--ros-args", "-r", "seen:=pose"])
    for topic, message in messages.items():
        robot.send(topic, message)
    robot.outcome(6)
    np.testing.assert_allclose([solve(rows)[0] for _, rows in robot.accepted], [[3, 4]] * 6)


@pytest.mark.parametrize(
    ("pose_type", "pose"),
    [("odometry", make.odometry), ("pose", make.plain_pose), ("pose_with_covariance", make.pose)],
)
def test_a_sighting_waits_for_the_pose_after_it(graph, pose_type, pose):
    robot = Robot(graph, camera(pose_topic="own", pose_type=pose_type, mount=[1, 0, 0, 0, 0, 0]))
    robot.send("own", pose((0, 0, 0)))
    robot.send("camera", make.point((2, 0, 0), "lens", EPOCH + SECOND // 2))
    robot.settle("camera")
    robot.inputs.poll()
    assert robot.accepted == robot.rejected == []
    robot.send("own", pose((10, 0, 0), turn=yawed(math.pi / 2), stamp=EPOCH + SECOND))
    robot.settle("own")
    robot.inputs.poll()
    ((stamp, rows),) = robot.accepted
    assert stamp == EPOCH + SECOND // 2
    np.testing.assert_allclose(solve(rows)[0], [5 + 3 / math.sqrt(2), 3 / math.sqrt(2)])


def test_a_sighting_waits_no_longer_than_the_horizon(graph):
    robot = Robot(graph, camera(pose_topic="own"))
    robot.send("camera", make.point((2, 0, 0), "base"))
    robot.settle("camera")
    counts = []
    for _ in range(4):
        robot.inputs.poll()
        counts.append(len(robot.rejected))
    assert counts == [0, 0, 1, 1]
    detail = f"camera: no pose has come from {graph.team}/a/own"
    assert robot.rejected == [("unresolved_frame", detail)]


def test_a_reset_forgets_poses_and_waiting_sightings(graph):
    robot = Robot(graph, camera(pose_topic="own"))
    robot.send("own", make.odometry((1, 0, 0)))
    robot.send("camera", make.point((2, 0, 0), "base", EPOCH + SECOND))
    robot.settle("own")
    robot.settle("camera")
    robot.inputs.reset()
    robot.send("camera", make.point((2, 0, 0), "base"))
    robot.settle("camera")
    for _ in range(5):
        robot.inputs.poll()
    assert robot.accepted == []
    assert ["no pose has come" in detail for _, detail in robot.rejected] == [True]


@pytest.mark.parametrize("use_tf", [True, False])
def test_an_unknown_frame_is_never_taken_for_the_shared_one(graph, use_tf):
    robot = Robot(graph, camera() | {"use_tf": use_tf})
    for frame, stamp in [("base", EPOCH), ("", EPOCH), ("base", -SECOND), ("//b c", 0)]:
        robot.send("camera", make.point((2, 0, 0), frame, stamp))
    robot.outcome(4, polling=True)
    assert [cause for cause, _ in robot.rejected] == ["unresolved_frame"] * 4


@pytest.mark.parametrize("matched_before", [False, True])
def test_a_publisher_of_another_type_is_reported(graph, matched_before):
    robot = Robot(graph, camera(type="pose_with_covariance"))
    if matched_before:
        robot.send("camera", make.pose((1, 0, 0)))
        robot.outcome()
        assert robot.pass_seconds(4) == []
        robot.accepted.clear()
        robot.drivers.destroy_publisher(robot.publishers["camera"])
    context = rclpy.Context()  # A DDS participant of its own, as another process would have.
    rclpy.init(args=[], context=context)
    other = rclpy.create_node("detector", namespace=robot.node.get_namespace(), context=context)
    try:
        other.create_publisher(type(make.plain_pose((0, 0, 0))), "camera", 1)
        robot.outcome(polling=True)
        assert robot.inputs.assess()[0] == ["wrong_type"]
    finally:
        other.destroy_node()
        context.shutdown()
    cause, detail = robot.rejected[0]
    assert cause == "wrong_type"
    assert "carries geometry_msgs/msg/PoseStamped, but camera.type means" in detail


def test_a_detector_that_falls_silent_is_reported_until_it_is_heard(graph):
    robot = Robot(graph, camera())
    for count in (1, 2):
        robot.send("camera", make.point((count, 0, 0)))
        robot.outcome(count)
        assert robot.pass_seconds(5) == []
        assert robot.pass_seconds(1) == ["input_silent"]
    assert robot.inputs.assess()[1] == {"input/camera/state": "silent", "input/camera/age": 60}


def test_a_running_agent_reports_its_silent_detector(graph):
    settings = [Parameter(key, value=value) for key, value in camera(timeout=0.2).items()]
    options = {"namespace": f"{graph.team}/a", "parameter_overrides": settings}
    agent = AgentNode(team(live=True), "a", context=graph.context, **options)
    graph.nodes.append(agent)
    graph.executor.add_node(agent)
    drivers, statuses = graph.node(name="drivers"), []
    drivers.create_publisher(type(make.point((0, 0, 0))), "camera", 1)
    drivers.create_subscription(
        DiagnosticArray, "/diagnostics", lambda array: statuses.extend(array.status), 10
    )
    graph.until(lambda: statuses and "input_silent" in statuses[-1].message)
    assert statuses[-1].level == statuses[-1].WARN
    assert {pair.key: pair.value for pair in statuses[-1].values}["input/camera/state"] == "silent"


def test_a_detector_that_may_be_silent_is_missed_only_without_a_publisher(graph):
    robot = Robot(graph, camera(timeout=0))
    assert robot.pass_seconds(4) == []
    assert robot.pass_seconds(2) == ["input_missing"]
    assert robot.inputs.assess()[1]["input/camera/age"] == "never"
    robot.send("camera", make.point((1, 0, 0)))
    robot.outcome()
    assert robot.pass_seconds(60) == []
    robot.drivers.destroy_publisher(robot.publishers["camera"])
    graph.until(lambda: robot.pass_seconds(2) == ["input_missing"])


@pytest.mark.parametrize("live", [True, False])
def test_the_built_in_input_is_missed_only_if_it_was_a_live_one(graph, live):
    robot = Robot(graph, {"input_timeout": 2}, live=live)
    assert robot.pass_seconds(10) == []
    robot.send("observations", make.observation([], [], []))
    robot.outcome()
    assert robot.pass_seconds(3) == ["input_silent"] * live


@pytest.mark.parametrize("topic", ["camera", "observations"])
def test_a_repeat_counts_once_and_another_detection_is_no_repeat(graph, topic):
    def seen(x):
        row = make.observation([x], [1], [1, 0, 0, 0])
        return make.point((x, 0, 0)) if topic == "camera" else row

    robot = Robot(graph, camera(keep_zeros=True))
    for count, x in enumerate([*range(300), 0, 299, 0], start=1):
        robot.send(topic, seen(x))
        robot.outcome(count)
        if count % 50 == 0:
            robot.inputs.poll()
    assert [rows.y[0] for _, rows in robot.accepted] == list(range(300))
    assert [cause for cause, _ in robot.rejected] == ["duplicate"] * 3
    robot.inputs.reset()
    robot.send(topic, seen(0))
    robot.outcome(304)
    assert len(robot.accepted) == 301


def test_what_a_looping_bag_sends_again_is_no_repeat(graph):
    robot = Robot(graph, camera() | {"use_sim_time": True})
    for count, now in enumerate([EPOCH + 60 * SECOND, EPOCH], start=1):
        tick = Clock(clock=make.header("", now).stamp)
        graph.until(
            lambda now=now: robot.node.get_clock().now().nanoseconds == now,
            lambda tick=tick: robot.send("/clock", tick),
        )
        robot.send("camera", make.point((1, 0, 0)))
        robot.outcome(count)
        robot.inputs.poll()
    assert (len(robot.accepted), robot.rejected) == (2, [])


def test_a_planar_state_ignores_the_heights_of_sighting_and_robot(graph):
    robot = Robot(graph, camera(type="pose_with_covariance", pose_topic="own"))
    robot.send("own", make.odometry((1, 1, math.nan)))
    robot.settle("own")
    robot.send("camera", make.pose((2, 3, math.nan), np.diag([1, 1, 1.79e308]), frame="base"))
    robot.outcome()
    assert [rows.y.tolist() for _, rows in robot.accepted] == [[3, 4]]


@needs("tf2_ros")
def test_tf2_places_a_sighting_at_its_stamp(graph):
    robot = Robot(graph, camera())
    robot.send("/tf_static", make.tf("base", "lens", (1, 0, 0)), LATCHED)
    robot.send("/tf", make.tf("map", "base", (0, 0, 0)))
    robot.send("/tf", make.tf("map", "base", (10, 0, 0), yawed(math.pi / 2), EPOCH + SECOND))
    robot.await_frame("lens", EPOCH + SECOND)
    robot.send("camera", make.point((2, 0, 0), "lens", EPOCH + SECOND // 2))
    robot.outcome()
    expected = [5 + 3 / math.sqrt(2), 3 / math.sqrt(2)]
    np.testing.assert_allclose(solve(robot.accepted.pop()[1])[0], expected)

    robot.send("camera", make.point((2, 0, 0), "lens", 0))  # To tf2, zero means "the latest".
    robot.outcome(polling=True)
    robot.inputs.reset()
    robot.send("camera", make.point((2, 0, 0), "lens", EPOCH + SECOND // 2))
    robot.outcome(2, polling=True)
    assert [cause for cause, _ in robot.rejected] == ["unresolved_frame"] * 2


@needs("tf2_ros")
def test_bad_transforms_and_wild_stamps_raise_nothing(graph):
    robot = Robot(graph, camera())
    latest = (2**31 - 1) * SECOND
    transforms = [
        make.tf("map", "nan", (math.nan, 0, 0)),
        make.tf("map", "infinite", (math.inf, 0, 0)),
        make.tf("map", "unturned", (0, 0, 0), (0, 0, 0, 0)),
        make.tf("map", "early", (0, 0, 0), stamp=-SECOND),
        make.tf("", "orphan", (0, 0, 0)),
        make.tf("loop", "loop", (0, 0, 0)),
        make.tf("map", "late", (0, 0, 0), stamp=latest),
    ]
    for message in [*transforms, make.tf("map", "good", (1, 0, 0))]:
        robot.send("/tf", message)
    robot.await_frame("good", EPOCH)
    overflowing = make.point((2, 0, 0), "late", latest)
    overflowing.header.stamp.nanosec = 2**32 - 1
    robot.send("camera", overflowing)
    for frame in [message.transforms[0].child_frame_id for message in transforms] + ["good"]:
        robot.send("camera", make.point((2, 0, 0), frame))
    robot.settle("camera")
    robot.outcome(len(transforms) + 2, polling=True)
    assert [rows.y.tolist() for _, rows in robot.accepted] == [[3, 0]]


def test_qos_can_be_overridden(graph):
    key = f"qos_overrides.{graph.team}/a/observations.subscription.reliability"
    (subscription,) = Robot(graph, {key: "reliable"}).node.subscriptions
    assert subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    with pytest.raises(InputError, match=r"qos_overrides.*sure.*reliable or best_effort"):
        Robot(graph, {key: "sure"})


def test_closing_leaves_nothing_and_the_node_can_be_configured_again(graph):
    robot = Robot(graph, camera(pose_topic="own"))
    robot.inputs.close()
    assert not list(robot.node.subscriptions)
    again = Inputs(robot.node, team(), robot.accepted.append, print)
    robot.send("camera", make.point((2, 0, 0)))
    robot.outcome()
    again.close()
    assert len(robot.accepted) == 1


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"inputs": ["camera"]}, "camera.type is ''. Give one of: observation, point"),
        ({"inputs": ["front camera"]}, "letters, digits"),
        (camera() | {"inputs": ["camera", "camera"]}, "each input once"),
        (camera(varience=2), "Did you mean camera.variance"),
        (camera(variance=0), "camera.variance is needed"),
        (camera(type="pose", variance=0), "PoseStamped has no covariance"),
        (camera(type="observation"), "camera.variance is unknown"),
        (camera(topic="no spaces"), "camera.topic is 'no spaces'"),
        (camera(pose_topic="1st"), "camera.pose_topic is '1st'"),
        (camera(topic="observations"), "count twice"),
        (camera(pose_topic="odometry"), "its own estimate.*publish_odometry"),
        (camera(type="pose", topic="pose"), "its own estimate.*publish_pose"),
        (camera(pose_topic="camera"), "Give the same type"),
        (camera(use_velocity=True), "needs Odometry"),
        (camera(offset=2), "camera.offset must be 0"),
        (camera(mount=[0.0] * 6), "camera.pose_topic, which is not set"),
    ],
)
def test_bad_settings_are_explained_and_leave_nothing_behind(graph, parameters, message):
    with pytest.raises(InputError, match=message):
        Robot(graph, parameters)
    assert not list(graph.nodes[0].subscriptions)


def test_a_robot_that_was_parked_before_the_agent_started_is_placed(graph):
    amcl = graph.node(name="amcl").create_publisher(
        type(make.pose((0, 0, 0))), "amcl_pose", LATCHED
    )
    amcl.publish(make.pose((1, 2, 0)))
    robot = Robot(graph, camera(pose_topic="amcl_pose", pose_type="pose_with_covariance"))
    graph.until(lambda: robot.inputs.assess()[1]["input/camera.pose_topic/age"] != "never")
    robot.pass_seconds(6)
    robot.send("camera", make.point((3, 0, 0), "base", EPOCH + 60 * SECOND))
    graph.until(lambda: robot.accepted)
    np.testing.assert_allclose(solve(robot.accepted[0][1])[0], [4, 2])
    assert robot.inputs.assess()[0] == []


def test_zeros_are_counted_and_are_no_fault(graph):
    robot = Robot(graph, camera(unit="cm", id="tag"))
    for step, x in enumerate((0, 900)):
        robot.send("camera", make.point((x, 0, 0), stamp=EPOCH + step))
    graph.until(lambda: robot.accepted)
    np.testing.assert_allclose(solve(robot.accepted[0][1])[0], [9, 0])
    conditions, values = robot.inputs.assess()
    assert (conditions, robot.rejected, values["zero_position/camera"]) == ([], [], 1)


def test_readings_in_millimetres_are_reported(graph):
    robot = Robot(graph, camera(variance=0.0025))
    for step, x in enumerate(np.random.default_rng(0).normal(5000, 50, 60)):
        robot.send("camera", make.point((x, 0, 0), stamp=EPOCH + step * SECOND // 10))
    graph.until(lambda: len(robot.accepted) == 60)
    assert robot.inputs.assess()[0] == ["wrong_unit"]


@needs("tf2_ros")
@pytest.mark.parametrize("topic", ["/tf", "/tf_static"])
def test_tf2_tells_a_correction_from_a_static_transform(graph, topic):
    frames, message = TfFrames(graph.node()), make.tf("map", "drifting", (1, 0, 0))
    publisher = graph.node(name="amcl").create_publisher(type(message), topic, LATCHED)

    def placed():
        publisher.publish(message)
        with suppress(Unresolved):
            return frames.lookup("map", "drifting", EPOCH)

    graph.until(placed)
    assert placed().moves == (topic == "/tf")
    frames.close()
