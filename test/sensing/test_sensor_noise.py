"""`observations.sensors`, and an input's `variance_scale`."""

import numpy as np
import pytest

from hps_ros import InputError, load_scenario
from hps_ros.sim.innovations.replay import gather
from support.noisy_recordings import Scene


def first_readings(path, overrides):
    readings = gather(load_scenario(path, overrides), 1000)
    first = {n: own[0] for found in reversed(readings.rounds) for n, own in found.items()}
    return {readings.sensors[number].agent: each for number, each in first.items()}


def test_an_agents_keys_replace_or_scale_what_the_file_says(tmp_path):
    sensors = {"r0": {"variance": 0.5, "bias": 0.2}, "r1": {"variance_scale": {"y": 3}}}
    read = first_readings(Scene(rounds=5).write(tmp_path), {"observations.sensors": sensors})
    variances = [read[agent].variance for agent in ("r0", "r1", "r2")]
    np.testing.assert_allclose(variances, [[0.5, 0.5], [0.04, 0.12], [0.02, 0.02]])
    np.testing.assert_allclose(read["r0"].bias, 0.04 * np.eye(2))
    assert read["r1"].bias is None


def test_an_input_scales_its_stand_in_and_its_messages_own_covariance(tmp_path):
    path = Scene(rounds=5).write_bag(tmp_path, 1, (1, 1, 1, 1))
    read = first_readings(path, {f"observations.inputs.{n}.variance_scale": 10 for n in (0, 3)})
    np.testing.assert_allclose([read[a].variance[0] for a in ("r0", "r1", "r3")], [0.1, 0.04, 0.9])


@pytest.mark.parametrize(
    ("sensors", "cause"),
    [
        ({"r9": {"variance": 1}}, "r9"),
        ({"r0": {"variance": 1}}, "give one by column"),
        ({"r0": {"variance_scale": {"rang": 2}}}, "measures no rang"),
        ({"r0": {"variance": {"range": 1e-20}, "variance_scale": 1e-9}}, "the variance must"),
    ],
)
def test_bad_keys_are_refused_with_their_cause(sensors, cause, tmp_path):
    path = Scene("range_bearing", variances=(1e-4,) * 4, rounds=5).write(tmp_path)
    with pytest.raises(InputError, match=cause):
        load_scenario(path, {"observations.sensors": sensors})
