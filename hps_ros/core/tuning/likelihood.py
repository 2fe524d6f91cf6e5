"""The likelihood of the innovations, with its slope and curvature in each noise setting.

One Kalman filter runs over the target's state and each sensor's bias. A pass backwards gives the
slope (Koopman and Shephard, 1992), and a third the curvature as the average information (Gilmour,
Thompson and Cullis, 1995).
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.tuning.readings import Noise
from hps_ros.core.tuning.stretches import Step, Stretches

_LEAST_PRIOR = 1e4  # times a reading's variance


class Update(NamedTuple):
    """One step of the filter, by stretch."""

    step: Step
    transition: Floats
    renewal: Floats  # the share of a bias's variance that is new
    h: Floats
    inverse: Floats  # of the innovations' covariance
    gain: Floats
    weighted: Floats  # the innovations, times that inverse
    covariance: Floats  # of the target's state, afterwards


class Slopes(NamedTuple):
    """By setting, in the order of `Noise.vector`. The slope in its logarithm is half their gap."""

    seen: Floats  # how much of that noise the readings show
    expected: Floats  # how much they would, were it right: its degrees of freedom


class Likelihood:
    """`extra` is a variance by row that no setting scales, with which outliers are put aside.

    `offsets` are taken off the readings, by bias state. Biases have states if any is above zero,
    or `with_biases` asks for them.
    """

    def __init__(
        self,
        data: Stretches,
        noise: Noise,
        extra: Floats,
        offsets: Floats,
        *,
        with_biases: bool = False,
    ) -> None:
        self.data, self.noise, self._size = data, noise, data.rows.h.shape[1]
        self._owners = data.bias_sensor if with_biases or noise.bias.any() else data.bias_sensor[:0]
        self._h = np.hstack([data.rows.h, data.loadings[:, : len(self._owners)]])
        self._y = data.rows.y - data.loadings @ offsets
        self.own_variance = data.rows.variance * noise.variance[data.rows.channel]
        self._extra = extra + (0.0 if len(self._owners) else noise.bias[data.sensor])
        self.is_counted = extra == 0
        self.is_counted[-1] = False
        self.squared_innovations = np.zeros(data.count + 1)  # by row, over their variance
        self.value = 0.0
        self.updates = list(self._filter())

    def process_noise(self, step: Step, renewal: Floats) -> Floats:
        size, count = self._size, len(step.seconds)
        noise = np.zeros((count, *[size + len(self._owners)] * 2))
        noise[:, :size, :size] = np.einsum("p,spij->sij", self.noise.motion, step.parts)
        biases = np.arange(size, noise.shape[1])
        noise[:, biases, biases] = renewal[:, None] * self.noise.bias[self._owners]
        return noise

    @cached_property
    def prior(self) -> Floats:
        """By stretch, for the target's state."""
        return self.data.reaches**2 + _LEAST_PRIOR * np.median(self.own_variance)

    def _filter(self) -> Iterator[Update]:
        data, size, width = self.data, self._size, self._h.shape[1]
        variances = self.own_variance + self._extra
        variances[-1] = 1.0
        identity, target = np.eye(width), np.arange(size)
        mean = np.zeros((len(data.starts), width, 1))
        covariance = np.zeros((len(data.starts), width, width))
        for number, step in enumerate(data.steps):
            count, kept = len(step.seconds), np.exp(-step.seconds / self.noise.bias_seconds)
            transition = kept[:, None, None] * identity
            transition[:, :size, :size] = step.dynamics
            mean = transition @ mean[:count]
            mean[:, :size, 0] += step.offset if number else data.starts
            covariance = transition @ covariance[:count] @ turned(transition)
            covariance += self.process_noise(step, 1 - kept**2)
            if not number:
                covariance[:, target, target] += self.prior
                self.value += np.log(self.prior).sum() / 2  # so that its width does not count
            h, variance = self._h[step.rows], variances[step.rows]
            innovations = self._y[step.rows, None] - h @ mean
            spread = h @ covariance @ turned(h) + variance[:, None] * np.eye(h.shape[1])
            inverse = np.linalg.inv(spread)
            gain, weighted = covariance @ turned(h) @ inverse, inverse @ innovations
            self.value -= (np.linalg.slogdet(spread)[1].sum() + np.vdot(innovations, weighted)) / 2
            self.squared_innovations[step.rows] = innovations[..., 0] ** 2 / diagonals(spread)
            mean = mean + gain @ innovations
            left = identity - gain @ h
            covariance = left @ covariance @ turned(left) + gain * variance[:, None] @ turned(gain)
            of_target = covariance[:, :size, :size].copy()
            yield Update(step, transition, 1 - kept**2, h, inverse, gain, weighted, of_target)

    @property
    def per_reading(self) -> float:
        """The log-likelihood of a reading that is counted, in the mean."""
        set_aside = np.log(self._extra[:-1][~self.is_counted[:-1]]).sum() / 2
        return float((self.value + set_aside) / self.is_counted.sum() - np.log(2 * np.pi) / 2)

    @cached_property
    def _backwards(self) -> tuple[Floats, Floats, list[Floats], Floats, Floats]:
        """By row, the pull and its variance; by step, the state's pull; the two sums by state."""
        data, size, width = self.data, self._size, self._h.shape[1]
        pulls, spreads = np.zeros((2, data.count + 1))
        of_motion, of_biases = np.zeros((2, len(self.noise.motion))), np.zeros((2, width - size))
        later, later_spread = (
            np.zeros((len(data.starts), width, 1)),
            np.zeros((len(data.starts), width, width)),
        )
        by_step = []
        for step, transition, renewal, h, inverse, gain, weighted, _ in reversed(self.updates):
            pull, spread = later[: len(h)], later_spread[: len(h)]
            own = weighted - turned(gain) @ pull
            pulls[step.rows] = own[..., 0]
            spreads[step.rows] = diagonals(inverse) + (spread @ gain * gain).sum(axis=1)
            left = np.eye(width) - gain @ h
            pull = pull + turned(h) @ own
            spread = turned(h) @ inverse @ h + turned(left) @ spread @ left
            by_step.append(pull)
            both = np.array([pull * turned(pull), spread])
            of_motion += np.einsum("ksij,spij->kp", both[..., :size, :size], step.parts)
            of_biases += renewal @ diagonals(both)[..., size:]
            later[: len(h)] = turned(transition) @ pull
            later_spread[: len(h)] = turned(transition) @ spread @ transition
        pulls[-1] = spreads[-1] = 0.0
        return pulls, spreads, by_step[::-1], of_motion, of_biases

    def slopes(self) -> Slopes:
        pulls, spreads, _, of_motion, of_biases = self._backwards
        noise, channel = self.noise, self.data.rows.channel
        sums = [
            np.concatenate(
                [
                    of_motion[k] * noise.motion,
                    np.bincount(channel, by_row * self.own_variance, len(noise.variance)),
                    np.bincount(self._owners, of_biases[k], len(noise.bias)) * noise.bias,
                ]
            )
            for k, by_row in enumerate((pulls**2, spreads))
        ]
        return Slopes(*np.maximum(sums, 0.0))

    def left_out_errors(self) -> tuple[Floats, Floats]:
        """By row: how far it is from what all the others say, and the variance of that."""
        pulls, spreads = (part[:-1] for part in self._backwards[:2])
        variances = 1 / np.maximum(spreads, 1e-300)
        set_aside = np.where(self.is_counted, 0.0, self._extra)[:-1]
        return pulls * variances, np.maximum(variances - set_aside, self.own_variance[:-1])

    def information(self) -> Floats:
        """Of the settings' logarithms. It filters the part of the readings that each explains."""
        pulls, _, by_step, _, _ = self._backwards
        data, noise, size = self.data, self.noise, self._size
        parts, total = len(noise.motion), len(noise.vector)
        biases = np.arange(size, self._h.shape[1])
        columns = parts + len(noise.variance) + self._owners
        errors, information = (
            np.zeros((len(data.starts), self._h.shape[1], total)),
            np.zeros((total, total)),
        )
        for update, pull in zip(self.updates, by_step, strict=True):
            step, rows = update.step, update.step.rows
            errors = update.transition @ errors[: len(rows)]
            moved = np.einsum("spij,sj->sip", step.parts, pull[:, :size, 0])
            errors[:, :size, :parts] += moved * noise.motion
            wander = update.renewal[:, None] * noise.bias[self._owners]
            errors[:, biases, columns] += wander * pull[:, size:, 0]
            innovations = update.h @ errors
            place = *np.indices(rows.shape), parts + data.rows.channel[rows]
            innovations[place] += self.own_variance[rows] * pulls[rows]
            weighted = update.inverse @ innovations
            information += innovations.reshape(-1, total).T @ weighted.reshape(-1, total) / 2
            errors -= update.gain @ innovations
        return information

    def offset_evidence(self) -> tuple[Floats, Floats]:
        """What the readings say of a further constant in each bias, in information form."""
        loadings = self.data.loadings
        count = loadings.shape[1]
        means = np.zeros((len(self.data.starts), self._h.shape[1], count))
        matrix, vector = np.zeros((count, count)), np.zeros(count)
        for update in self.updates:
            means = update.transition @ means[: len(update.h)]
            innovations = loadings[update.step.rows] - update.h @ means
            flat = innovations.reshape(-1, count)
            matrix += flat.T @ (update.inverse @ innovations).reshape(-1, count)
            vector += update.weighted.ravel() @ flat
            means += update.gain @ innovations
        return matrix, vector


def turned(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)


def diagonals(matrices: Floats) -> Floats:
    return matrices.diagonal(0, -2, -1)
