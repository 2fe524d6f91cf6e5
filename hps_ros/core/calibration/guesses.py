"""Alignments that are worth trying, each from a small part of the scene."""

from itertools import combinations

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.calibration.alignment import DELAY, LARGEST_DELAY, YAW, X, Y
from hps_ros.core.calibration.comparison import Scene
from hps_ros.core.calibration.sightings import UNLABELLED

_DELAYS = np.linspace(-LARGEST_DELAY, LARGEST_DELAY, 21)
_PIECE_SECONDS = 5.0  # a longer tracklet may well have changed targets
_MOST_PIECES, _POINTS_IN_A_PIECE, _FEWEST_POINTS = 12, 16, 4
_MOST_FROM_PATHS, _MOST_FROM_PAIRS = 160, 96
_FIT = 3.0  # standard deviations
_PACED_OUT = 2.0  # metres


def around(scene: Scene, start: Floats, free: Bools) -> Floats:
    """Where there is no turn to find: other delays, and for an anchor other places."""
    guesses = np.tile(start, (len(_DELAYS) if free[DELAY] else 1, 1))
    guesses[:, DELAY] = _DELAYS if free[DELAY] else start[DELAY]
    if not free[X]:
        return guesses
    # Ranges from a straight path fit the anchor's mirror image as well.
    points = scene.paths.points[scene.paths.is_known]
    middle, place = points.mean(), complex(start[X], start[Y])
    doubled = np.exp(1j * np.angle(np.square(points - middle).sum()))
    mirrored = middle + doubled * np.conj(place - middle)
    places = np.append(place + _PACED_OUT * np.exp(0.5j * np.pi * np.arange(4)), [place, mirrored])
    guesses = np.repeat(guesses, len(places), 0)
    guesses[:, X], guesses[:, Y] = (np.resize(p, len(guesses)) for p in (places.real, places.imag))
    return guesses


def from_paths(scene: Scene, tracklets: Ints, free: Bools) -> Floats:
    """Lay each piece of an own path on each of the others', at each delay, as Umeyama does."""
    own, paths = scene.own, scene.paths
    pieces = _pieces(scene, tracklets)
    if not len(pieces):
        return np.zeros((0, len(free)))
    delays = _DELAYS if free[DELAY] else np.zeros(1)
    nodes, since = paths.nodes_at(own.times[pieces] - delays[:, None, None])
    # By delay, piece, point and track.
    keys = own.keys[pieces][..., None]
    counts = paths.is_known[nodes] & (pieces >= 0)[..., None]
    counts &= (keys == UNLABELLED) | (keys == paths.keys)
    delay, piece, track = (counts.sum(axis=2) >= _FEWEST_POINTS).nonzero()
    counts, nodes = counts[delay, piece, :, track], nodes[delay, piece]
    theirs = paths.points[nodes, track[:, None]]
    theirs = theirs + paths.velocities[nodes, track[:, None]] * since[delay, piece]
    ours, sizes = own.points[pieces[piece]] - scene.pivot, counts.sum(axis=1)
    our_middle, their_middle = ((part * counts).sum(axis=1) / sizes for part in (ours, theirs))
    ours, theirs = (ours - our_middle[:, None]) * counts, (theirs - their_middle[:, None]) * counts
    yaws = np.angle((ours.conj() * theirs).sum(axis=1))
    misfits = np.square(np.abs(theirs - np.exp(1j * yaws)[:, None] * ours)).sum(axis=1)
    best = (misfits / scene.noise**2 - _FIT**2 * sizes).argsort()[:_MOST_FROM_PATHS]
    return _vectors(yaws, our_middle, their_middle, delays[delay], len(free))[best]


def from_pairs(scene: Scene, free: Bools) -> Floats:
    """Lay two targets of one scan on any two that are as far apart. They need not move."""
    own, paths = scene.own, scene.paths
    nodes = paths.nodes_at(own.times)[0]
    times, first, sizes = np.unique(own.times, return_index=True, return_counts=True)
    fullest = (sizes * paths.is_known[nodes[first]].sum(axis=1))[::-1].argmax()
    scan = (own.times == times[::-1][fullest]).nonzero()[0][:8]
    theirs = paths.points[nodes[scan[0]], paths.is_known[nodes[scan[0]]]]
    if len(scan) < 2 or len(theirs) < 2:
        return np.zeros((0, len(free)))
    a, b = (own.points[np.array(list(combinations(scan, 2)))] - scene.pivot).T
    c, d = theirs[np.array((~np.eye(len(theirs), dtype=bool)).nonzero())]
    fits = np.abs(np.abs(b - a)[:, None] - np.abs(d - c)) <= 2 * _FIT * scene.noise
    ours, other = fits.nonzero()
    longest = (-np.abs(b - a))[ours].argsort(kind="stable")[:_MOST_FROM_PAIRS]
    a, b, c, d = a[ours[longest]], b[ours[longest]], c[other[longest]], d[other[longest]]
    yaws = np.angle((d - c) * np.conj(b - a))
    return _vectors(yaws, (a + b) / 2, (c + d) / 2, np.zeros(len(a)), len(free))


def _pieces(scene: Scene, tracklets: Ints) -> Ints:
    """Those that reach farthest, as places among the sightings. −1 pads."""
    own = scene.own
    spans = (own.times.max() - own.times) // _PIECE_SECONDS * scene.is_unlabelled
    order = np.lexsort((own.times, spans, tracklets))
    cuts = ((np.diff(tracklets[order]) != 0) | (np.diff(spans[order]) != 0)).nonzero()[0] + 1
    found = [each for each in np.split(order, cuts) if len(each) >= _FEWEST_POINTS]
    found.sort(key=lambda each: -np.abs(own.points[each] - own.points[each].mean()).mean())
    pieces = np.full((min(len(found), _MOST_PIECES), _POINTS_IN_A_PIECE), -1)
    for piece, places in zip(pieces, found, strict=False):
        count = min(len(places), _POINTS_IN_A_PIECE)
        piece[:count] = places[np.linspace(0, len(places) - 1, count).astype(np.int64)]
    return pieces


def _vectors(
    yaws: Floats, ours: np.ndarray, theirs: np.ndarray, delays: Floats, size: int
) -> Floats:
    vectors, shifts = np.zeros((len(yaws), size)), theirs - np.exp(1j * yaws) * ours
    vectors[:, [X, Y, YAW, DELAY]] = np.column_stack((shifts.real, shifts.imag, yaws, delays))
    return vectors
