"""Scenarios and messages for the tests of inputs, outputs and bags."""

import math

import numpy as np

from hps_ros.core.design import Design
from hps_ros.core.models.motion import Motion, kinematic_motion
from hps_ros.core.network import Network
from hps_ros.scenario.model import Scenario

SECOND = 1_000_000_000
EPOCH = 1_700_000_000 * SECOND


def team(model="constant_velocity_2d", horizon=20, **options):
    """Three agents in a ring. `model` is a name, or the dimension of a plain static state."""
    if isinstance(model, int):
        motion = Motion(np.eye(model), np.zeros((model, model)))
    else:
        motion = kinematic_motion(model, 0.1, 1.0)
    ring = np.arange(3)
    network = Network(("a", "b", "c"), ("one",), ring * 0, ring[:1], ring, np.roll(ring, -1))
    initial = np.zeros((3, motion.dimension))
    design = Design("information", "robust", network, motion, initial, 5, 10.0, horizon=horizon)
    return Scenario("test", design, 100, **options)


def solve(rows):
    """The mean and covariance that the rows imply, over the components that they observe."""
    h = rows.h[:, rows.h.any(axis=0)]
    covariance = np.linalg.inv(h.T @ (h / rows.variance[:, None]))
    return covariance @ h.T @ (rows.y / rows.variance), covariance


def yawed(angle):
    return (0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2))


def six_by_six(block):
    matrix = np.zeros((6, 6))
    matrix[: len(block), : len(block)] = block
    return matrix.ravel()


class Messages:
    """Builds the same messages from rclpy's classes or from those of rosbags."""

    def __init__(self, class_of, sequence=np.array):
        self._class_of = class_of
        self._sequence = sequence

    def _new(self, name, **fields):
        package, _, short = name.rpartition("/")
        return self._class_of(f"{package or 'geometry_msgs'}/msg/{short}")(**fields)

    def _parts(self, name, values):
        return self._new(name, **{k: float(v) for k, v in zip("xyzw", values, strict=False)})

    def header(self, frame, stamp):
        time = self._new("builtin_interfaces/Time", sec=stamp // SECOND, nanosec=stamp % SECOND)
        return self._new("std_msgs/Header", stamp=time, frame_id=frame)

    def observation(self, y, variance, h, frame="", stamp=EPOCH):
        lists = {"y": y, "variance": variance, "h": h}
        fields = {key: self._sequence([float(x) for x in values]) for key, values in lists.items()}
        return self._new("hps_ros/Observation", header=self.header(frame, stamp), **fields)

    def point(self, position, frame="map", stamp=EPOCH):
        header = self.header(frame, stamp)
        return self._new("PointStamped", header=header, point=self._parts("Point", position))

    def range_bearing(self, distance, bearing, variances=(0.01, 0.001), frame="map", stamp=EPOCH):
        return self._new(
            "hps_ros/RangeBearing",
            header=self.header(frame, stamp),
            range=float(distance),
            bearing=float(bearing),
            range_variance=float(variances[0]),
            bearing_variance=float(variances[1]),
        )

    def _pose(self, position, turn):
        point, orientation = self._parts("Point", position), self._parts("Quaternion", turn)
        return self._new("Pose", position=point, orientation=orientation)

    def plain_pose(self, position, turn=(0, 0, 0, 1), frame="map", stamp=EPOCH):
        header = self.header(frame, stamp)
        return self._new("PoseStamped", header=header, pose=self._pose(position, turn))

    def pose(self, position, covariance=((0,),), turn=(0, 0, 0, 1), frame="map", stamp=EPOCH):
        pose = self._new(
            "PoseWithCovariance", pose=self._pose(position, turn), covariance=six_by_six(covariance)
        )
        return self._new("PoseWithCovarianceStamped", header=self.header(frame, stamp), pose=pose)

    def odometry(self, position, velocity=(0, 0, 0), spread=((0,),), child="base", **pose_options):
        posed = self.pose(position, **pose_options)
        linear, angular = self._parts("Vector3", velocity), self._parts("Vector3", (0, 0, 0))
        twist = self._new(
            "TwistWithCovariance",
            twist=self._new("Twist", linear=linear, angular=angular),
            covariance=six_by_six(spread),
        )
        fields = {"header": posed.header, "pose": posed.pose, "twist": twist}
        return self._new("nav_msgs/Odometry", child_frame_id=child, **fields)

    def poses(self, positions, frame="map", stamp=EPOCH):
        poses = [self._pose(position, (0, 0, 0, 1)) for position in positions]
        return self._new("PoseArray", header=self.header(frame, stamp), poses=poses)

    def object_3d(
        self, position, covariance=((0,),), id_="", score=1.0, box=(0, 0, 0), kind="person"
    ):
        kind = self._new("vision_msgs/ObjectHypothesis", class_id=kind, score=score)
        pose = self.pose(position, covariance).pose
        centre, size = self._pose(box, (0, 0, 0, 1)), self._parts("Vector3", (1, 1, 1))
        return self._new(
            "vision_msgs/Detection3D",
            header=self.header("", 0),
            results=[self._new("vision_msgs/ObjectHypothesisWithPose", hypothesis=kind, pose=pose)],
            bbox=self._new("vision_msgs/BoundingBox3D", center=centre, size=size),
            id=id_,
        )

    def objects_3d(self, objects, frame="map", stamp=EPOCH):
        header = self.header(frame, stamp)
        return self._new("vision_msgs/Detection3DArray", header=header, detections=objects)

    def tf(self, parent, child, position, turn=(0, 0, 0, 1), stamp=EPOCH):
        shift, rotation = self._parts("Vector3", position), self._parts("Quaternion", turn)
        stamped = self._new(
            "TransformStamped",
            header=self.header(parent, stamp),
            child_frame_id=child,
            transform=self._new("Transform", translation=shift, rotation=rotation),
        )
        return self._new("tf2_msgs/TFMessage", transforms=[stamped])


def bag_messages():
    """Messages that need no ROS."""
    from hps_ros.formats.bags.message_types import typestore

    return Messages(typestore().types.__getitem__)


def ros_messages(kind=Messages):
    from importlib import import_module

    def class_of(name):
        package, _, short = name.split("/")
        return getattr(import_module(f"{package}.msg"), short)

    return kind(class_of, list)
