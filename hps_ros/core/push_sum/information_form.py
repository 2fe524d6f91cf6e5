"""Gaussians as information pairs (Y, y) = (P⁻¹, P⁻¹w).

`pairs` are packed, one to a line: Y's upper triangle, then y, then a mass. For one small agent the
cost is the number of NumPy calls, and a call is quickest on contiguous arrays of one shape.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hps_ros.core.arrays import (
    Floats,
    add_rows,
    batch_size,
    batches,
    square_positions,
    triangle_positions,
)
from hps_ros.core.estimation.solving import (
    RELATIVE_NOISE,
    UNSEEN_VARIANCE,
    Solution,
    solve_if_well_seen,
    solve_pairs,
    without_noise,
)
from hps_ros.core.linalg import inv, solve
from hps_ros.core.models.motion import Motion
from hps_ros.core.models.observations import Observations

# From this many products in an agent's observations, one matrix product for each agent is quickest.
_MANY_PRODUCTS = 2_000
# Up to this dimension a linear map is fastest as one matrix on the packed pairs.
_LARGEST_TABULATED_DIMENSION = 9
_SMALLEST_INVERTED_SINGULAR_VALUE = 1e-2

LinearMap = Callable[[Floats], Floats]


class PairLayout:
    """Converts between packed pairs and matrices [Y | y]."""

    def __init__(self, dimension: int, axes: int = 0) -> None:
        self.dimension, self._axes = dimension, axes
        rows, columns = np.divmod(triangle_positions(dimension), dimension)
        every = np.arange(dimension)
        self.width = len(rows) + dimension
        self._batch = batch_size(self.width)
        self._left = np.concatenate([rows, every])
        self._right = np.concatenate([columns, np.full(dimension, dimension)])
        self._packed = self._left * (dimension + 1) + self._right
        # For a lone agent's one or two pairs, which so need no reshaping.
        self._packed_one = self._packed[None]
        self._packed_two = np.stack([self._packed, self._packed + dimension * (dimension + 1)])
        self._matrix, self._vector = square_positions(dimension), len(rows) + every[:, None]
        self._unpacked = np.column_stack([self._matrix, self._vector])
        self.diagonal = np.diagonal(self._unpacked).copy()

    def unpack(self, pairs: Floats) -> Floats:
        return pairs.take(self._unpacked, 1)

    def pack(self, matrices: Floats) -> Floats:
        if len(matrices) == 2:
            return matrices.ravel()[self._packed_two]
        return matrices.reshape(len(matrices), -1).take(self._packed, 1)

    def observed(self, observations: Observations, agents: int) -> Floats:
        """Each agent's sum of (hᵀh, hᵀy) / variance, without a mass."""
        if agents == 1:
            both = np.empty((len(observations.y), self.dimension + 1))
            both[:, :-1], both[:, -1] = observations.h, observations.y
            return (both.T / observations.variance).dot(both).ravel()[self._packed_one]
        both = np.concatenate((observations.h, observations.y[:, None]), 1)
        weighted = both / observations.variance[:, None]
        totals = np.zeros((agents, self.width))
        if len(both) * self.width >= _MANY_PRODUCTS * agents:
            order = np.argsort(observations.agent, kind="stable")
            owners, starts = np.unique(observations.agent[order], return_index=True)
            for agent, own in zip(owners.tolist(), np.split(order, starts[1:]), strict=True):
                totals[agent] = weighted[own].T.dot(both[own]).take(self._packed)
            return totals
        if len(both) <= self._batch:
            add_rows(totals, observations.agent, self._products(weighted, both))
            return totals
        for part in batches(len(both), self.width):
            add_rows(totals, observations.agent[part], self._products(weighted[part], both[part]))
        return totals

    def _products(self, weighted: Floats, both: Floats) -> Floats:
        products = weighted.take(self._left, 1)
        products *= both.take(self._right, 1)
        return products

    def solve(self, pairs: Floats) -> tuple[Floats, Floats]:
        """The means and covariances, for a caller that remembers no earlier ones."""
        solution = self.solution(pairs)
        return solution.mean, solution.covariance()

    def solution(self, pairs: Floats, last: Callable[[], Floats] | None = None) -> Solution:
        """What is unseen keeps its `last()` value, or else is 0."""
        matrix, vector = self._matrix, self._vector
        if len(pairs) == 1:
            pair = pairs[0]
            quick = solve_if_well_seen(pair[matrix], pair[vector])
            if quick is not None:
                return quick
        return solve_pairs(pairs.take(matrix, 1), pairs.take(vector, 1), last, self._axes)

    def drop_noise(self, pairs: Floats, means: Floats) -> None:
        """Clear the directions that hold only rounding, which the dynamics would amplify."""
        for part in batches(len(pairs), self.dimension**2):
            matrices = self.unpack(pairs[part])
            noisy, cleaned = without_noise(matrices[:, :, :-1], matrices[:, :, -1:], means[part])
            if len(noisy):
                pairs[part][noisy, :-1] = self.pack(cleaned)

    def tabulated(self, linear: LinearMap) -> LinearMap:
        """The same map of pairs, as one product where that is quicker."""
        if self.dimension > _LARGEST_TABULATED_DIMENSION:
            return linear
        images = linear(np.eye(self.width + 1))
        table, shape = images.reshape(len(images), -1), (-1, *images.shape[1:])
        if images.ndim == 2:
            return lambda pairs: pairs.dot(table)
        return lambda pairs: pairs.dot(table).reshape(shape)


