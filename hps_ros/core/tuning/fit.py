"""The noise under which the readings are likeliest, by Newton's method in its logarithms."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.tuning.likelihood import Likelihood
from hps_ros.core.tuning.offsets import Offsets, chance_gain, likeliest_offsets
from hps_ros.core.tuning.readings import Noise
from hps_ros.core.tuning.stretches import Stretches

_OUTLIER = 4.0  # standard deviations, as the usual gate
_MEDIAN_OF_NORMAL = 0.6745
_MOST_STEPS, _LONGEST_STEP = 30, 2.5
_CLOSE_ENOUGH = 0.05  # in the log-likelihood, of which ½ is one standard error
_WIDEST_FACTOR = 1e12
SLIGHT_BIAS = 0.01  # of a reading's variance
_BIAS_SECONDS = np.array([1.0, 3, 10, 30, 100])
# Sensors show only how their biases differ. This prior shares a difference out among those that
# may have caused it, and yields once two others agree with each other.
_SHARING = 0.25


def medians(values: Floats, groups: Ints, count: int) -> Floats:
    """By group. Zero for one that is empty."""
    found = np.zeros(count)
    for group in np.unique(groups):
        found[group] = np.median(values[groups == group])
    return found


class Fit:
    """Holds the best `likelihood` so far. `on_step` is called after each pass of the filter."""

    def __init__(self, data: Stretches, start: Noise, on_step: Callable[[], None]) -> None:
        self.data, self._on_step = data, on_step
        self.extra = np.zeros(data.count + 1)
        self.offsets = Offsets.none(len(data.bias_sensor))
        self._first_bias = len(start.motion) + len(start.variance)
        self.can_fit_bias = np.zeros(len(start.bias), bool)  # only beside another sensor
        for stretch in range(len(data.starts) * bool(len(data.bias_sensor))):
            sensors = np.unique(data.sensor[:-1][data.stretch == stretch])
            self.can_fit_bias[sensors] |= len(sensors) > 1
        kept = data.readings.stated.bias * ~self.can_fit_bias
        self.likelihood = self.under(replace(start, bias=kept))
        self._units = self.typical_variances()  # in which metres and radians can be compared

    @property
    def noise(self) -> Noise:
        return self.likelihood.noise

    def under(self, noise: Noise, *, with_biases: bool = False) -> Likelihood:
        self._on_step()
        return Likelihood(self.data, noise, self.extra, self.offsets.mean, with_biases=with_biases)

    def fit_scatter(self) -> None:
        """The process noise and the variances, and which readings are outliers."""
        for _ in range(4):
            is_settled = self.set_outliers_aside()
            self._climb(np.zeros(len(self.noise.bias), bool))
            if is_settled:
                break

    def fit_biases(self) -> None:
        """Each has a constant part, in `offsets`, and one that wanders, in `noise.bias`."""
        if not (free := self.can_fit_bias).any():
            return
        self._fit_offsets()
        if self.offsets.mean.any():
            self.fit_scatter()
            self._fit_offsets()
        plain = self.likelihood
        start = np.where(free, 0.25 * self.typical_variances(), self.noise.bias)
        self.likelihood = self.under(replace(self.noise, bias=start))
        self._climb(free)
        self._fit_bias_seconds()
        if self.likelihood.value - plain.value < chance_gain(int(free.sum()) + 1):
            self.likelihood = plain
            return
        self._fit_offsets()
        self.set_outliers_aside()
        self._climb(free)

    def _fit_offsets(self) -> None:
        matrix, vector = self.likelihood.offset_evidence()
        vector += matrix @ self.offsets.mean
        units = self.typical_variances() * self.can_fit_bias
        self.offsets = likeliest_offsets(matrix, vector, self.data.bias_sensor, units)
        self.likelihood = self.under(self.noise)

    def typical_variances(self) -> Floats:
        """By sensor, of one reading."""
        own, sensors = self.likelihood.own_variance[:-1], self.data.sensor[:-1]
        return medians(own, sensors, len(self.noise.bias))

    def set_outliers_aside(self) -> bool:
        """Each is held against its channel's usual error. Returns whether little changed."""
        errors, variances = self.likelihood.left_out_errors()
        sizes, channels = np.abs(errors) / np.sqrt(variances), self.data.rows.channel[:-1]
        usual = medians(sizes, channels, len(self.noise.variance)) / _MEDIAN_OF_NORMAL
        sizes /= usual[channels] + 1e-100
        before, self.extra = self.extra, np.append(1e3 * errors**2 * (sizes > _OUTLIER), 0.0)
        self.likelihood = self.under(self.noise)
        return bool(((before > 0) != (self.extra > 0)).mean() < 1e-3)

    def deviations(self) -> Floats:
        """The standard error of each setting's logarithm, with both parts of a bias together."""
        information = self.likelihood.information()
        variances = np.linalg.inv(information + 1e-6 * np.eye(len(information))).diagonal().copy()
        variances[self._first_bias :] *= self._repeats()
        wander, owners = self.noise.bias, self.data.bias_sensor
        mean, spread = self.offsets.mean, self.offsets.covariance.diagonal()
        counts = np.bincount(owners, minlength=len(wander)).clip(1)
        of_offsets = np.bincount(owners, 4 * mean**2 * spread + 2 * spread**2, len(wander))
        of_wander = variances[self._first_bias :] * wander**2
        whole = wander + self.offsets.squares(owners, len(wander)) + 1e-100
        variances[self._first_bias :] = (
            of_wander.clip(max=4 * whole**2) + of_offsets / counts**2
        ) / whole**2
        return np.sqrt(np.abs(variances))

    def _repeats(self) -> float:
        """How many stretches see the same value of a bias, though each takes it as new."""
        spans = max(np.ptp(self.data.seconds) / (2 * self.noise.bias_seconds), 1.0)
        return float(max(len(self.data.starts) / spans, 1.0))

    def _sharing(self, noise: Noise, free: Bools) -> tuple[float, Floats, Floats]:
        """The prior's logarithm, and by setting its slope and curvature."""
        slope, curvature = np.zeros((2, len(noise.vector)))
        if not free.any():
            return 0.0, slope, curvature
        sizes, weight = noise.bias[free] / self._units[free], _SHARING * self._repeats()
        shares = sizes.mean() / (sizes.mean() + sizes)
        places = self._first_bias + free.nonzero()[0]
        slope[places] = weight * (shares - shares.sum() * sizes / sizes.sum())
        curvature[places] = weight * shares * (1 - shares)
        return float(weight * np.log(1 - shares).sum()), slope, curvature

    def _climb(self, free_biases: Bools) -> None:
        self._units = self.typical_variances()
        lowest = np.full(len(self.noise.vector), 1 / _WIDEST_FACTOR)
        lowest[self._first_bias :] = SLIGHT_BIAS / 10 * self._units * free_biases
        is_free = np.append(np.ones(self._first_bias, bool), free_biases)
        for _ in range(_MOST_STEPS):
            now, values = self.likelihood, self.noise.vector
            prior, slope, curvature = self._sharing(now.noise, free_biases)
            seen, expected = (part + 1e-9 for part in now.slopes())
            slope += (seen - expected) / 2
            # Scaled so that a lone variance would be found in one step, from however far.
            ratios = np.log(expected / seen) + 1e-12
            scales = np.sqrt(np.expm1(ratios) / ratios)
            information = now.information() * np.outer(scales, scales) + np.diag(curvature + 0.01)
            moves = is_free & ((values > lowest) | (slope > 0))
            damping = np.abs(slope) / _LONGEST_STEP / 4
            for _ in range(4):
                step = np.zeros(len(values))
                step[moves] = np.linalg.solve(
                    (information + np.diag(damping))[np.ix_(moves, moves)], slope[moves]
                )
                tried = values * np.exp(step.clip(-_LONGEST_STEP, _LONGEST_STEP))
                tried = np.where(is_free, tried.clip(lowest, None), values)
                trial = self.under(now.noise.with_vector(tried))
                gain = trial.value + self._sharing(trial.noise, free_biases)[0] - now.value - prior
                if gain > 0:
                    self.likelihood = trial
                    break
                damping = 4 * damping + information.diagonal() / 2
            if not gain > _CLOSE_ENOUGH:
                return

    def _fit_bias_seconds(self) -> None:
        """Uphill along a grid, in the direction that proves better."""
        place = int(np.abs(_BIAS_SECONDS - self.noise.bias_seconds).argmin())
        for way in (-1, 1):
            start = place
            while 0 <= place + way < len(_BIAS_SECONDS):
                best = self.likelihood
                seconds = float(_BIAS_SECONDS[place + way])
                self.likelihood = self.under(replace(best.noise, bias_seconds=seconds))
                self._climb(self.can_fit_bias)
                if self.likelihood.value <= best.value:
                    self.likelihood = best
                    break
                place += way
            if place != start:
                return
