"""Real nodes on a radio, whose clocks have nothing to do with each other."""

import numpy as np
import pytest

HOURS = 3 * 3600 * 10  # in rounds


@pytest.mark.slow
@pytest.mark.parametrize("whose", "ab")
@pytest.mark.parametrize("step", [HOURS, -2 * HOURS])
def test_a_robot_follows_anothers_target_before_and_after_a_clock_steps(fleet, step, whose):
    fleet.document = fleet.document | {
        "target": {"model": "constant_velocity_2d", "noise_density": 0.1},
        "radio": {"bytes_per_second": 4000, "packet_bytes": 200},
    }
    fleet.add("a")
    fleet.add("b", skew=HOURS)
    start = fleet.round

    def error_after(rounds):
        for played in range(rounds):
            place = np.array([fleet.round + 1 - start, 0.0])  # a metre a round shows any slip
            fleet.round += fleet.skews["a"]  # which stamps it by a's clock
            fleet.observe("a", y=100 * place, h=100 * np.eye(2, 4))  # to a centimetre
            fleet.round -= fleet.skews["a"]
            (fleet.pass_a_round if played < 3 else fleet.step)()
        return np.linalg.norm(fleet.estimates["b"].state[:2] - place)

    assert error_after(40) < 0.1
    fleet.skews[whose] += step
    assert error_after(40) < 0.1
