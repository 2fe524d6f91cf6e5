"""From the likeliest noise to settings that are safe to use."""

from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.tuning.fit import SLIGHT_BIAS, Fit
from hps_ros.core.tuning.readings import Noise

_UNDECIDED = np.log(2.0) / 1.96  # a standard error at which the 95% interval spans 2× either way
_RULED_OUT = 1.92  # the loss in log-likelihood at the end of a 95% interval
_HALVINGS = 6


def settled(fit: Fit, deviations: Floats) -> tuple[Noise, Bools]:
    """And which settings are undecided. Those stay as stated, or as large as the readings allow."""
    noise, stated = fit.noise, fit.data.readings.stated.vector
    biases = noise.bias + fit.offsets.squares(fit.data.bias_sensor, len(noise.bias))
    is_slight = fit.can_fit_bias & (biases < SLIGHT_BIAS * fit.typical_variances())
    values = replace(noise, bias=biases * ~is_slight).vector
    scatters = len(noise.motion) + len(noise.variance)
    is_undecided = deviations > _UNDECIDED * np.where(
        np.arange(len(values)) < scatters, 1, 2
    )  # a bias is a σ
    is_undecided[scatters:] &= fit.can_fit_bias & (values[scatters:] > 0)

    def is_allowed(place: int, value: float) -> bool:
        tried = noise.vector
        tried[place] = value
        return fit.under(noise.with_vector(tried)).value > fit.likelihood.value - _RULED_OUT

    for place in is_undecided[:scatters].nonzero()[0].tolist():
        low, high = values[place], stated[place]
        if high > low and is_allowed(place, high):
            low = high
        for _ in range(_HALVINGS * bool(high > low)):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if is_allowed(place, middle) else (low, middle)
        values[place] = low
    return noise.with_vector(values), is_undecided
