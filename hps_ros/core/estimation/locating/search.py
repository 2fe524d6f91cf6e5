"""Searches everywhere for the target, and answers only if one place alone explains the cues."""

from itertools import product
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.estimation.locating.fit import Fit

# In units of the cost, which is −2·log(likelihood) while the residuals are small.
_MARGIN = 20.0  # by which the best place must beat every other
_MOST_FOR_BELIEF = 30.0  # enough to choose between mirror images, but not to overrule the sensors
_SAME_PLACE = 25.0  # a squared Mahalanobis distance
_MEDIAN_SCORE = 0.7  # of z², with room for chance: in theory it is 0.455
_MOST_NOISE = 100.0  # the most that the stated variances are taken to be too small by
_STEPS, _LAST_STEPS = 10, 6
_ALONG_A_RAY = np.array([0.2, 1.0, 5.0, 25.0])  # times the spread of the sensors


class Gaussian(NamedTuple):
    """Of a candidate, or of a whole state."""

    mean: Floats
    covariance: Floats


class Fix(NamedTuple):
    """Where the cues put the target, and by how much their variances seem too small."""

    place: Gaussian
    noise: float
    rests_on_belief: bool  # the cues alone would not do


def find(fit: Fit, belief: Gaussian) -> Fix | None:
    """None while there are two solutions, or one too vague to linearise about."""
    information = inverse_of(belief.covariance)
    candidates = _refined(fit, belief.mean, information, _starts(fit, belief.mean), _STEPS)
    best = candidates[_scored(fit, belief.mean, information, candidates)[0].argmin()]
    mirrors = _mirrors(fit)
    candidates = np.vstack([candidates, *(mirror.image(best) for mirror in mirrors)])
    candidates = _refined(fit, belief.mean, information, candidates, _LAST_STEPS)
    costs, noise = _scored(fit, belief.mean, information, candidates)
    best = candidates[costs.argmin()]
    z, gradients, _ = fit.residuals(best[None])
    matrix = fit.normal_equations(best[None], z, gradients, noise)[0][0]
    unaided = inverse_of(matrix)
    for mirror in mirrors:
        if mirror.hides(fit, best, unaided, noise):
            pair = np.array([best, mirror.image(best)])
            if np.diff(_scored(fit, belief.mean, information, pair)[0])[0] < _MARGIN:
                return None
    if distances(best[None] - belief.mean, information)[0] < _MOST_FOR_BELIEF:
        matrix += information
    covariance = inverse_of(matrix)
    axes = fit.axes
    apart = distances((candidates - best)[:, :axes], inverse_of(covariance[:axes, :axes]))
    has_rival = ((costs < costs.min() + _MARGIN) & (apart > _SAME_PLACE)).any()
    if has_rival or not fit.blur(best, covariance) <= 1.0:
        return None
    return Fix(Gaussian(best, covariance), noise, not fit.blur(best, unaided) <= 1.0)


def distances(gaps: Floats, information: Floats) -> Floats:
    """Squared Mahalanobis distances."""
    return np.asarray((gaps @ information * gaps).sum(axis=1))


