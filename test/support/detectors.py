"""A program that plays the detectors, and if need be the clocks, of the robots r1, r2 and r3.

Its one argument is JSON, and says what is wrong with r3's.
"""

import json
import random
import sys
import time

import rclpy
from geometry_msgs.msg import PointStamped, PoseStamped
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from hps_ros.nodes.shared.wire import time_message

SIGMA = 0.2
_TICKS_IN_A_READING = 5


def main(fault):
    rclpy.init()
    node, noise = rclpy.create_node("detectors"), random.Random(1)
    faults = {"r1": {}, "r2": {}, "r3": fault}
    cameras = {
        robot: node.create_publisher(
            PoseStamped if own.get("other_type") else PointStamped,
            f"/{robot}/{own.get('topic', 'detections')}",
            qos_profile_sensor_data,
        )
        for robot, own in faults.items()
    }
    clocks = {robot: node.create_publisher(Clock, f"/{robot}/clock", 1) for robot in faults}
    for tick in range(sys.maxsize):
        time.sleep(0.02)
        for robot, own in faults.items():
            now = time.time_ns() + round(own.get("clock", 0) * 1e9)
            clocks[robot].publish(Clock(clock=time_message(now)))
            if tick % _TICKS_IN_A_READING or own.get("silent") or own.get("other_type"):
                continue
            message = PointStamped()
            message.header.frame_id = own.get("frame", "map")
            message.header.stamp = time_message(now + round(own.get("stamp", 0) * 1e9))
            off = own.get("offset", 0) * (tick // _TICKS_IN_A_READING % own.get("every", 1) == 0)
            message.point.x, message.point.y = noise.gauss(3 + off, SIGMA), noise.gauss(4, SIGMA)
            cameras[robot].publish(message)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
