"""Solves a sum of records, [D | r], for the step from the reference to the estimate."""

from operator import mul
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.solving import LARGEST_VARIANCE

# Of D scaled to a unit diagonal. Below this a singular value may be all rounding.
_WEAKEST_SEEN = 1e-13
_WORST_CONDITION_TO_INVERT = 1e10
_LEAST_INFORMATION = 1e-24
# How much rather a position moves than its rates, to meet an observation that either would meet.
_RATE_STIFFNESS = 1e6


class Solution(NamedTuple):
    """ŵ = reference + step."""

    step: Floats
    covariance: Floats
    sees_everything: bool


class Solver:
    """step = D⁻¹r, and the covariance is the symmetric part of D⁻¹.

    A direction that D does not see keeps the reference's value, and gets a huge variance.
    """

    def __init__(self, dimension: int, axes: int) -> None:
        self._half = np.asfortranarray(np.eye(dimension) / 2)
        self._stiffness = np.ones(dimension)
        self._stiffness[axes or dimension :] = _RATE_STIFFNESS

    def solve(self, pair: Floats) -> Solution:
        matrix = pair[:, :-1]
        _, _, half_inverse, singular = dgesv(matrix, self._half)
        variances = half_inverse.diagonal().tolist()
        if not singular and max(variances) < 1 / _LEAST_INFORMATION:
            covariance = half_inverse + half_inverse.T
            condition = sum(map(mul, variances, matrix.diagonal().tolist()))
            if 0 < condition < _WORST_CONDITION_TO_INVERT and not dpotrf(covariance, 0, 0)[1]:
                step = half_inverse.dot(pair[:, -1])
                return Solution(step + step, covariance, True)
        return self._solve_what_is_seen(matrix, pair[:, -1])

    def _solve_what_is_seen(self, matrix: Floats, residual: Floats) -> Solution:
        step, covariance = np.zeros(len(matrix)), LARGEST_VARIANCE * np.eye(len(matrix))
        sizes = np.abs(matrix.diagonal())
        touched = np.flatnonzero(sizes > _LEAST_INFORMATION)
        if not len(touched):
            return Solution(step, covariance, False)
        block, scales = np.ix_(touched, touched), 1 / np.sqrt(sizes[touched])
        scaled = matrix[block] * np.outer(scales, scales)
        left, values, right = np.linalg.svd(scaled, hermitian=np.array_equal(scaled, scaled.T))
        seen = values > _WEAKEST_SEEN * values[0]
        directions = right[seen].T * scales[:, None]
        found = directions @ (left[:, seen].T @ (residual[touched] * scales) / values[seen])
        # From singular vectors: the symmetric part of a lopsided inverse may be no covariance.
        spread = directions / values[seen] @ directions.T
        if not seen.all():
            unseen = np.linalg.qr(right[~seen].T * scales[:, None])[0]
            stiffness = self._stiffness[touched]
            slide = np.linalg.lstsq(unseen * stiffness[:, None], found * stiffness, rcond=None)[0]
            found -= unseen @ slide
            hidden = LARGEST_VARIANCE * unseen @ unseen.T
            # Rounding must not make it look sure of any direction.
            spread += hidden + np.diag(hidden.diagonal()) * len(hidden) * np.finfo(float).eps
        step[touched], covariance[block] = found, (spread + spread.T) / 2
        return Solution(step, covariance, False)
