"""Tells a target at the origin from the zeros that a detector writes when it has no reading."""

from collections import deque
from itertools import pairwise

_DEVIATIONS = 3.0
_STEPS = 2.0


class Approach:
    """Follows how near one sensor's readings come to the origin. Zeros are no evidence."""

    def __init__(self) -> None:
        self._distances: deque[float] = deque(maxlen=3)
        self._deviation = 0.0

    @property
    def has_readings(self) -> bool:
        return bool(self._distances)

    def note(self, distance: float, deviation: float) -> None:
        """Of a scan's nearest reading that is not zero."""
        self._distances.append(distance)
        self._deviation = deviation

    def admits_zero(self) -> bool:
        """Whether the readings lead to the origin. Noise can excuse one zero, but no second."""
        if not self._distances:
            return False
        step = min((far - near for far, near in pairwise(self._distances)), default=0.0)
        reach = _STEPS * max(step, 0.0) + _DEVIATIONS * self._deviation
        self._deviation = 0.0
        return self._distances[-1] <= reach


def is_optical(frame: str) -> bool:
    """By REP 103 such a frame's y points down, and its z is the depth."""
    return frame.endswith(("_optical", "_optical_frame"))


def has_no_depth(frame: str, z: float) -> bool:
    return z == 0 and is_optical(frame)