class PairPredictor:
    """Carries packed pairs across one `Motion`. `scales` are a column, or one for all."""

    def __init__(self, layout: PairLayout, motion: Motion) -> None:
        self._layout = layout
        self._dynamics = motion.dynamics
        self._noise = motion.process_noise
        self._identity = np.eye(motion.dimension)
        self._two_identities = np.stack([self._identity] * 2)  # a lone agent's, not to broadcast
        singular_values = np.linalg.svd(motion.dynamics, compute_uv=False)
        self.invertible = bool(singular_values[-1] >= _SMALLEST_INVERTED_SINGULAR_VALUE)

    def shifted(self, pairs: Floats) -> Floats:
        """(A⁻ᵀYA⁻¹, A⁻ᵀy) and the same mass: linear, so it applies to running sums."""
        return np.concatenate((self._layout.pack(self._shifted_matrices(pairs)), pairs[:, -1:]), 1)

    def add_noise(self, pairs: Floats, scales: Floats) -> None:
        """Add `scales` times the process noise to each covariance, inverting no Y."""
        unpack = self._layout.unpack
        self._discount(pairs, unpack(pairs), unpack(pairs * scales)[..., :-1] @ self._noise)

    def predict(self, pairs: Floats, scales: Floats | float) -> None:
        """A Kalman prediction, with `scales` times the process noise."""
        if self.invertible:
            noise = self._shifted_noise(pairs * scales)
            self._discount(pairs, self._shifted_matrices(pairs), noise)
            return
        mean = self._layout.solution(pairs).mean
        # With a ridge, as one matrix must hold both the seen and the unseen.
        matrix = self._layout.unpack(pairs)[:, :, :-1] * (1.0 + RELATIVE_NOISE * self._identity)
        covariance = inv(matrix + self._identity / UNSEEN_VARIANCE)
        covariance = self._dynamics @ covariance @ self._dynamics.T
        covariance += np.reshape(scales, (-1, 1, 1)) * self._noise
        matrix = inv(covariance * (1.0 + RELATIVE_NOISE * self._identity))
        # Symmetric before y is formed, or packing would change Y under it.
        symmetric: Floats = (matrix + matrix.transpose(0, 2, 1)) / 2
        vector = symmetric @ (mean @ self._dynamics.T)[:, :, None]
        pairs[:, :-1] = self._layout.pack(np.concatenate((symmetric, vector), axis=2))

    def _discount(self, pairs: Floats, matrices: Floats, matrix_times_noise: Floats) -> None:
        """(I + YQ)⁻¹[Y | y]. Overwrites YQ."""
        matrix_times_noise += self._two_identities if len(pairs) == 2 else self._identity
        pairs[:, :-1] = self._layout.pack(solve(matrix_times_noise, matrices))

    @cached_property
    def _shifted_noise(self) -> LinearMap:
        return self._layout.tabulated(
            lambda pairs: self._shifted_matrices(pairs)[..., :-1] @ self._noise
        )

    @cached_property
    def _shifted_matrices(self) -> LinearMap:
        right = np.eye(self._layout.dimension + 1)
        right[:-1, :-1] = np.linalg.inv(self._dynamics)
        left = right[:-1, :-1].T.copy()
        return self._layout.tabulated(lambda pairs: left @ self._layout.unpack(pairs) @ right)
