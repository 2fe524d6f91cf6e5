"""Tangents agree with differences, and late detections with the path that the target took."""

import numpy as np
import pytest

from hps_ros.core.models.custom import differences
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Bearing, Range, angles_of
from hps_ros.core.models.motion import kinematic_motion
from hps_ros.core.models.turn import CoordinatedTurn, turn_motion

PLACE = np.array([1.0, -2.0, 0.5])


def reading(kind, position, axes):
    line = np.append(position[:axes], np.zeros(3 - axes)) - PLACE
    if kind is Range:
        return np.linalg.norm(line, keepdims=True)
    return angles_of(line, axes - 1) if kind is Bearing else position[:axes]


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("kind", [Range, Bearing])
def test_the_tangent_is_the_derivative(kind, axes):
    state = np.array([-4.0, -1.9, 2.0])[:axes]
    measured = reading(kind, state, axes)
    rows = kind(PLACE, axes).linearised(
        measured, 0 * measured + 1, lambda: (state, 0 * np.eye(axes))
    )
    slopes = differences(lambda near: reading(kind, near, axes), state)
    np.testing.assert_allclose(rows.h, slopes, atol=1e-7)
    np.testing.assert_allclose(rows.y, rows.h @ state, atol=1e-12)


@pytest.mark.parametrize("rate", [0.0, 1e-4, 0.7, -3.0])
def test_the_turns_jacobian_is_its_derivative(rate):
    turn, state = CoordinatedTurn(), np.array([1.0, 2.0, 3.0, -4.0, rate])
    slopes = differences(lambda near: turn.step(near, 0.1), state)
    np.testing.assert_allclose(turn.jacobian(state, 0.1), slopes, atol=1e-7)


@pytest.mark.parametrize("kind", [Linear, Range, Bearing])
@pytest.mark.parametrize(
    "motion", [kinematic_motion("constant_velocity_2d", 0.05, 0.1), turn_motion(0.05, 0.1, 0.01)]
)
def test_a_late_detection_is_of_where_the_target_was(motion, kind):
    size = motion.dimension
    then = now = np.array([4.0, 3.0, 6.0, 1.0, 0.9])[:size]
    for _ in range(10):
        now = motion.moved(now)
    measured = reading(kind, then, 2)
    model = Linear(np.eye(2, size)) if kind is Linear else kind(PLACE, 2)
    late = Detection("a", 0, measured, 0 * measured + 1e-4, model, age=10)
    rows = late.observations(motion, lambda: (now, 1e-4 * np.eye(size)))
    assert len(rows) == len(measured)
    np.testing.assert_allclose(rows.y, rows.h @ now, atol=1e-4)
    assert (rows.variance > 1.5e-4).all()
