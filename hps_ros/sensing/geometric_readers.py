"""Readers of ranges, bearings and GPS fixes. They work on any object shaped like the message."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hps_ros.core.models.detection import Detection
from hps_ros.core.models.geometric import Bearing, Range, angles_of, ray_and_normals
from hps_ros.core.models.observations import Observations
from hps_ros.errors import InputError, Rejected
from hps_ros.sensing.checks import (
    LARGEST_VARIANCE,
    NoReading,
    check_values,
    check_variances,
    frame_name,
    stamp_of,
)
from hps_ros.sensing.geodesy import Datum, import_pymap3d
from hps_ros.sensing.sightings import SIGNS_OF_A_UNIT, Measured, Sighting, SightingReader
from hps_ros.sensing.units import METRES, UNIT_NAMES

_NO_FIX, _STATUS_NOT_SET = -1, -2  # of NavSatStatus
_UNKNOWN_COVARIANCE, _WHOLE_COVARIANCE = 0, 3  # of NavSatFix; those between give the diagonal
_SHORTEST = 1e-6  # metres
_LEAST_REACH = 0.25  # metres; limits that would give a sensor less are in metres already


@dataclass(frozen=True, eq=False)
class GeometricReader(SightingReader):
    """With `keeps_scans`, a message with no target in it is an empty scan, as an empty list is."""

    keeps_scans: bool = False

    def _nothing_seen(self, message: Any, detail: str) -> Sighting:
        if not self.keeps_scans:
            raise NoReading(detail)
        return _sighting(message, Measured(np.zeros(0), np.zeros(0)))

    def _empty_scan(self, source: str, sighting: Sighting) -> Detection:
        return Detection.linear(source, sighting.stamp, Observations.empty(self.motion.dimension))


@dataclass(frozen=True, eq=False)
class RangeReader(GeometricReader):
    """sensor_msgs/Range, from the origin of its frame. The field of view is not used."""

    range_scale: float = 1.0
    range_offset: float = 0.0

    def check(self, prefix: str) -> None:
        super().check(prefix)
        _check_no_offset(self, prefix)
        if not (0 < self.range_scale < math.inf and math.isfinite(self.range_offset)):
            raise InputError(
                f"{prefix}range_scale must be above zero, and it and range_offset finite; found "
                f"{self.range_scale:g} and {self.range_offset:g}."
            )

    def read(self, message: Any) -> Sighting:
        reading, least, most = float(message.range), message.min_range, message.max_range
        if least == most > 0:
            raise NoReading(f"both its limits are {most:g}, so it is a switch", "proximity_switch")
        if most * self.metres < _LEAST_REACH:
            least, most = least / self.metres, most / self.metres
        # By REP 117, infinity means too near or too far. Some drivers leave the limits at zero.
        if math.isinf(reading) or reading < least or least < most < reading:
            self._check_metres(reading, least, most)
            detail = f"the range is {reading:g}, and its limits {least:g} and {most:g}"
            return self._nothing_seen(message, detail)
        check_values("the range", (reading,))
        if reading <= 0:
            raise Rejected("bad_range", f"the range is {reading:g}; it must be above zero")
        stated = float(getattr(message, "variance", 0.0))  # Humble's has no such field
        if stated in (0.0, -1.0) and not self.variance:
            raise Rejected("bad_covariance", "the range has no variance; give the input one")
        scale = self.range_scale * self.metres
        variance = self.variance if stated in (0.0, -1.0) else stated * scale**2
        check_variances("the range's variance", (variance,))
        distance = max(reading * scale + self.range_offset, _SHORTEST)
        sighting = _sighting(message, Measured(np.array([distance]), np.array([variance])))
        self.history.has_had_range = True
        self.history.scatter.add(sighting.stamp / 1e9, ("range",), (distance,), (variance,))
        return sighting

    def _check_metres(self, reading: float, least: float, most: float) -> None:
        """A code for "no echo" is far past the limit too, but it is always the same."""
        if self.unit or self.history.has_had_range or reading < 10 * most:
            return
        units = [unit for unit in UNIT_NAMES if least <= reading * METRES[unit] <= most]
        odd = self.history.odd_readings
        if units and len(odd) < SIGNS_OF_A_UNIT:
            odd.add(reading)
        if units and len(odd) == SIGNS_OF_A_UNIT:
            words = " or ".join(UNIT_NAMES[unit] for unit in units)
            raise Rejected(
                "wrong_unit",
                f"the range is {reading:g} and its limit {most:g}, so it is probably in "
                f"{words}; set unit to {' or '.join(units)}",
            )

    def _detections(self, source: str, sighting: Sighting) -> list[Detection]:
        if not len(sighting.position.value):
            return [self._empty_scan(source, sighting)]
        place = self.frames.sensor(sighting.frame, sighting.stamp, needs_turn=False).translation
        check_values("the sensor's place", place)
        value, variance = sighting.position.value, sighting.position.covariance
        detection = Detection(source, sighting.stamp, value, variance, Range(place, self.axes))
        detection.label = self.label
        lasting = self.bias**2
        if (spread := self.pose_error(sighting, place)) is not None:
            # The target may lie in any direction.
            lasting += np.linalg.eigvalsh(spread[: self.axes, : self.axes])[-1]
        if lasting:
            detection.bias = np.array([[lasting]])
        return [detection]


@dataclass(frozen=True, eq=False)
class BearingReader(GeometricReader):
    """geometry_msgs/Vector3Stamped: the direction to the target, of any length."""

    def check(self, prefix: str) -> None:
        if not self.variance:
            raise InputError(
                f"{prefix}variance is needed, as a direction has no covariance. "
                "Give the variance of its angle, in rad²."
            )
        super().check(prefix)
        _check_no_offset(self, prefix)

    def read(self, message: Any) -> Sighting:
        parts = message.vector.x, message.vector.y, message.vector.z
        check_values("the direction", parts)
        if not (length := math.hypot(*parts)):
            return self._nothing_seen(message, "the direction has no length")
        if math.hypot(*parts[:2]) > abs(parts[2]):  # nearer its frame's z, the azimuth says little
            azimuth, time = math.atan2(parts[1], parts[0]), stamp_of(message.header) / 1e9
            self.history.scatter.add(time, ("bearing",), (azimuth,), (self.variance,))
        return _sighting(message, Measured(np.array(parts) / length, np.zeros(0)))

    def _detections(self, source: str, sighting: Sighting) -> list[Detection]:
        if not len(sighting.position.value):
            return [self._empty_scan(source, sighting)]
        sensor = self.frames.sensor(sighting.frame, sighting.stamp, needs_turn=True)
        check_values("the sensor's place", sensor.translation)
        direction = sensor.rotation @ sighting.position.value
        angles = angles_of(direction, 2)
        _, normals, scales = ray_and_normals(angles)
        count = self.axes - 1
        model = Bearing(sensor.translation, self.axes)
        variance = self.variance * scales[:count] ** 2  # near the zenith the azimuth says little
        detection = Detection(source, sighting.stamp, angles[:count], variance, model)
        detection.label = self.label
        lasting = self.bias**2 * np.eye(2)
        if (spread := self.pose_error(sighting, sensor.translation)) is not None:
            turning = np.cross(direction, normals)
            lasting = lasting + turning @ spread[3:, 3:] @ turning.T
            model.place_covariance = spread[: self.axes, : self.axes]
        if self.bias or spread is not None:
            detection.bias = (lasting * np.outer(scales, scales))[:count, :count]
        return [detection]


@dataclass(frozen=True, eq=False)
class GpsReader(SightingReader):
    """sensor_msgs/NavSatFix of the target itself, so its frame does not matter."""

    datum: Datum | None = None

    def check(self, prefix: str) -> None:
        super().check(prefix)
        if self.datum is None:
            raise InputError(
                f"{prefix}topic has GPS fixes, which need the origin of the shared frame. Add it "
                "to the scenario, as datum: {latitude: 47.3977, longitude: 8.5456}."
            )
        import_pymap3d()  # now, so that the first fix neither waits for it nor finds it missing

    def read(self, message: Any) -> Sighting:
        assert self.datum is not None
        latitude, longitude, status = message.latitude, message.longitude, message.status.status
        if status == _NO_FIX or (status == _STATUS_NOT_SET and latitude == longitude == 0):
            raise Rejected("no_gps_fix", f"the receiver has no fix: its status is {status}")
        if self.datum.is_blank(latitude, longitude):
            raise Rejected("no_gps_fix", "the fix is at latitude 0 and longitude 0")
        check_values("the latitude or longitude", (latitude, longitude))
        if abs(latitude) > 90 or abs(longitude) > 360:
            raise Rejected("too_large", f"{latitude:g}, {longitude:g} are no degrees on the Earth")
        has_height = not math.isnan(message.altitude)
        altitude = message.altitude if has_height else self.datum.altitude
        check_values("the altitude", (altitude,))
        covariance = np.array(message.position_covariance, np.float64).reshape(3, 3)
        if message.position_covariance_type == _UNKNOWN_COVARIANCE:
            if not self.variance:
                raise Rejected(
                    "bad_covariance",
                    "position_covariance_type is unknown; give the input a variance",
                )
            covariance[:] = 0.0
        elif message.position_covariance_type != _WHOLE_COVARIANCE:
            covariance = np.diag(covariance.diagonal())
        if covariance[0, 0] > 0 and not 0 < covariance[2, 2] <= LARGEST_VARIANCE:
            has_height = False
        if not has_height or self.axes == 2:
            covariance[2] = covariance[:, 2] = 0.0
        if covariance.diagonal().min() >= 0:  # the rest is refused or replaced as any other is
            turn = self.datum.turn_from(latitude, longitude)
            covariance = turn @ covariance @ turn.T
        position = Measured(self.datum.to_shared(latitude, longitude, altitude), covariance)
        stamp = stamp_of(message.header)
        self.note_scatter(stamp, self.frames.shared, position.value, covariance)
        return Sighting(stamp, self.frames.shared, position, measured_axes=2 + has_height)


def _sighting(message: Any, measured: Measured) -> Sighting:
    return Sighting(stamp_of(message.header), frame_name(message.header.frame_id), measured)


def _check_no_offset(reader: SightingReader, prefix: str) -> None:
    if reader.offset:
        raise InputError(
            f"{prefix}offset is the index of the target's x, which for a {reader.kind} is 0. "
            "Remove it. To correct a range, set range_offset."
        )
