"""Ranges, directions and GPS fixes, from rclpy's classes or from those of rosbags."""

import numpy as np

from support.stack import EPOCH, Messages


class SensorMessages(Messages):
    def range(self, reading, variance, limits=(0, 0), frame="base", stamp=EPOCH):
        return self._new(
            "sensor_msgs/Range",
            header=self.header(frame, stamp),
            radiation_type=0,
            field_of_view=0.0,
            min_range=float(limits[0]),
            max_range=float(limits[1]),
            range=float(reading),
            variance=float(variance),
        )

    def direction(self, vector, frame="base", stamp=EPOCH):
        header = self.header(frame, stamp)
        return self._new("Vector3Stamped", header=header, vector=self._parts("Vector3", vector))

    def fix(self, latitude, longitude, altitude, covariance, kind=3, status=0, stamp=EPOCH):
        return self._new(
            "sensor_msgs/NavSatFix",
            header=self.header("gps", stamp),
            status=self._new("sensor_msgs/NavSatStatus", status=status, service=1),
            latitude=float(latitude),
            longitude=float(longitude),
            altitude=float(altitude),
            position_covariance=np.ravel(covariance),
            position_covariance_type=kind,
        )
