"""From latitude, longitude and height on WGS 84 to metres about a datum."""

import math
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from hps_ros.core.arrays import Bools, Floats
from hps_ros.errors import InputError

_SITE = 0.01  # degrees, or about a kilometre


@dataclass(frozen=True)
class Datum:
    """The origin of the shared frame. Its z is up, and its x is `yaw` radians from east."""

    latitude: float  # degrees
    longitude: float
    altitude: float = 0.0  # metres above the ellipsoid
    yaw: float = 0.0

    def to_shared(self, latitude: ArrayLike, longitude: ArrayLike, altitude: ArrayLike) -> Floats:
        """x, y and z along the last axis."""
        place = (np.asarray(each, float) for each in (latitude, longitude, altitude))
        local = import_pymap3d().geodetic2enu(*place, self.latitude, self.longitude, self.altitude)
        return np.stack(local, axis=-1) @ self._turn.T

    def is_blank(self, latitude: ArrayLike, longitude: ArrayLike) -> Bools:
        """Receivers write 0°, 0° for no fix. It is a place only in a world that is set there."""
        is_far = math.hypot(self.latitude, self.longitude) > _SITE
        return np.asarray(np.equal(latitude, 0) & np.equal(longitude, 0) & is_far)

    def turn_from(self, latitude: float, longitude: float) -> Floats:
        """The rotation from east, north and up at a place into the shared frame."""
        pymap3d = import_pymap3d()
        axes = pymap3d.enu2uvw(*np.eye(3), latitude, longitude)  # in Earth-centred coordinates
        return self._turn @ np.array(pymap3d.ecef2enuv(*axes, self.latitude, self.longitude))

    @cached_property
    def _turn(self) -> Floats:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])


def import_pymap3d() -> ModuleType:
    """Only where there are fixes: it loads Astropy too, if that is installed."""
    try:
        import pymap3d
    except ImportError:
        raise InputError("GPS fixes need pymap3d. Install python3-pymap3d.") from None
    return pymap3d
