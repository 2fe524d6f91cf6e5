"""The two point clouds for Nav2's obstacle layer: one that it marks, and one that clears it.

No cloud says "unknown", and an empty one says "all clear". So when the agent cannot tell, it sends
none, and the layer's `expected_update_rate` makes Nav2 wait.
"""

from array import array
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from hps_ros.core.arrays import Floats
from hps_ros.core.association.short_labels import short_labels
from hps_ros.core.design import Design
from hps_ros.core.estimation.prediction import Predictor
from hps_ros.core.obstacles import Obstacles, ObstacleSettings, is_vague
from hps_ros.errors import InputError, Rejected
from hps_ros.nodes.agent.exchange import Assessment
from hps_ros.nodes.agent.outputs import CLEARING_TOPIC, MARKS_TOPIC
from hps_ros.nodes.agent.robot_position import RobotPosition
from hps_ros.nodes.agent.snapshot import STARTING, Snapshot
from hps_ros.nodes.shared.parameters import about, declare
from hps_ros.nodes.shared.wire import time_message
from hps_ros.wording import printable, some

WITHHELD, VAGUE = "obstacles_withheld", "obstacles_vague"
# Nobody is looking or is heard, or the estimate may be elsewhere than its covariance says.
WITHHOLD_ON = (
    *("isolated", "no_scans", "too_few_watchers", "calibrating", "misaligned"),
    *("fix_in_doubt", "may_be_dragged", "sensors_disagree"),
)
_MAY_WITHHOLD_ON = (
    *("no_fix", "target_lost", "ambiguous_target", "faulty_sensor", "sightings_disagree"),
    *("link_down", "members_missing", "clusters_missing", "fusion_stale", "server_lost"),
    *("cluster_split", "radio_down", "clock_skew", "other_scenario", "duplicate_name"),
    *("input_silent", "input_missing", "wrong_type", "wrong_unit"),
)
_NO_ESTIMATE = "the agent has no estimate in its frame"
_MOST_CELLS = 1000  # in the range
_FIELDS = [
    PointField(name=name, offset=4 * place, datatype=PointField.FLOAT32, count=1)
    for place, name in enumerate("xyz")
]


def declare_obstacle_settings(node: Node) -> ObstacleSettings:
    def metres(name: str, default: float, description: str, least: float = 0.0) -> float:
        return declare(node, name, default, description, minimum=least, maximum=1e4)

    usual = ObstacleSettings()
    resolution = metres("costmap_resolution", usual.resolution, "Of the finest costmap.", 0.001)
    settings = ObstacleSettings(
        metres("obstacle_radius", max(usual.radius, resolution), "Of a target's body.", resolution),
        metres("obstacle_margin", usual.margin, "The most that uncertainty adds to the radius."),
        metres("obstacle_range", usual.range, "How far from the robot tracks are marked.", 0.1),
        metres("obstacle_height", usual.height, "In 3D: how far above or below the robot."),
        resolution,
        metres("robot_radius", usual.robot_radius, "A track this near is the robot itself."),
        declare(node, "robot_id", "", "The id of the tag that the robot carries."),
    )
    if settings.range > _MOST_CELLS * resolution:
        raise InputError(
            f"{about(node, 'obstacle_range')} is {settings.range}, over {_MOST_CELLS} cells. "
            "Lower it, or raise costmap_resolution."
        )
    if settings.robot_radius >= settings.range:
        raise InputError(
            f"{about(node, 'robot_radius')} is {settings.robot_radius}, so nothing would be "
            "marked. Give less than obstacle_range."
        )
    return settings


def _declare_withholding(node: Node) -> frozenset[str]:
    name, description = "withhold_obstacles_on", "The conditions under which no cloud is sent."
    chosen = declare(node, name, list(WITHHOLD_ON), description)
    known = (*WITHHOLD_ON, *_MAY_WITHHOLD_ON)
    if unknown := [each for each in chosen if each not in known]:
        raise InputError(
            f"{about(node, name)} holds {unknown[0]!r}. Give any of: {', '.join(known)}."
        )
    return frozenset([*chosen, STARTING])


