"""Tracks as points for a costmap that marks points, and clears along rays from the robot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats

CLEARED_RANGE: Final = 1.25  # times `range`, for the way that the robot goes between two updates
POINT_HEIGHT: Final = 0.25  # metres above the robot's origin
_SIGMAS = math.sqrt(-2 * math.log(0.05))  # the 95% region in a plane
_POINT_SPACING = 0.7  # cells: under 1/√2, so that each cell gets a point however the grid is turned
# Cells, at the cleared range. Bresenham's lines leave no cell out below 1/√2, and the costmap's
# edge, at which it cuts them and rounds their ends, can double a gap.
_RAY_SPACING = 0.35
_RAY_LENGTH = 100.0  # times `range`: so far that rounding their ends does not turn the rays


@dataclass(frozen=True)
class ObstacleSettings:
    """In metres."""

    radius: float = 0.3  # of a target's body
    margin: float = 1.0  # the most that its uncertainty adds
    range: float = 8.0  # from the robot
    height: float = 2.0  # above or below the robot, of a target in three dimensions
    resolution: float = 0.05  # of the costmap
    robot_radius: float = 0.4
    robot_id: str = ""  # of the tag that the robot carries


class Marks(NamedTuple):
    """What a costmap is to mark."""

    points: Floats  # x, y and z
    vague: list[str]  # the ids of those whose 95% region is wider than the margin


class Obstacles:
    """Of one robot. It remembers which track is the robot, and which have been apart from it."""

    def __init__(self, settings: ObstacleSettings) -> None:
        self._settings = settings
        spacing = _POINT_SPACING * settings.resolution
        steps = int(settings.range / spacing)
        self._lattice = spacing * np.arange(-steps, steps + 1)
        distances = np.hypot(self._lattice[:, None], self._lattice)
        self._around = (settings.robot_radius < distances) & (distances <= settings.range)
        cells = CLEARED_RANGE * settings.range / settings.resolution
        angles = np.linspace(0, math.tau, math.ceil(math.tau * cells / _RAY_SPACING), False)
        self._rays = (
            _RAY_LENGTH * settings.range * np.column_stack([np.cos(angles), np.sin(angles)])
        )
        self._others: set[str] = set()

    def clearing(self, robot: Floats) -> Floats:
        """The ends of rays that cross every cell near the robot, so no old mark is left there."""
        return _at_height(self._rays, robot)

    def marks(
        self, robot: Floats, ids: Sequence[str], positions: Floats, covariances: Floats
    ) -> Marks:
        """Each track but the robot's own fills its 95% ellipse, widened by its radius."""
        settings, lattice = self._settings, self._lattice
        offsets = positions[:, :2] - robot[:2]
        variances, directions = np.linalg.eigh(covariances[:, :2, :2])
        regions = _SIGMAS * np.sqrt(np.maximum(variances, 0.0))
        margins = np.minimum(regions, settings.margin)
        distances = np.hypot(*offsets.T)
        if positions.shape[1] == 3:
            doubts = _SIGMAS * np.sqrt(np.maximum(covariances[:, 2, 2], 0.0))
            distances[np.abs(positions[:, 2] - robot[2]) > settings.height + doubts] = np.inf
        shown = distances <= settings.range + settings.radius + margins[:, 1]
        shown &= ~self._are_the_robot(ids, distances, margins[:, 1])
        filled = np.zeros(self._around.shape, bool)
        for track in shown.nonzero()[0]:
            (x, y), half_axes = offsets[track], settings.radius + margins[track]
            reach = half_axes[1]
            rows, columns = (
                slice(*lattice.searchsorted([at - reach, at + reach])) for at in (x, y)
            )
            xs, ys = lattice[rows, None] - x, lattice[columns] - y
            scaled = (directions[track] / half_axes).T
            filled[rows, columns] |= sum((a * xs + b * ys) ** 2 for a, b in scaled) <= 1.0
        vague = (shown & (regions[:, 1] > settings.margin)).nonzero()[0]
        points = np.asarray(lattice[np.argwhere(filled & self._around)], np.float64)
        return Marks(_at_height(points, robot), [ids[track] for track in vague])

    def _are_the_robot(self, ids: Sequence[str], distances: Floats, margins: Floats) -> Bools:
        """Its tag, and any track within its body. Without a tag, also the nearest that may be.

        But not one that has been apart from it: that is somebody who has come close.
        """
        radius = self._settings.robot_radius
        own = distances <= radius
        if self._settings.robot_id in ids:
            return own | np.array([id_ == self._settings.robot_id for id_ in ids])
        is_other = np.array([id_ in self._others for id_ in ids], bool)
        may_be = own | ~is_other & (distances <= radius + margins)
        self._others = set(ids)
        if may_be.any():
            nearest = int(np.where(may_be, distances, np.inf).argmin())
            own[nearest] = True
            self._others.remove(ids[nearest])
        return own


def is_vague(covariance: Floats, margin: float) -> bool:
    """Whether a position's 95% region in the plane is wider than the margin."""
    return bool(_SIGMAS**2 * np.linalg.eigvalsh(covariance[:2, :2])[1] > margin**2)


def _at_height(offsets: Floats, robot: Floats) -> Floats:
    return np.column_stack([offsets, np.full(len(offsets), POINT_HEIGHT)]) + robot
