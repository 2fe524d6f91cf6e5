"""What RViz draws for one agent: its estimate, its uncertainty and its incoming links."""

import math
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Vector3
from rclpy.duration import Duration
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from hps_ros.core.arrays import Floats
from hps_ros.scenario.model import Scenario
from hps_ros.sensing.rotations import quaternion_of

CHI_SQUARED_95 = {2: 5.991464547107979, 3: 7.814727903251179}
LARGEST_ELLIPSOID = 1e4  # metres across; an unseen direction is wider than any view
CLUSTER_COLOURS = (
    (0.34, 0.71, 0.91),
    (0.90, 0.62, 0.00),
    (0.80, 0.47, 0.65),
    (0.94, 0.89, 0.26),
    (0.00, 0.62, 0.45),
    (0.85, 0.85, 0.85),
)
TARGET, ELLIPSOID, BODY, LABEL, LINKS = range(5)


def agent_positions(scenario: Scenario) -> Floats:
    """The scenario's positions, else a diagram: a ring of clusters, each a ring of agents."""
    if scenario.positions is not None:
        return scenario.positions
    network = scenario.design.network
    cluster_radius = max(1.0, int(network.cluster_sizes.max()) / 4)
    count = len(network.clusters)
    centres = _ring(count, 1.4 * cluster_radius / math.sin(math.pi / max(count, 2)))
    positions = np.zeros((len(network.agents), 3))
    for centre, members in zip(centres, network.members, strict=True):
        positions[members] = centre + _ring(len(members), cluster_radius)
    return positions


def _ring(count: int, radius: float) -> Floats:
    angles = 2 * np.pi * np.arange(count) / count
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])
    return circle * (radius if count > 1 else 0.0)


def point(coordinates: Floats) -> Point:
    """From two or three coordinates."""
    return Point(**dict(zip("xyz", coordinates.tolist(), strict=False)))


def shape_ellipsoid(sphere: Marker, covariance: Floats) -> None:
    """Make it the 95% region of a position."""
    axes = len(covariance)
    variances, directions = np.linalg.eigh(covariance)
    directions[:, 0] *= np.sign(np.linalg.det(directions))
    widths = np.zeros(3)
    widths[:axes] = 2 * np.sqrt(CHI_SQUARED_95[axes] * np.maximum(variances, 0))
    turn, scale = sphere.pose.orientation, sphere.scale
    turn.x, turn.y, turn.z, turn.w = quaternion_of(directions)
    scale.x, scale.y, scale.z = np.clip(widths, 1e-3, LARGEST_ELLIPSOID).tolist()


class Markers:
    """All of an agent's markers share one marker namespace, its name."""

    def __init__(self, scenario: Scenario, agent: int) -> None:
        network = scenario.design.network
        self._frame = scenario.frame
        self._agent = agent
        self._name = network.agents[agent]
        self._colour = CLUSTER_COLOURS[network.cluster_of[agent] % len(CLUSTER_COLOURS)]
        self._positions = agent_positions(scenario)
        self._size = max(0.2, float(np.ptp(self._positions, axis=0).max()) / 60)
        # What a dead agent last drew must not stay on the screen.
        self._lifetime = Duration(seconds=max(3.0, 3 / scenario.design.rate_hz)).to_msg()

    def move_agents(self, positions: Floats | None) -> None:
        """None leaves them in the diagram."""
        if positions is not None:
            self._positions = positions

    def estimate(self, stamp: Time, position: Floats, covariance: Floats | None) -> MarkerArray:
        target = self.marker(stamp, TARGET, Marker.SPHERE, self._size)
        target.pose.position = point(position)
        if covariance is None:
            return MarkerArray(markers=[target])
        ellipsoid = self.marker(stamp, ELLIPSOID, Marker.SPHERE, 1.0, opacity=0.2)
        ellipsoid.pose.position = point(position)
        shape_ellipsoid(ellipsoid, covariance)
        return MarkerArray(markers=[target, ellipsoid])

    def links(self, stamp: Time, senders: list[int], delivery_rates: list[float]) -> MarkerArray:
        here = self._positions[self._agent]
        body = self.marker(stamp, BODY, Marker.CUBE, self._size)
        body.pose.position = point(here)
        label = self.marker(stamp, LABEL, Marker.TEXT_VIEW_FACING, 1.5 * self._size)
        label.pose.position = point(here + self._size * np.array([0.0, 1.5, 1.5]))
        label.text = self._name
        if not senders:
            return MarkerArray(markers=[body, label])
        lines = self.marker(stamp, LINKS, Marker.LINE_LIST, 0.0)
        lines.scale.x = self._size / 4
        lines.pose.position = point(here)  # RViz draws points in single precision
        points: list[Any] = []
        colours: list[Any] = []
        for sender, rate in zip(senders, delivery_rates, strict=True):
            start = self._positions[sender] - here
            # Keep to the right, so that the two directions of a link do not hide each other.
            aside = np.array([-start[1], start[0], 0.0])
            aside *= self._size / 4 / (np.linalg.norm(aside) or 1.0)
            points += [point(start + aside), point(aside)]
            colours += [_delivery_colour(rate)] * 2
        lines.points, lines.colors = points, colours
        return MarkerArray(markers=[body, label, lines])

    def marker(
        self, stamp: Time, number: int, shape: int, size: float, opacity: float = 1.0
    ) -> Marker:
        red, green, blue = self._colour
        return Marker(
            header=Header(stamp=stamp, frame_id=self._frame),
            ns=self._name,
            id=number,
            type=shape,
            scale=Vector3(x=size, y=size, z=size),
            color=ColorRGBA(r=red, g=green, b=blue, a=opacity),
            lifetime=self._lifetime,
        )


def _delivery_colour(rate: float) -> ColorRGBA:
    """Red when nothing arrives, through yellow, to green; grey while the rate is unknown."""
    if math.isnan(rate):
        return ColorRGBA(r=0.5, g=0.5, b=0.5, a=1.0)
    share = min(1.0, max(0.0, float(rate)))
    return ColorRGBA(r=min(1.0, 2 - 2 * share), g=min(1.0, 2 * share), b=0.0, a=1.0)
