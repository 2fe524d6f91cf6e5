"""Solves Yw = y when Y may leave directions unseen, and w may be far from zero.

A ridge would pull what is weakly seen towards zero, by an amount that depends on where the origin
is. So the directions that Y does not see are split off, and left where they were.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints, batches
from hps_ros.core.linalg import inv

# Of an unseen direction. Every UTM or ECEF coordinate is within a fiftieth of its σ of zero.
LARGEST_VARIANCE = 1e18
UNSEEN_VARIANCE = 1e12  # one of this order means that nothing is known
# Well above the rounding noise that running sums leave in Y, relative to its diagonal.
RELATIVE_NOISE = 1e-11
# The share of the estimate that the quick way's ridge may take. A second pass squares it.
HARMLESS_PULL = 1e-5


@dataclass(eq=False, slots=True)
class Solution:
    """Gaussians, one for each agent. One matrix could not hold both parts' digits."""

    mean: Floats
    seen: Floats  # the covariance within the directions that are seen
    unseen: Floats | None = None  # the other directions, as columns that are orthonormal or zero

    def covariance(self) -> Floats:
        if self.unseen is None:
            return self.seen
        total: Floats = self.unseen @ self.unseen.transpose(0, 2, 1)
        # Rounding must not make it look sure of any direction.
        size = total.shape[-1]
        total *= LARGEST_VARIANCE * (1.0 + size * np.finfo(float).eps * np.eye(size))
        total += self.seen
        return total

    def partly_blind(self) -> Ints:
        """The agents with an unseen direction that mixes components."""
        if self.unseen is None:
            return np.zeros(0, np.int64)
        shares = np.einsum("aij,aij->ai", self.unseen, self.unseen)
        return np.flatnonzero((shares * (1.0 - shares) > RELATIVE_NOISE).any(axis=1))

    def variances_along(self, agents: Ints, h: Floats) -> Floats:
        """hPhᵀ for each observation's h, with its agent's P."""
        variances = np.empty(len(h))
        for part in batches(len(h), h.shape[1] ** 2):
            some, owners = h[part], agents[part]
            variances[part] = np.abs((_times(some, self.seen, owners) * some).sum(axis=1))
            if self.unseen is not None:
                shares = (_times(some, self.unseen, owners) ** 2).sum(axis=1)
                variances[part] += LARGEST_VARIANCE * shares
        return variances


def solve_pairs(
    matrices: Floats, vectors: Floats, last: Callable[[], Floats] | None = None, axes: int = 0
) -> Solution:
    """Y is a stack of matrices, and y of columns. What is unseen keeps its `last()` value, or 0.

    Where either a position (the first `axes` components) or a velocity could explain y, the
    position does.
    """
    size = matrices.shape[-1]
    seen, pulled = _ridged_inverses(matrices)
    mean = seen @ vectors
    mean += seen @ (vectors - matrices @ mean)
    solution = Solution(mean[:, :, 0], seen)
    if not pulled.any():
        return solution
    agents = np.flatnonzero(pulled & _finite(matrices))
    start = np.zeros_like(solution.mean) if last is None else last()
    solution.unseen = np.zeros_like(matrices)
    for part in batches(len(agents), size**2):
        some = agents[part]
        solution.mean[some], solution.seen[some], solution.unseen[some] = _solve_from(
            start[some], matrices[some], vectors[some], axes
        )
    return solution


def solve_if_well_seen(matrix: Floats, vector: Floats) -> Solution | None:
    """The usual case for one pair: dot is three times as quick as matmul, but takes no stacks."""
    size = len(matrix)
    factor, ridge = _ridges(size)
    seen = inv(matrix * factor + ridge)
    if not abs(size - float(seen.ravel().dot(matrix.ravel()))) <= HARMLESS_PULL:
        return None
    mean = seen.dot(vector)
    return Solution((mean + seen.dot(vector - matrix.dot(mean))).T, seen[None])


def without_noise(matrices: Floats, vectors: Floats, means: Floats) -> tuple[Ints, Floats]:
    """The pairs that hold only rounding in some direction, and their [Y | y] without it."""
    suspects = _ridged_inverses(matrices)[1]
    if not suspects.any():
        return np.zeros(0, np.int64), matrices[:0]
    agents = np.flatnonzero(suspects & _finite(matrices))
    scales, strengths, directions = _spectrum(matrices[agents])
    noisy = strengths[:, 0] <= RELATIVE_NOISE
    agents, scales, strengths = agents[noisy], scales[noisy], strengths[noisy, None, :]
    kept = directions[noisy] * (strengths > RELATIVE_NOISE)
    back = np.divide(kept, scales, out=np.zeros_like(kept), where=scales > 0.0)
    cleaned = (back * strengths) @ back.transpose(0, 2, 1)
    about = means[agents, :, None]
    residuals = scales * (vectors[agents] - matrices[agents] @ about)
    vectors = cleaned @ about + back @ (kept.transpose(0, 2, 1) @ residuals)
    return agents, np.concatenate((cleaned, vectors), axis=2)


