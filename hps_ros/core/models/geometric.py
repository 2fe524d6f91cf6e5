"""Ranges and bearings: measurements of the target's position from a known place."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.models.detection import Belief, MeasurementModel, own_agent
from hps_ros.core.models.observations import Observations

_NEAREST = 1e-9  # metres from the sensor, where there is no direction
_LEAST_COSINE = 1e-3


@dataclass(eq=False, slots=True)
class Geometric(MeasurementModel):
    """The position is the first `axes` components of the state. With two, it is in z = 0."""

    place: Floats  # the sensor's x, y and z
    axes: int
    place_covariance: Floats | None = None  # of a lasting error; a bearing's goes by the distance

    def linearised(self, measurement: Floats, variance: Floats, belief: Belief) -> Observations:
        """The variance grows by ½·tr((H″P)²), the part that the tangent leaves out."""
        state, covariance = belief()
        part = slice(self.axes)
        found = self.tangent(measurement, state[part], covariance[part, part])
        if found is None:
            return Observations.empty(len(state))
        residuals, gradients, bends = found
        h = np.zeros((len(residuals), len(state)))
        h[:, part] = gradients
        y = residuals + gradients.dot(state[part])
        return Observations(own_agent(len(y)), h, y, variance + bends)

    def lasting_error(self, h: Floats) -> Floats | float:
        if self.place_covariance is None:
            return 0.0
        return np.asarray(h[:, : self.axes] @ self.place_covariance @ h[:, : self.axes].T)

    @abstractmethod
    def tangent(
        self, measurement: Floats, position: Floats, covariance: Floats
    ) -> tuple[Floats, Floats, Floats] | None:
        """By component: the residual, the gradient, and the variance of the second-order term."""

    def sight_line(self, position: Floats) -> Floats:
        line = -self.place
        line[: self.axes] += position
        return line


class Range(Geometric):
    """measurement = [the distance], in metres."""

    __slots__ = ()

    def tangent(
        self, measurement: Floats, position: Floats, covariance: Floats
    ) -> tuple[Floats, Floats, Floats] | None:
        line = self.sight_line(position)
        distance = math.sqrt(line.dot(line))
        if distance < _NEAREST:
            return None
        along = line[: self.axes] / distance
        across = covariance - along[:, None] * along.dot(covariance)
        bend = np.vdot(across, across.T) / (2 * distance**2)
        return measurement - distance, along[None], np.array([max(bend, 0.0)])


class Bearing(Geometric):
    """measurement = [azimuth] or [azimuth, elevation], in radians in the shared frame.

    Residuals are angles from the measured direction, so nothing wraps, and the zenith is ordinary.
    """

    __slots__ = ()

    def tangent(
        self, measurement: Floats, position: Floats, covariance: Floats
    ) -> tuple[Floats, Floats, Floats] | None:
        line = self.sight_line(position)
        ray, sideways, scales = ray_and_normals(measurement)
        ahead, aside = ray.dot(line), sideways.dot(line)
        squares = ahead**2 + aside**2
        if squares.min() < _NEAREST**2:
            return None
        # In each plane of the ray and a normal: the gradient, and the way out over the distance.
        turning = ((ahead * sideways - aside[:, None] * ray) / squares[:, None])[:, : self.axes]
        outward = ((ahead * ray + aside[:, None] * sideways) / squares[:, None])[:, : self.axes]
        spread = turning.dot(covariance)
        bends = (spread * turning).sum(axis=1) * (outward.dot(covariance) * outward).sum(axis=1)
        bends += (spread * outward).sum(axis=1) ** 2
        residuals = -np.arctan2(aside, ahead)
        return residuals * scales, turning * scales[:, None], np.maximum(bends, 0.0) * scales**2


def ray_and_normals(angles: Floats) -> tuple[Floats, Floats, Floats]:
    """A bearing's direction, the way in which each angle turns it, and the angle for a radian."""
    cos, sin = math.cos(angles[0]), math.sin(angles[0])
    if len(angles) == 1:
        return np.array([cos, sin, 0.0]), np.array([[-sin, cos, 0.0]]), np.ones(1)
    level, up = math.cos(angles[1]), math.sin(angles[1])
    return (
        np.array([cos * level, sin * level, up]),
        np.array([[-sin, cos, 0.0], [-cos * up, -sin * up, level]]),
        np.array([1 / max(abs(level), _LEAST_COSINE), 1.0]),
    )


def angles_of(direction: Floats, count: int) -> Floats:
    """The azimuth, and the elevation too if `count` is 2."""
    x, y, z = direction.tolist()
    return np.array([math.atan2(y, x), math.atan2(z, math.hypot(x, y))][:count])
