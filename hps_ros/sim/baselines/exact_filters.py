"""Plain Kalman filters for many agents at once, as matrices [Y | y] = [P⁻¹ | P⁻¹w].

They share no code with the agents' filter, of which they are a yardstick.
"""

import numpy as np

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.design import Design
from hps_ros.core.models.observations import Observations

# As shares of the best-seen direction's information.
_UNSEEN = 1e-11
_ABOVE_ROUNDING = 1e-14  # keeps Y from turning negative where nothing is seen
_SMALLEST_VARIANCE = 1e-12
_LARGEST_VARIANCE = 1e12
_SMALLEST_INVERTED_SINGULAR_VALUE = 1e-2
_MOST_OUTER_PRODUCT_ENTRIES = 1 << 18


class ExactFilters:
    """Each method takes a stack of pairs. `guesses` stand in for whatever a pair has not seen."""

    def __init__(self, design: Design) -> None:
        dimension = design.dimension
        self._dynamics, self._noise = design.motion.dynamics, design.motion.process_noise
        self._identity = np.eye(dimension)
        self.prior = np.zeros((dimension, dimension + 1))
        if design.prior_variance is not None:
            self.prior[:, :-1] = self._identity / design.prior_variance
        if np.abs(np.linalg.eigvals(self._dynamics)).min() < 1 - 1e-9:
            # Information about a contracting direction would grow until it overflows.
            self._noise = self._noise + _SMALLEST_VARIANCE * self._identity
        self._backwards: Floats | None = None
        if np.linalg.svd(self._dynamics, compute_uv=False)[-1] >= _SMALLEST_INVERTED_SINGULAR_VALUE:
            self._backwards = np.eye(dimension + 1)
            self._backwards[:-1, :-1] = np.linalg.inv(self._dynamics)
        self._positions = np.flatnonzero((self._dynamics == self._identity).all(axis=0))

    def observed(self, observations: Observations, known: Bools) -> Floats:
        """The sum of [hᵀh | hᵀy] / variance over those that each line of `known` marks."""
        weighted = observations.h / observations.variance[:, None]
        both = np.concatenate((observations.h, observations.y[:, None]), axis=1)
        if len(observations) * self.prior.size > _MOST_OUTER_PRODUCT_ENTRIES:
            return np.array([weighted[marked].T @ both[marked] for marked in known])
        each = (weighted[:, :, None] * both[:, None]).reshape(len(observations), self.prior.size)
        sums: Floats = known.astype(np.float64) @ each
        return sums.reshape(len(known), *self.prior.shape)

    def predicted(self, pairs: Floats, guesses: Floats) -> Floats:
        """(I + MQ)⁻¹[M | A⁻ᵀy], where M = A⁻ᵀYA⁻¹."""
        if self._backwards is None:
            return self._predicted_by_covariance(pairs, guesses)
        ridge = _ABOVE_ROUNDING * np.einsum("aii->a", pairs[:, :, :-1])[:, None]
        pairs = pairs.copy()
        np.einsum("aii->ai", pairs[:, :, :-1])[:] += ridge
        pairs[:, :, -1] += ridge * guesses
        moved = self._backwards[:-1, :-1].T @ pairs @ self._backwards
        predicted = np.linalg.solve(moved[:, :, :-1] @ self._noise + self._identity, moved)
        return np.asarray(predicted, np.float64)

    def means(self, pairs: Floats, guesses: Floats) -> Floats:
        """Positions move first, or a first sighting far from its guess would pass for a speed."""
        means, positions = guesses.copy(), self._positions
        if 0 < len(positions) < len(self._identity):
            block = pairs[:, positions[:, None], positions]
            means[:, positions] += _solved_where_seen(block, _pull(pairs, means)[:, positions])
        return means + _solved_where_seen(pairs[:, :, :-1], _pull(pairs, means))

    def _predicted_by_covariance(self, pairs: Floats, guesses: Floats) -> Floats:
        values, vectors = np.linalg.eigh(pairs[:, :, :-1])
        least = np.maximum(_ABOVE_ROUNDING * values[:, -1:], 1 / _LARGEST_VARIANCE)
        root = self._dynamics @ vectors / np.sqrt(np.maximum(values, least))[:, None]
        covariance = root @ root.transpose(0, 2, 1) + self._noise
        matrix = np.linalg.inv(covariance * (1 + _ABOVE_ROUNDING * self._identity))
        means = self.means(pairs, guesses) @ self._dynamics.T
        return np.concatenate((matrix, matrix @ means[:, :, None]), axis=2)


def _pull(pairs: Floats, means: Floats) -> Floats:
    pull: Floats = pairs[:, :, -1] - np.einsum("aij,aj->ai", pairs[:, :, :-1], means)
    return pull


def _solved_where_seen(matrices: Floats, vectors: Floats) -> Floats:
    values, axes = np.linalg.eigh(matrices)
    seen = values > _UNSEEN * np.abs(values[:, -1:])
    along = np.einsum("aij,ai->aj", axes, vectors) / np.where(seen, values, np.inf)
    solved: Floats = np.einsum("aij,aj->ai", axes, along)
    return solved