def ridged(matrices: Floats) -> Floats:
    """Just enough that each can be inverted."""
    factor, ridge = _ridges(matrices.shape[-1])
    return matrices * factor + ridge


def _ridged_inverses(matrices: Floats) -> tuple[Floats, Bools]:
    """And for which of them the ridge matters: the trace of PY falls short by its pull."""
    inverses = inv(ridged(matrices))
    pulls = matrices.shape[-1] - np.einsum("aij,aij->a", inverses, matrices)
    return inverses, ~(np.abs(pulls) <= HARMLESS_PULL)


def _solve_from(
    start: Floats, matrices: Floats, vectors: Floats, axes: int
) -> tuple[Floats, Floats, Floats]:
    mean = start[:, :, None].copy()
    if 0 < axes < matrices.shape[-1]:
        root, _ = _split(matrices[:, :axes, :axes])
        for _ in range(2):
            residuals = (vectors - matrices @ mean)[:, :axes]
            mean[:, :axes] += root @ (root.transpose(0, 2, 1) @ residuals)
    root, unseen = _split(matrices)
    for _ in range(3):  # each pass removes the rounding of the one before
        mean += root @ (root.transpose(0, 2, 1) @ (vectors - matrices @ mean))
    return mean[:, :, 0], root @ root.transpose(0, 2, 1), unseen


def _split(matrices: Floats) -> tuple[Floats, Floats]:
    """A root R of the pseudo-inverse RRᵀ, and the unseen directions."""
    scales, strengths, directions = _spectrum(matrices)
    directions *= scales
    is_seen = (strengths > RELATIVE_NOISE)[:, None, :]
    root = directions * is_seen / np.sqrt(np.maximum(strengths, RELATIVE_NOISE))[:, None, :]
    blank = scales == 0.0
    unseen = blank * np.eye(matrices.shape[-1])
    oblique = np.flatnonzero(~is_seen[:, 0, 0])
    if len(oblique):
        hidden = directions[oblique] * ~is_seen[oblique]
        hidden /= np.maximum(np.linalg.norm(hidden, axis=1, keepdims=True), 1e-300)
        counts = (~is_seen[oblique]).sum(axis=2, keepdims=True) + blank[oblique].sum(axis=1)[
            :, None
        ]
        basis = np.linalg.svd(np.concatenate((hidden, unseen[oblique]), 2), full_matrices=False)[0]
        basis *= np.arange(matrices.shape[-1]) < counts
        unseen[oblique] = basis
        root[oblique] -= basis @ (basis.transpose(0, 2, 1) @ root[oblique])
    return root, unseen


def _spectrum(matrices: Floats) -> tuple[Floats, Floats, Floats]:
    """The column s that gives sYs a unit diagonal, and that matrix's eigenvalues and vectors.

    So units do not matter. A component of which nothing is known has s = 0, and an eigenvalue of 1.
    """
    diagonal = np.einsum("aii->ai", matrices)[:, :, None]
    known = diagonal > 1.0 / LARGEST_VARIANCE
    scales = known / np.sqrt(np.where(known, diagonal, 1.0))
    scaled = matrices * scales * scales.transpose(0, 2, 1)
    np.einsum("aii->ai", scaled)[:] = 1.0
    strengths, directions = np.linalg.eigh(scaled)
    return scales, strengths, directions


def _finite(matrices: Floats) -> Bools:
    """A diverged pair stays NaN, where a decomposition would raise."""
    return np.asarray(np.isfinite(matrices).all(axis=(1, 2)))


def _times(h: Floats, matrices: Floats, owners: Ints) -> Floats:
    if len(matrices) == 1:
        return np.asarray(h.dot(matrices[0]))
    return np.asarray(np.einsum("ri,rij->rj", h, matrices[owners]))


@cache
def _ridges(size: int) -> tuple[Floats, Floats]:
    return 1.0 + RELATIVE_NOISE * np.eye(size), np.eye(size) / LARGEST_VARIANCE