def inverse_of(matrix: Floats) -> Floats:
    """Of a symmetric matrix, whose smallest eigenvalues may be all rounding."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors / np.maximum(values, 1e-14 * abs(values[-1]) + 1e-30) @ vectors.T)


def _scored(
    fit: Fit, mean: Floats, information: Floats, candidates: Floats
) -> tuple[Floats, float]:
    """The costs, and by how much the sensors seem noisier than they state."""
    scores = fit.residuals(candidates)[0] ** 2
    noise = float(np.clip(_noises(scores).min(), 1.0, _MOST_NOISE))
    against_belief = np.minimum(distances(candidates - mean, information), _MOST_FOR_BELIEF)
    return fit.costs(candidates, scores / noise) + against_belief, noise


def _noises(scores: Floats) -> Floats:
    return np.asarray(np.sort(scores, axis=1)[:, scores.shape[1] // 2, None] / _MEDIAN_SCORE)


def _refined(fit: Fit, mean: Floats, information: Floats, candidates: Floats, steps: int) -> Floats:
    """Damped Gauss–Newton. From far off all residuals are large, and none counts as wild."""
    axes, identity = fit.axes, np.eye(fit.size)
    for _ in range(steps):
        z, gradients, lengths = fit.residuals(candidates)
        noises = np.maximum(_noises(z**2), 1.0)
        matrices, slopes = fit.normal_equations(candidates, z, gradients, noises)
        gaps = candidates - mean
        pull = 1 / (1 + (distances(gaps, information) / _MOST_FOR_BELIEF) ** 2)
        matrices += pull[:, None, None] * information
        slopes += pull[:, None] * (gaps @ information)
        # Where the cost is flat, its residuals' own curvature is what bounds a step.
        reach = lengths.mean(axis=1)
        steepness = np.linalg.norm(slopes[:, :axes], axis=1) / reach
        rounding = 1e-12 * np.einsum("cii->c", matrices) + 1e-30
        matrices[:, :axes, :axes] += (steepness[:, None, None] / 4) * identity[:axes, :axes]
        matrices += rounding[:, None, None] * identity
        step = np.linalg.solve(matrices, slopes[..., None])[..., 0]
        length = np.linalg.norm(step[:, :axes], axis=1)
        candidates = candidates - step / np.maximum(length / (0.7 * reach), 1.0)[:, None]
    return candidates


def _starts(fit: Fit, believed: Floats) -> Floats:
    """Around the circle of a typical range, and along two bearings."""
    axes, points = fit.axes, []
    if len(rows := fit.is_range.nonzero()[0]):
        turns = np.array([way for way in product((-1.0, 0.0, 1.0), repeat=axes) if any(way)])
        turns = turns[np.count_nonzero(turns, axis=1) != 2] if axes == 3 else turns
        # Askew, as sensors tend to stand on the axes, and a start in their line never leaves it.
        turns = turns + 0.13 * np.roll(turns, 1, axis=1) * [1.0, -1.0, 0.5][:axes]
        turns /= np.linalg.norm(turns, axis=1, keepdims=True)
        row = rows[fit.ranges[rows].argsort()[len(rows) // 2]]
        points.append(fit.places[row, :axes] + fit.ranges[row] * turns)
    if len(rows := (~fit.is_range).nonzero()[0]):
        spread = float(np.linalg.norm(np.ptp(fit.places, axis=0))) or 1.0
        for row in {rows[0], rows[len(rows) // 2], rows[-1]}:
            points.append(
                (fit.places[row] + spread * _ALONG_A_RAY[:, None] * fit.rays[row])[:, :axes]
            )
    starts = np.vstack(points)
    starts = np.hstack([starts, np.zeros((len(starts), fit.size - axes))])
    # With no news the belief is at the origin, which may be too far off to come back from.
    is_near = np.abs(believed[:axes] - starts[0, :axes]).max() <= 100 * np.ptp(starts, axis=0).max()
    return np.vstack([starts, believed]) if is_near else starts


class _Mirror(NamedTuple):
    """A plane of symmetry that the sensors come close to having. In 2-D it is a line."""

    centre: Floats
    normal: Floats

    def image(self, candidate: Floats) -> Floats:
        axes = len(self.normal)
        parts = candidate.reshape(-1, axes)
        heights = parts @ self.normal
        heights[0] -= self.centre @ self.normal
        return np.asarray((parts - 2 * np.outer(heights, self.normal)).ravel())

    def hides(self, fit: Fit, best: Floats, covariance: Floats, noise: float) -> bool:
        """Whether the sensors read the same on both sides, as far out as the target may be.

        Close to the plane the two solutions are one, and would part unnoticed later.
        """
        axes, normal = fit.axes, self.normal
        reach = float(np.linalg.norm(best[:axes] - fit.places[:, :axes], axis=1).mean())
        out = min(4 * float(np.sqrt(abs(normal @ covariance[:axes, :axes] @ normal))), reach)
        height = float((best[:axes] - self.centre) @ normal)
        probe = best.copy()
        probe[:axes] += (np.copysign(max(abs(height), out), height) - height) * normal
        z = fit.residuals(np.array([probe, self.image(probe)]))[0]
        return bool((z[0] - z[1]) ** 2 @ fit.weights < _MARGIN * noise)


def _mirrors(fit: Fit) -> list[_Mirror]:
    places = fit.places[:, : fit.axes]
    centre = places.mean(axis=0)
    normals = np.linalg.eigh((places - centre).T @ (places - centre))[1].T
    return [_Mirror(centre, normal) for normal in normals[:-1]]
