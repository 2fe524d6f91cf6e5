"""Settings for the team's filter, which does not estimate biases as the fit does.

Its errors follow from the fitted noise by covariance analysis, so no truth is needed here either.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from hps_ros.core.arrays import Floats
from hps_ros.core.tuning.fit import Fit, medians
from hps_ros.core.tuning.likelihood import diagonals, turned
from hps_ros.core.tuning.readings import Noise

_SETTLING_STEPS = 2  # in which a stretch's wide prior still rules


class _Errors(NamedTuple):
    """Variances, by step and axis of the position."""

    claimed: Floats  # by the filter, without any bias
    actual: Floats
    of_biases: Floats  # what stated biases add to the claim


def with_honest_biases(fit: Fit, noise: Noise) -> Noise:
    """The filter takes biases as independent. If these line up, they are stated as larger."""
    if not fit.offsets.mean.any():
        return noise
    errors, factor = _errors(fit, noise), 1.0
    while (
        errors.actual / (errors.claimed + factor * errors.of_biases)
    ).mean() > 1 and factor < 100:
        factor *= 1.05
    return replace(noise, bias=np.where(fit.can_fit_bias, factor, 1.0) * noise.bias)


def without_biases(fit: Fit, noise: Noise) -> Noise:
    """For a filter that knows no bias: the weights that err least, scaled to be honest."""
    data = fit.data
    stated = medians(data.rows.variance[:-1], data.rows.channel[:-1], len(noise.variance))
    shares = noise.bias.repeat(data.readings.channels_per_sensor) / np.where(stated, stated, np.inf)

    def tried(logarithms: Floats) -> Noise:
        times, agility = np.exp(logarithms.clip(-12, 12))
        variance = noise.variance + times * shares
        return Noise(agility * noise.motion, variance, 0 * noise.bias, noise.bias_seconds)

    search = {
        "initial_simplex": [[0, 0], [1.5, 0], [0, 1.5]],
        "maxfev": 30,
        "xatol": 0.2,
        "fatol": 0.002,
    }
    found = minimize(
        lambda at: np.log(_errors(fit, tried(at)).actual.mean()),
        [0.0, 0.0],
        method="Nelder-Mead",
        options=search,
    )
    errors = _errors(fit, best := tried(found.x))
    return best.with_vector(best.vector * (errors.actual / errors.claimed).mean())


def _errors(fit: Fit, settings: Noise) -> _Errors:
    data, truth = fit.data, fit.under(fit.noise, with_biases=True)
    plain = replace(settings, bias=0 * settings.bias, bias_seconds=fit.noise.bias_seconds)
    filter_, size = fit.under(plain, with_biases=True), data.rows.h.shape[1]
    axes, count = data.readings.motion.axes or size, len(data.bias_sensor)
    actual = np.zeros((len(data.starts), size + count, size + count))
    effects = np.zeros((len(data.starts), size + count, count))  # of a constant in each bias
    variances, moments, found = truth.own_variance + fit.extra, fit.offsets.moments, []
    for number, update in enumerate(filter_.updates):
        step, gain, transition = update.step, update.gain, update.transition
        actual = transition @ actual[: len(gain)] @ turned(transition)
        actual += truth.process_noise(step, update.renewal)
        if not number:
            actual[:, np.arange(size), np.arange(size)] += filter_.prior
        left = np.eye(size + count) - gain @ update.h
        actual = left @ actual @ turned(left) + gain * variances[step.rows][:, None] @ turned(gain)
        effects = left @ transition @ effects[: len(gain)] + gain @ data.loadings[step.rows]
        moved = effects[:, :axes]
        if number >= _SETTLING_STEPS:
            whole = diagonals(actual)[:, :axes] + (moved @ moments * moved).sum(axis=2)
            claimed = diagonals(update.covariance)[:, :axes]
            found.append((claimed, whole, moved**2 @ settings.bias[data.bias_sensor]))
    return _Errors(*map(np.concatenate, zip(*found, strict=True)))