class ObstacleClouds:
    """In the frame of the agent's estimate, and predicted to the moment that they are sent."""

    def __init__(
        self,
        node: Node,
        design: Design,
        frame: str,
        predictor: Predictor,
        robot: RobotPosition,
    ) -> None:
        self._design, self._frame, self._predictor, self._robot = design, frame, predictor, robot
        self._settings = declare_obstacle_settings(node)
        self._withhold_on = _declare_withholding(node)
        self._problem: str | None = _NO_ESTIMATE
        self._vague: list[str] = []

    def publish(
        self,
        publishers: Mapping[str, Any],
        now: int,
        age: int,
        step: int,
        snapshot: Snapshot,
        conditions: Sequence[str],
    ) -> None:
        """`age` is the estimate's, in nanoseconds."""
        self._vague = []
        try:
            robot = self._robot.at(now, step)
        except Rejected as error:
            self._problem = f"the robot's own pose is unknown: {error.detail}"
            return
        self._problem = self._doubt(conditions) or self._unfit(age, robot)
        if self._problem:
            return
        points = self._marks(robot, snapshot, max(age, 0) / 1e9, conditions)
        header = Header(stamp=time_message(now), frame_id=self._frame)
        if CLEARING_TOPIC in publishers:
            publishers[CLEARING_TOPIC].publish(_cloud(header, self._obstacles.clearing(robot)))
        if MARKS_TOPIC in publishers:
            publishers[MARKS_TOPIC].publish(_cloud(header, points))

    def assess(self, conditions: Sequence[str]) -> Assessment:
        """While somebody listens. Each condition has a value of its name, which says why."""
        values: dict[str, object] = {}
        if problem := self._doubt(conditions) or self._problem:
            values[WITHHELD] = printable(problem)
        elif self._vague:
            labels = printable(some(short_labels(self._vague)))
            values[VAGUE] = f"the 95% region of {labels} is wider than obstacle_margin"
        return list(values), values

    def forget(self) -> None:
        self._problem = _NO_ESTIMATE

    @cached_property
    def _obstacles(self) -> Obstacles:
        return Obstacles(self._settings)

    def _doubt(self, conditions: Sequence[str]) -> str | None:
        held = sorted(self._withhold_on.intersection(conditions))
        return f"the agent reports {', '.join(held)}" if held else None

    def _unfit(self, age: int, robot: Floats) -> str | None:
        if abs(age) > (self._design.max_skew + 2) * self._design.period_ns:
            return f"the estimate is stamped {-age / 1e9:+.1f} s from now"
        farthest = np.abs(robot[:2]).max()
        if np.spacing(np.float32(farthest)) > self._settings.resolution / 4:
            return (
                f"the robot is {farthest:.0f} m from the origin of {self._frame!r}, too far for "
                "a cloud's 32-bit numbers; move the origin nearer"
            )
        return None

    def _marks(
        self, robot: Floats, snapshot: Snapshot, seconds: float, conditions: Sequence[str]
    ) -> Floats:
        axes, ids = self._design.motion.axes, snapshot.ids
        states, spreads = self._predictor.predict(snapshot.states, snapshot.covariances, [seconds])
        positions = states[:, 0, :axes]
        covariances = (
            np.zeros((len(ids), axes, axes)) if spreads is None else spreads[:, 0, :axes, :axes]
        )
        # The one target has no end, as a track has. It goes once it is lost and could be anywhere.
        is_unseen = len(ids) and ("target_lost" in conditions or "no_fix" in conditions)
        if is_unseen and (spreads is None or is_vague(covariances[0], self._settings.margin)):
            ids, positions, covariances = (), positions[:0], covariances[:0]
        points, self._vague = self._obstacles.marks(robot, ids, positions, covariances)
        return points


def _cloud(header: Header, points: Floats) -> PointCloud2:
    data = array("B", points.astype("<f4").tobytes())
    return PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=_FIELDS,
        point_step=12,
        row_step=len(data),
        data=data,
        is_dense=True,
    )
