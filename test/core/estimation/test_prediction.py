import math

import numpy as np
import pytest

from hps_ros import load_scenario
from hps_ros.core.estimation.prediction import Predictor
from hps_ros.core.models.motion import kinematic_motion

STATE, SPREAD = np.array([[1.0, 2.0, 3.0, -1.0]]), np.diag([0.1, 0.2, 0.3, 0.4])[None]
TURNING = {
    "format": 1,
    "algorithm": "information",
    "profile": "relay",
    "target": {"model": "coordinated_turn_2d", "noise_density": 0.1},
    "observations": {"live": True},
}


@pytest.mark.parametrize("seconds", [0.0, 0.04, 0.3, 2.57])
def test_any_time_gives_what_one_step_of_that_length_would(seconds):
    predictor = Predictor(kinematic_motion("constant_velocity_2d", 0.1, 0.5), 10.0)
    states, spreads = predictor.predict(STATE, SPREAD, [seconds])
    leap = kinematic_motion("constant_velocity_2d", seconds, 0.5)
    np.testing.assert_allclose(states[0, 0], leap.dynamics @ STATE[0])
    exact = leap.dynamics @ SPREAD[0] @ leap.dynamics.T + leap.process_noise
    np.testing.assert_allclose(spreads[0, 0], exact, atol=1e-3)  # a part of a round has that of Q


def test_a_turning_target_is_predicted_round_its_circle():
    design = load_scenario(TURNING).design
    predictor = Predictor(design.motion, design.rate_hz)
    state, spread = np.array([[0.0, 0.0, 2.0, 0.0, 0.5]]), 1e-6 * np.eye(5)[None]
    states, spreads = predictor.predict(state, spread, [math.pi, 2 * math.pi])
    np.testing.assert_allclose(states[0, :, :2], [[4, 4], [0, 8]], atol=1e-6)
    assert np.trace(spreads[0, 1]) > np.trace(spreads[0, 0]) > np.trace(spread[0])
