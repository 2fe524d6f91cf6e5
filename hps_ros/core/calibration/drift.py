"""Follows an alignment after its first fix, with interacting models of how it may change.

A camera on a wall keeps its frame, and odometry drifts. Nobody has to say which this is: each
model is a Kalman filter on the alignment and its rates, weighed by how well it predicts.
"""

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.calibration.alignment import YAW

_SIZE, _RATES = 6, 4  # x, y, z and the yaw have rates
# The models: it was right as given; it stands; it drifts steadily; it wanders.
_AS_GIVEN = 0
_SCALES = np.array([1.0, 1.0, 0.3, np.radians(3.0)])  # of x, y, z and the yaw, for each metre
_RATE_SIGMAS = np.array([0.0, 0.0, 0.02, 0.05])[:, None] * _SCALES  # metres a second
_WALK_SIGMAS = np.array([0.0, 1e-4, 1e-3, 0.03])[:, None] * _SCALES  # metres in a second
_RATE_SECONDS = np.array([1.0, 1.0, 1000.0, 30.0])  # for which a rate lasts
_FIRST_WEIGHTS = np.array([0.0, 0.6, 0.3, 0.1])
_SWITCH = 1e-3  # the chance that another model takes over, in one update
_ODDS_AS_GIVEN = 8.0  # in logarithms, if the first fix falls just on what was given
_CREDIBLE = 0.05  # a model of less weight adds nothing, however far it would have drifted


class DriftFilter:
    """Vectors are those of `Alignment.about`."""

    def __init__(
        self, time: float, vector: Floats, covariance: Floats, free: Bools, given: Floats | None
    ) -> None:
        count, size = len(_FIRST_WEIGHTS), _SIZE + _RATES
        self._time, self._drifts = time, free[:_RATES] & free[YAW]
        self._states, self._covariances = np.zeros((count, size)), np.zeros((count, size, size))
        self._states[:, :_SIZE], self._covariances[1:, :_SIZE, :_SIZE] = vector, covariance
        rates = np.arange(_SIZE, size)
        self._covariances[:, rates, rates] = _RATE_SIGMAS**2 * self._drifts
        self._weights = _FIRST_WEIGHTS.copy()
        if given is not None:
            gap = given - vector
            gap[YAW] = (gap[YAW] + np.pi) % (2 * np.pi) - np.pi
            distance = gap[free] @ np.linalg.solve(covariance[np.ix_(free, free)], gap[free])
            self._states[_AS_GIVEN, :_SIZE] += gap
            self._weights[_AS_GIVEN] = np.exp(_ODDS_AS_GIVEN - distance / 2)
            self._weights /= self._weights.sum()

    def at(self, time: float) -> tuple[Floats, Floats, Floats]:
        """The vector, its change in a second, and its covariance."""
        states, covariances = self._predicted(time)
        weights = self._weights * (self._weights >= _CREDIBLE)
        weights /= weights.sum()
        mean = weights @ states
        gaps = (states - mean)[:, :_SIZE]
        covariances = covariances[:, :_SIZE, :_SIZE] + gaps[:, :, None] * gaps[:, None]
        covariances[_AS_GIVEN] += covariances[_AS_GIVEN + 1]  # it is only known to be that near
        rates = np.append(mean[_SIZE:], np.zeros(_SIZE - _RATES))
        return mean[:_SIZE], rates, np.einsum("m,mij->ij", weights, covariances)

    def update(self, time: float, about: Floats, matrix: Floats, pull: Floats) -> float:
        """With normal equations at `about`. Returns the least χ² by which a model was out."""
        self._mix()
        states, covariances = self._predicted(time)
        gaps = states[:, :_SIZE] - about
        pulls = pull - gaps @ matrix
        spreads = np.eye(_SIZE) + matrix @ covariances[:, :_SIZE, :_SIZE]
        gains = covariances[:, :, :_SIZE] @ np.linalg.inv(spreads)
        steps = (gains @ pulls[:, :, None])[:, :, 0]
        covariances = covariances - gains @ matrix @ covariances[:, :_SIZE]
        self._time, self._states = max(time, self._time), states + steps
        self._covariances = (covariances + covariances.swapaxes(1, 2)) / 2
        misfits = (
            (pulls @ np.linalg.pinv(matrix, 1e-10, hermitian=True) - steps[:, :_SIZE]) * pulls
        ).sum(axis=1)
        with np.errstate(divide="ignore"):
            odds = np.log(self._weights) - (misfits + np.linalg.slogdet(spreads)[1]) / 2
        self._weights = np.exp(odds - odds.max())
        self._weights /= self._weights.sum()
        return float(misfits[1:].min())

    def _mix(self) -> None:
        count = len(self._weights)
        switches = np.eye(count) + _SWITCH * (np.arange(count) != _AS_GIVEN)[:, None]
        shares = switches * self._weights + 1e-300 * np.eye(count)  # to a model, from a model
        self._weights = shares.sum(axis=1)
        shares /= self._weights[:, None]
        states = shares @ self._states
        gaps = self._states - states[:, None]
        spreads = self._covariances + gaps[..., None] * gaps[:, :, None]
        self._states, self._covariances = states, np.einsum("ab,abij->aij", shares, spreads)

    def _predicted(self, time: float) -> tuple[Floats, Floats]:
        seconds, size = max(time - self._time, 0.0), _SIZE + _RATES
        values, rates = np.arange(_RATES), np.arange(_SIZE, size)
        kept = (np.exp(-seconds / _RATE_SECONDS) * _RATE_SIGMAS.any(axis=1))[:, None]
        lasting = (1 - kept) * _RATE_SECONDS[:, None] * _RATE_SIGMAS.any(axis=1)[:, None]
        dynamics = np.tile(np.eye(size), (len(kept), 1, 1))
        dynamics[:, values, rates], dynamics[:, rates, rates] = lasting, kept
        covariances = dynamics @ self._covariances @ dynamics.swapaxes(1, 2)
        changes = _RATE_SIGMAS**2 * (1 - kept**2) * self._drifts
        covariances[:, rates, rates] += changes
        walks = _WALK_SIGMAS**2 * seconds * self._drifts
        covariances[:, values, values] += walks + changes * lasting * seconds / 3
        return (dynamics @ self._states[:, :, None])[:, :, 0], covariances
