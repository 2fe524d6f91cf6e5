"""Obstacles, paths and `estimate_at` of a robot that sees nothing itself."""

import numpy as np
import pytest
from sensor_msgs.msg import PointCloud2

from hps_ros.core.association.short_labels import short_label
from hps_ros.errors import InputError
from hps_ros.msg import PredictedPathArray
from hps_ros.nodes.shared.wire import nanoseconds_of, time_message
from hps_ros.srv import EstimateAt
from support.relay_fleet import CONSTANT, PERIOD_NS, relay_fleet
from support.stack import ros_messages
from support.upstream import needs

MESSAGES = ros_messages()
MOVING = CONSTANT | {
    "frame": "map",
    "target": {"model": "constant_velocity_2d", "noise_density": 0.1},
}
CAMERA = {"inputs": ["camera"], "camera.variance": 0.0025}
BLIND_ROBOT = (2.0, 0.0, 0.0)


class Scene:
    """`seer` sees a person who walks along y = 3 at 1 m/s, and with tracks the other robot too."""

    def __init__(self, fleet, many, **parameters):
        self.fleet, self.many, self.start = fleet, many, fleet.stamp()
        fleet.document = MOVING | ({"tracks": {"min_agents": 1}} if many else {})
        fleet.add("seer", cluster="one", **CAMERA, **{"camera.type": "pose_array"})
        fleet.add("blind", cluster="one", **{"robot_pose_topic": "odom"} | parameters)
        self.clouds = fleet.collect(PointCloud2, "blind/track_obstacles", 10)
        self.rays = fleet.collect(PointCloud2, "blind/track_clearing", 10)
        self.paths = fleet.collect(PredictedPathArray, "blind/predicted_paths", 10)
        self.client = fleet.node.create_client(EstimateAt, "blind/estimate_at")

    def person(self, stamp):
        return np.array([(stamp - self.start) / 1e9, 3.0])

    def step(self, localised=True):
        stamp = self.fleet.stamp()
        seen = [(*self.person(stamp), 0.0)] + [BLIND_ROBOT] * self.many
        self.fleet.publish("seer/camera", MESSAGES.poses(seen, stamp=stamp))
        if localised:
            self.fleet.publish("blind/odom", MESSAGES.odometry(BLIND_ROBOT, stamp=stamp))
        self.fleet.step()

    def until(self, condition, **options):
        self.fleet.until(condition, lambda: (self.step(**options), self.fleet.reports()))

    def ask(self, stamp=0, **fields):
        self.fleet.until(self.client.service_is_ready)
        future = self.client.call_async(EstimateAt.Request(stamp=time_message(stamp), **fields))
        self.fleet.until(future.done)
        return future.result()


@pytest.fixture(scope="module", params=["one target", "tracks"])
def scene(request, ros_context):
    with relay_fleet(ros_context) as fleet:
        scene = Scene(fleet, request.param == "tracks")
        for _ in range(25):
            scene.step()
        scene.until(lambda: scene.clouds and scene.clouds[-1].width and scene.rays and scene.paths)
        yield scene


def test_the_person_is_marked_and_the_robot_is_not(scene):
    cloud = scene.clouds[-1]
    assert cloud.header.frame_id == scene.rays[-1].header.frame_id == "map"
    assert [(field.name, field.datatype) for field in cloud.fields] == [(n, 7) for n in "xyz"]
    points = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, 3)
    offsets = points[:, :2] - scene.person(nanoseconds_of(cloud.header.stamp))
    assert np.abs(offsets.mean(axis=0)).max() < 0.03
    assert 0.3 < np.hypot(*offsets.T).max() < 0.6


def test_the_persons_path_leads_on_and_grows_less_sure(scene):
    message = scene.paths[-1]
    path = max(message.paths, key=lambda each: each.points[0].state[1])
    assert len(message.paths) == 1 + scene.many
    assert path.label == short_label(path.id)
    assert [point.ahead for point in path.points] == [0, 0.5, 1, 1.5, 2, 2.5, 3]
    expected = scene.person(nanoseconds_of(message.header.stamp) + 3 * 10**9)
    np.testing.assert_allclose(path.points[-1].state[:2], expected, atol=0.05)
    assert (np.diff([point.covariance[0] for point in path.points]) > 0).all()


@pytest.mark.parametrize("rounds", [-5.5, 0, 20.3])
def test_the_service_answers_for_the_past_and_the_future(scene, rounds):
    stamp = round((scene.fleet.round + rounds) * PERIOD_NS)
    label = max(scene.paths[-1].paths, key=lambda each: each.points[0].state[1]).label
    answer = scene.ask(stamp, id=label)
    assert (answer.refusal, answer.labels) == ("", [label])
    assert nanoseconds_of(answer.header.stamp) == stamp
    np.testing.assert_allclose(answer.tracks[0].state, [*scene.person(stamp), 1, 0], atol=0.05)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"ahead": -600.0}, "before the last round"),
        ({"ahead": 1e6}, "after the last round"),
        ({"ahead": float("nan")}, "no time of a ROS clock"),
        ({"id": "nobody"}, "no track has the id or label 'nobody'"),
    ],
)
def test_the_service_says_why_it_cannot_answer(scene, fields, reason):
    answer = scene.ask(**fields)
    assert reason in answer.refusal
    assert not answer.tracks


def test_a_robot_that_has_lost_its_own_pose_sends_no_cloud_and_says_so(scene):
    scene.until(
        lambda: "obstacles_withheld" in scene.fleet.reports()["blind"].conditions, localised=False
    )
    assert "own pose is unknown" in scene.fleet.reports()["blind"].values["obstacles_withheld"]
    sent = len(scene.clouds)
    for _ in range(3):
        scene.step(localised=False)
    assert len(scene.clouds) == sent
    scene.until(lambda: len(scene.clouds) > sent)


@needs("tf2_ros")
def test_with_no_pose_topic_tf2_says_where_the_robot_is(ros_context):
    with relay_fleet(ros_context) as fleet:
        scene = Scene(fleet, many=True, robot_pose_topic="", robot_frame="blind_base")

        def step():
            fleet.publish("/tf", MESSAGES.tf("map", "blind_base", BLIND_ROBOT, stamp=fleet.stamp()))
            scene.step(localised=False)
            fleet.reports()

        fleet.until(lambda: scene.clouds and scene.clouds[-1].width, step)
        assert np.frombuffer(scene.clouds[-1].data, "<f4")[1::3].min() > 1


def test_no_cloud_says_all_clear_while_nobody_is_looking(ros_context):
    with relay_fleet(ros_context) as fleet:
        scene = Scene(fleet, many=True)

        def idle():
            fleet.publish("blind/odom", MESSAGES.odometry(BLIND_ROBOT, stamp=fleet.stamp()))
            fleet.step()

        fleet.until(lambda: "obstacles_withheld" in fleet.reports()["blind"].conditions, idle)
        assert "no_scans" in fleet.reports()["blind"].values["obstacles_withheld"]
        assert not scene.clouds


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"obstacle_range": 500.0}, "over 1000 cells"),
        ({"robot_radius": 9.0}, "nothing would be marked"),
        ({"withhold_obstacles_on": ["rain"]}, "holds 'rain'"),
        ({"path_step": 0.001}, "3000 steps"),
        ({"robot_pose_topic": "odometry"}, "where the agent publishes its own estimate"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(ros_context, parameters, cause):
    with relay_fleet(ros_context) as fleet:
        fleet.document = MOVING
        with pytest.raises(InputError, match=cause):
            fleet.add("blind", cluster="one", **parameters)
