"""Looks for the alignment from nothing, and says whether the data decide it.

A search is a generator that does a few milliseconds of work at a time, one step in each round.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Final

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.calibration import guesses
from hps_ros.core.calibration import reference as ref
from hps_ros.core.calibration.alignment import DELAY, LARGEST_DELAY, YAW, Alignment, X, Y
from hps_ros.core.calibration.comparison import Comparison, Scene
from hps_ros.core.calibration.reference import Paths
from hps_ros.core.calibration.sightings import Sightings

# What an agent may be waiting for.
NO_SIGHTINGS: Final = "a sighting of its own that is a position, or for an anchor a range"
NO_REFERENCE: Final = "a target that agents with a known frame have located"
NO_COMMON_TARGET: Final = "a common target: none of its paths fits one of the team's"
TOO_PLAIN: Final = "a common target that turns, or more of them: the paths may fit by chance"
SYMMETRIC: Final = "the scene to stop being symmetric: several alignments fit it"
NOT_MOVED: Final = "the target to move farther"
STEADY: Final = "the target to turn or change speed: a delay looks like a shift until then"
CONFIRMATION: Final = "the best alignment to hold for another moment"

_MOST_SIGHTINGS, _LEAST_SCAN_RATE, _FOR_A_FIRST_LOOK = 480, 2.0, 64
_STEPS = 16  # of a search, at most
_FEWEST_MATCHES, _LEAST_SHARE = 12, 0.6
_MOST_REFINED, _GUESSES_IN_A_STEP = 7, 96
_SLACKS = (6.0, 2.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0)  # times the noise's variance, step by step
_ANCHOR_SLACKS = (4.0, 2.0, 1.0, 0.3, 0.1, 0.03, 0.0, 0.0)  # m²
# Of the alignment before any data. Only an anchor's height and offset are held by it.
_PRIOR_SIGMAS = np.array([1e3, 1e3, 1e3, 10.0, 10.0, 0.3])
_ANCHOR_HEIGHT_SIGMA = 1.0
_OTHER_SIGMAS, _OTHER_DELAY = 2.5, 0.25  # by which two alignments are not the same one
_RIVAL_SHARE = 0.6  # of the best one's support
# Log odds by which a rival is beaten; and deviations, of which the paths' own noise takes half.
_MARGIN, _MARGIN_SIGMAS = 10.0, 6.0
_COINCIDENCE = 10.0  # log odds against unlabelled paths that agree by chance
_MOST_MISFIT = 1.4  # times the variance of the noise
_SURPRISE_RATE = 1.5  # log odds a second: so predictable is the path of a person
# The standard deviations of a good fix, and how many times those a fix may have at most.
_YAW_SIGMA, _DELAY_SIGMA, _PLACE_SIGMA, _VAGUEST = np.radians(0.8), 0.025, 0.05, 3.0
_OVERSHOOT = 1.5  # weighing sightings by their fit makes each step fall short
_SPURIOUS_MARGIN = 1.5


@dataclass(frozen=True, eq=False)
class Fit:
    """The best alignment, about a pivot in the middle of the sightings that bear it out."""

    vector: Floats
    covariance: Floats
    pivot: complex
    time: float  # the middle of those sightings, by the team's clock
    matched: Scene
    inherited: float  # the variance of the paths' own lasting error
    speed: float  # the root mean square of the targets'

    @property
    def alignment(self) -> Alignment:
        return Alignment.of(self.vector, self.pivot)

    @property
    def vagueness(self) -> float:
        """At most 1 for a good fix."""
        sigmas, place = (
            np.sqrt(self.covariance.diagonal()),
            max(_PLACE_SIGMA, self.matched.noise / 3),
        )
        return float(
            max(*sigmas[[X, Y]] / place, sigmas[YAW] / _YAW_SIGMA, sigmas[DELAY] / _DELAY_SIGMA)
        )

    def is_like(self, other: Alignment, sigmas: float = _OTHER_SIGMAS) -> bool:
        return bool(_are_alike(self.matched, other.about(self.pivot)[None], self.vector, sigmas)[0])


@dataclass(frozen=True)
class Verdict:
    """`fit` is the best so far. Even one that has won may still be too vague to use."""

    waiting_for: str | None
    fit: Fit | None = None
    has_won: bool = False
    is_partial: bool = False  # it explains few of the sightings, as a chance fit would


Search = Generator[None, None, Verdict]


def advanced(steps: Search, period: int) -> Verdict | None:
    """One round's share of a search that should take about `period` rounds."""
    try:
        for _ in range(-(-_STEPS // period)):
            next(steps)
    except StopIteration as end:
        verdict: Verdict = end.value
        return verdict
    return None


def search(own: Sightings, paths: Paths | None, free: Bools, known: Sequence[Alignment]) -> Search:
    """`known` are worth trying too. The first gives the components that are not free."""
    if not len(own):
        return Verdict(NO_SIGHTINGS)
    if paths is None:
        return Verdict(NO_REFERENCE)
    own = own.thinned(_MOST_SIGHTINGS, _LEAST_SCAN_RATE)
    scene = Scene(own, paths, complex(own.points.mean()))
    vectors = np.array([each.about(scene.pivot) for each in known])
    start = vectors[0]
    tracklets = own.tracklets()
    yield
    if free[YAW]:
        found = [guesses.from_paths(scene, tracklets, free), guesses.from_pairs(scene, free)]
        vectors = np.vstack((vectors, *found))
    else:
        vectors = np.vstack((vectors, guesses.around(scene, start, free)))
    yield
    vectors = yield from _most_promising(scene, vectors, free)
    if len(known) > 1:  # an earlier best goes on from where it had got to
        vectors = np.vstack((vectors, known[-1].about(scene.pivot)))
    is_anchor = own.are_ranges and free[X]
    for slack in _ANCHOR_SLACKS if is_anchor else np.array(_SLACKS) * scene.noise**2:
        matrices, pulls = Comparison(scene, vectors, slack).normal_equations()
        prior = _prior(scene, free)
        pulls += prior * (start - vectors) * is_anchor
        steps = np.linalg.solve(
            _of_free(matrices, free) + np.diag(prior), (pulls * free)[..., None]
        )
        vectors = vectors + steps[..., 0] * (_OVERSHOOT if scene.is_unlabelled.any() else 1.0)
        vectors[:, DELAY] = np.clip(vectors[:, DELAY], -1.25 * LARGEST_DELAY, 1.25 * LARGEST_DELAY)
        yield
    return _judged(Comparison(scene, vectors), free, tracklets)


def _most_promising(scene: Scene, vectors: Floats, free: Bools) -> Generator[None, None, Floats]:
    """A few that differ, by a look at some of the sightings."""
    few = replace(scene, own=scene.own.thinned(_FOR_A_FIRST_LOOK))
    slack = _ANCHOR_SLACKS[2] if scene.own.are_ranges and free[X] else _SLACKS[1] * scene.noise**2
    supports = []
    for first in range(0, len(vectors), _GUESSES_IN_A_STEP):
        part = Comparison(few, vectors[first : first + _GUESSES_IN_A_STEP], slack)
        supports.append(part.support.sum(axis=1))
        yield
    vectors, chosen = vectors[(-np.concatenate(supports)).argsort(kind="stable")], list[Floats]()
    while len(vectors) and len(chosen) < _MOST_REFINED:
        chosen.append(vectors[0])
        vectors = vectors[~_are_alike(few, vectors, vectors[0])]
    return np.array(chosen)


def _judged(found: Comparison, free: Bools, tracklets: Ints) -> Verdict:
    scene, totals = found.scene, found.support.sum(axis=1)
    best = int(totals.argmax())
    matches = found.chances[best] > 0.5
    misses = (found.is_tested[best] & ~matches) @ _novelty(scene, tracklets)
    if matches.sum() < max(_FEWEST_MATCHES, _LEAST_SHARE * (matches.sum() + misses)):
        return Verdict(NO_COMMON_TARGET)
    fit = _fit(scene, found.vectors[best], matches, free)
    vague = _what_is_vague(fit, free)
    is_rival = (totals > _RIVAL_SHARE * totals[best]) & ~_are_alike(
        scene, found.vectors, found.vectors[best]
    )
    # A rival loses nothing where the others do not look, since it may be right there.
    leads = ((found.support[best] - found.support) * found.is_tested)[is_rival]
    margins = np.maximum(_MARGIN, _MARGIN_SIGMAS * np.linalg.norm(leads, axis=1))
    if (leads.sum(axis=1) < margins).any():
        return Verdict(vague or SYMMETRIC, fit)
    is_labelled = (matches & ~scene.is_unlabelled).sum() >= _FEWEST_MATCHES
    if free[YAW] and not is_labelled and _may_be_chance(found, best, matches, free):
        return Verdict(vague or TOO_PLAIN, fit)
    is_partial = bool(free[YAW] and not is_labelled and matches.mean() < 0.5)
    if is_partial and _strays(found, best, matches):
        return Verdict(NO_COMMON_TARGET)
    return Verdict(vague, fit, True, is_partial)


def _novelty(scene: Scene, tracklets: Ints) -> Floats:
    """A thing that stands, and that only this sensor takes for a target, is one miss, not many."""
    _, which, sizes = np.unique(tracklets, return_inverse=True, return_counts=True)
    points = scene.own.points - scene.pivot
    middles = (np.bincount(which, points.real) + 1j * np.bincount(which, points.imag)) / sizes
    spreads = np.bincount(which, np.abs(points - middles[which]) ** 2) / sizes
    stands = spreads <= (2 * scene.noise) ** 2
    return np.where(stands[which] & scene.is_unlabelled, 1 / sizes[which], 1.0)


def _fit(scene: Scene, vector: Floats, matches: Bools, free: Bools) -> Fit:
    own = scene.own[matches]
    matched = Scene(own, scene.paths, complex(own.points.mean()))
    vector = Alignment.of(vector, scene.pivot).about(matched.pivot)
    found = Comparison(matched, vector[None])
    matrix = found.normal_equations()[0] - _SPURIOUS_MARGIN * np.diag(
        found.spurious_information()[0]
    )
    values, directions = np.linalg.eigh(_of_free(matrix, free)[0])
    matrix = (directions * np.maximum(values, 0.0)) @ directions.T
    # Sensors may be better or worse than they state.
    misfit = found.mean(found.squares / found.variances)[0] / (1 if own.are_ranges else 2)
    covariance = np.linalg.inv(matrix / max(misfit, 0.25) + np.diag(_prior(scene, free)))
    return Fit(
        vector,
        _of_free(covariance, free),
        matched.pivot,
        float(own.times.mean() - vector[DELAY]),
        matched,
        float(found.mean(found.nodes[..., ref.BIAS])[0]),
        float(found.mean(np.abs(found.velocities) ** 2)[0] ** 0.5),
    )


def _what_is_vague(fit: Fit, free: Bools) -> str | None:
    if fit.vagueness <= _VAGUEST:
        return None
    own = fit.matched.own
    has_moved = own.are_ranges or own.points.std() > 2 * _OTHER_SIGMAS * own.noise
    is_delay = fit.covariance[DELAY, DELAY] > (_VAGUEST * _DELAY_SIGMA) ** 2
    return STEADY if is_delay and has_moved and free[X] else NOT_MOVED


def _may_be_chance(found: Comparison, best: int, matches: Bools, free: Bools) -> bool:
    """Any two people who walk straight at one pace fit each other, so that is no evidence.

    Evidence is a path's bends, and each further target that is in its place at the same time.
    """
    scene, own, evidence = found.scene, found.scene.own, 0.0
    for track in np.unique(found.tracks[best, matches]).tolist():
        which = matches & (found.tracks[best] == track)
        times, points = (part[which] - part[which].mean() for part in (own.times, own.points))
        bends = points - times * (times @ points) / (times @ times + 1e-9)
        gained = (np.abs(bends) ** 2 - found.squares[best, which]) / found.variances[best, which]
        evidence += np.clip(gained.sum() / 2, 0.0, _SURPRISE_RATE * np.ptp(times))
    scans = np.unique(own.times, return_inverse=True)[1]
    together = np.bincount(scans[matches])
    evidence += (np.median(together[together > 0]) - 1) * scene.gain
    known = scene.paths.is_known
    pairings = len(own) / (scans.max() + 1) * known.sum() / known.any(axis=1).sum()
    delays = 2 * LARGEST_DELAY / _OTHER_DELAY if free[DELAY] else 1.0
    return bool(evidence < _COINCIDENCE + np.log(pairings**2 * delays))


def _strays(found: Comparison, best: int, matches: Bools) -> bool:
    """Paths that are only alike differ by more than noise, and for more than a moment."""
    places = matches.nonzero()[0]
    places = places[found.tracks[best, places].argsort(kind="stable")]
    lasting = found.scene.own.biases[places] + found.nodes[best, places, ref.BIAS]
    misses = found.misses[best, places] / np.sqrt(2 * (found.variances[best, places] + lasting))
    noise = np.mean(np.abs(np.diff(misses)) ** 2) / 2
    return bool(np.mean(np.abs(misses) ** 2) > _MOST_MISFIT * max(noise, 1.0))


def _are_alike(
    scene: Scene, vectors: Floats, other: Floats, sigmas: float = _OTHER_SIGMAS
) -> Bools:
    gaps = np.abs(scene.moved(vectors) - scene.moved(other[None]))
    is_near = np.square(gaps).mean(axis=1) <= (sigmas * scene.noise) ** 2
    return np.asarray(is_near & (np.abs(vectors[:, DELAY] - other[DELAY]) <= _OTHER_DELAY))


def _prior(scene: Scene, free: Bools) -> Floats:
    """Information, by component."""
    sigmas = _PRIOR_SIGMAS.copy()
    if scene.own.are_ranges:
        sigmas[:3] = 10.0, 10.0, _ANCHOR_HEIGHT_SIGMA
    return np.where(free, sigmas**-2, 1.0)


def _of_free(matrices: Floats, free: Bools) -> Floats:
    return np.asarray(matrices * np.outer(free, free))
