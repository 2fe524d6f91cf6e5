"""Fits the state to some of a panel's records, and measures how far each is from the others."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf, dtrtri

from hps_ros.core.arrays import Floats
from hps_ros.core.faults.panel import Panel

_RIDGE, _LEAST_INFORMATION = 1e-10, 1e-30
# Of a residual's variance. A record that nothing else can check has a residual of pure rounding.
_LEAST_NOISE = 1e-6
_TINY = 1e-150
_MOST_STEPS_TO_THE_MEDIAN = 40


class CannotFitError(Exception):
    """Stale records add up to a matrix that is no information. It passes."""


class Misfits(NamedTuple):
    """A row for each record, in coordinates in which the fit's covariance is the identity."""

    pulls: Floats  # how far the record moves the fit
    squares: Floats  # of those lengths
    noise: Floats  # the variance that such a pull has by chance, along itself
    bias: Floats | None  # and by the stated biases
    root: Floats  # from these coordinates to the state's

    def scores(self) -> Floats:
        """At most χ², if the record is sound."""
        return self.squares / (self.noise if self.bias is None else self.noise + self.bias)


def solved(matrix: Floats, vector: Floats) -> Floats:
    """Zero in the directions that the matrix does not see."""
    solution: Floats = dgesv(_ridged(matrix), vector)[2]
    return solution


def fitted(panel: Panel, weights: Floats) -> Floats:
    """The step from the reference to the weighted fit."""
    return solved(panel.matrix(weights), weights.dot(panel.residuals))


def misfits(panel: Panel, weights: Floats, step: Floats | None = None) -> Misfits:
    """Of the records with a weight of one, against the others of those; or against `step`.

    With B a record's share of the information, its pull z has the covariance B − B². Only the
    variance along z is needed, which is about |Bz|·|z − Bz|/|z|², and takes no inverse.
    """
    matrix = _ridged(panel.matrix(weights))
    root = _covariance_root(matrix)
    is_own_fit = step is None
    if step is None:
        step = dgesv(matrix, weights.dot(panel.residuals))[2]
    pulls = (panel.residuals - panel.times(step)).dot(root)
    moves = pulls.dot(root.T)
    own = panel.times(moves).dot(root)
    three = np.array((pulls, own, pulls - own if is_own_fit else pulls))
    squares, shares, rests = np.einsum("kij,kij->ki", three, three)
    floored = squares + _TINY
    noise = np.sqrt(shares * rests) / floored + _LEAST_NOISE
    bias = None
    if panel.spreads is not None:
        its = np.einsum("ni,nij,nj->n", moves, panel.spreads, moves)
        everyones = (moves.dot(np.tensordot(weights, panel.spreads, 1)) * moves).sum(axis=1)
        others = np.maximum(everyones - weights * its, 0.0)
        bias = (rests / floored * np.abs(its) + shares / floored * others) / floored
    return Misfits(pulls, squares, noise, bias, root)


def median(panel: Panel, votes: Floats) -> Floats:
    """The step to the records' spatial median, by Weiszfeld's method.

    Each pulls as hard as it has votes, however far off or sure of itself it is.
    """
    everyone = np.ones(len(votes))
    root, step = _covariance_root(_ridged(panel.matrix(everyone))), fitted(panel, everyone)
    for _ in range(_MOST_STEPS_TO_THE_MEDIAN):
        pulls = (panel.residuals - panel.times(step)).dot(root)
        lengths = np.linalg.norm(pulls, axis=1) + _TINY
        shares = np.linalg.norm(panel.times(pulls.dot(root.T)).dot(root), axis=1) / lengths
        # Within a standard deviation of the fit, it is least squares.
        weights = votes / np.maximum(np.maximum(lengths, shares), _LEAST_NOISE)
        before, step = step, fitted(panel, weights / weights.max())
        if np.abs(panel.times(step - before).dot(root)).sum() < 0.2:
            break
    return step


def _ridged(matrix: Floats) -> Floats:
    ridged = matrix.copy()
    diagonal = ridged.ravel()[:: len(ridged) + 1]
    diagonal *= 1.0 + _RIDGE
    diagonal += _LEAST_INFORMATION
    return ridged


def _covariance_root(matrix: Floats) -> Floats:
    """L, with LLᵀ the inverse of the matrix's symmetric part."""
    factor, failed = dpotrf((matrix + matrix.T) * 0.5)
    if failed:
        raise CannotFitError
    root: Floats = dtrtri(factor)[0]
    return root
