"""From latitude, longitude and height on WGS 84 to metres about a datum."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hps_ros.core.arrays import Bools, Floats

_EQUATORIAL_RADIUS = 6_378_137.0
_SITE = 0.01  # degrees, or about a kilometre
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


@dataclass(frozen=True)
class Datum:
    """The origin of the shared frame. Its z is up, and its x is `yaw` radians from east."""

    latitude: float  # degrees
    longitude: float
    altitude: float = 0.0  # metres above the ellipsoid
    yaw: float = 0.0

    def to_shared(self, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Floats:
        """x, y and z along the last axis."""
        origin = _earth_centred(self.latitude, self.longitude, self.altitude)
        return np.asarray((_earth_centred(latitude, longitude, altitude) - origin) @ self._axes.T)

    def is_blank(self, latitude: ArrayLike, longitude: ArrayLike) -> Bools:
        """Receivers write 0°, 0° for no fix. It is a place only in a world that is set there."""
        is_far = math.hypot(self.latitude, self.longitude) > _SITE
        return np.asarray(np.equal(latitude, 0) & np.equal(longitude, 0) & is_far)

    def turn_from(self, latitude: float, longitude: float) -> Floats:
        """The rotation from east, north and up at a place into the shared frame."""
        return self._axes @ _east_north_up(latitude, longitude).T

    @cached_property
    def _axes(self) -> Floats:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        turn = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])
        return np.asarray(turn @ _east_north_up(self.latitude, self.longitude))


def _earth_centred(latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Floats:
    north, east, height = np.radians(latitude), np.radians(longitude), np.asarray(altitude, float)
    radius = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(north) ** 2)
    from_axis = (radius + height) * np.cos(north)
    along_axis = (radius * (1 - _ECCENTRICITY_SQUARED) + height) * np.sin(north)
    return np.stack([from_axis * np.cos(east), from_axis * np.sin(east), along_axis], axis=-1)


def _east_north_up(latitude: float, longitude: float) -> Floats:
    north, east = math.radians(latitude), math.radians(longitude)
    outward = np.array([math.cos(east), math.sin(east), 0.0])
    pole = np.array([0.0, 0.0, 1.0])
    return np.array(
        [
            [-math.sin(east), math.cos(east), 0.0],
            math.cos(north) * pole - math.sin(north) * outward,
            math.cos(north) * outward + math.sin(north) * pole,
        ]
    )
