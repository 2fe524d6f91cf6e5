"""Rotations in 3-D. A quaternion is x, y, z, w, of length 1."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats


@cache
def load_rotations() -> Any:
    """SciPy's Rotation. Its import takes 30 MB and several rounds: call this when setting up."""
    from scipy.spatial.transform import Rotation

    return Rotation


def rotation_of(quaternion: Sequence[float]) -> Floats:
    return load_rotations().from_quat(quaternion).as_matrix()


def rotation_of_angles(roll_pitch_yaw: Sequence[float]) -> Floats:
    """About the fixed axes x, y and z in turn, as in a URDF origin."""
    return load_rotations().from_euler("xyz", roll_pitch_yaw).as_matrix()


def quaternion_of(rotation: Floats) -> list[float]:
    """Of a 3 × 3 matrix, or of a 2 × 2 one in the plane, which needs no SciPy."""
    if len(rotation) == 2:
        half_yaw = math.atan2(rotation[1, 0], rotation[0, 0]) / 2
        return [0.0, 0.0, math.sin(half_yaw), math.cos(half_yaw)]
    return load_rotations().from_matrix(rotation).as_quat().tolist()


def slerp(first: Sequence[float], last: Sequence[float], share: float) -> tuple[float, ...]:
    """Turns at a steady rate, the short way round.

    Each sighting needs this, and SciPy's Slerp is ten times as slow (benchmarks/libraries.py).
    """
    start, end = np.array(first), np.array(last)
    if start @ end < 0:
        end = -end
    angle = math.acos(min(1.0, float(start @ end)))
    if angle < 1e-6:
        turned = (1 - share) * start + share * end
    else:
        turned = math.sin((1 - share) * angle) * start + math.sin(share * angle) * end
    return tuple(turned / np.linalg.norm(turned))
