from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from hps_ros import load_scenario
from hps_ros.core.tuning.likelihood import Likelihood
from hps_ros.core.tuning.readings import Noise
from hps_ros.sim.innovations.replay import gather, lay_out
from support.noisy_recordings import RATE, Scene

NOISE = Noise(np.array([3.0]), np.array([0.5, 1, 2, 1.5]), np.array([0.02, 0.01, 0.04, 0.03]), 1.5)


@pytest.fixture(scope="module")
def under(tmp_path_factory):
    scenario = load_scenario(Scene(rounds=20).write(tmp_path_factory.mktemp("short")))
    readings = gather(scenario, 1000)
    data = lay_out(scenario.design, readings, readings.stated)
    blank = np.zeros(data.count + 1), np.zeros(len(data.bias_sensor))
    return lambda noise: Likelihood(data, noise, *blank)


def test_the_filter_gives_the_density_of_all_readings_as_one_gaussian(under):
    likelihood = under(NOISE)
    data, prior = likelihood.data, likelihood.prior[0]
    h, y, seconds, sensor = data.rows.h[:-1, :2], data.rows.y[:-1], data.seconds, data.sensor[:-1]
    early, gap = np.minimum.outer(seconds, seconds), np.abs(np.subtract.outer(seconds, seconds))
    same_axis = h @ h.T
    covariance = h * prior[:2] @ h.T + np.outer(seconds, seconds) * (h * prior[2:] @ h.T)
    covariance += same_axis * 3 * Scene.density * (early**3 / 3 + gap * early**2 / 2)
    covariance += same_axis * (sensor[:, None] == sensor) * NOISE.bias[sensor] * np.exp(-gap / 1.5)
    covariance += np.diag(data.rows.variance[:-1] * NOISE.variance[sensor])
    mean = h @ data.starts[0, :2] + seconds * (h @ data.starts[0, 2:])
    assert seconds[-1] == 20 / RATE
    expected = multivariate_normal.logpdf(y, mean, covariance) + np.log(prior).sum() / 2
    assert likelihood.per_reading == pytest.approx(expected / len(y), abs=1e-7)


def test_the_slopes_are_those_of_the_likelihood(under):
    seen, expected = under(NOISE).slopes()
    steps = np.exp(1e-4 * np.eye(len(seen)))
    ups, downs = (
        np.array([under(NOISE.with_vector(NOISE.vector * step**way)).value for step in steps])
        for way in (1, -1)
    )
    np.testing.assert_allclose((seen - expected) / 2, (ups - downs) / 2e-4, atol=1e-3)


def test_a_reading_is_held_against_all_the_others(under):
    plain = under(replace(NOISE, bias=np.zeros(4)))
    extra = np.zeros(plain.data.count + 1)
    extra[40] = 1e4
    without = Likelihood(plain.data, plain.noise, extra, np.zeros(len(plain.data.bias_sensor)))
    for counted, set_aside in zip(plain.left_out_errors(), without.left_out_errors(), strict=True):
        assert set_aside[40] == pytest.approx(counted[40], rel=1e-4)
