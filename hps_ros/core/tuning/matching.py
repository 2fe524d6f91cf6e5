"""Which track each detection of a scan is of, where that is beyond doubt."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.association.shown import Tracks
from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.geometric import Geometric, Range

_GATE = 5.0  # standard deviations: wide, since to cut off the tails would shrink the variance


class Matches(NamedTuple):
    """Tracks are counted from 0, as in their table."""

    pairs: list[tuple[int, int]]  # a detection and its track
    confused: set[int]  # tracks so near each other that they may swap


def match(scan: Sequence[Detection], tracks: Tracks) -> Matches:
    """A detection that two tracks could have made is left out: a guess would fit too well."""
    matches, nearest = Matches([], set()), dict[int, tuple[float, int]]()
    for place, detection in enumerate(scan):
        if detection.label in tracks.ids:
            matches.pairs.append((place, tracks.ids.index(detection.label)))
        elif detection.label is None and len(detection.measurement):
            distances = _squared_distances(detection, tracks)
            near = (distances < _GATE**2).nonzero()[0].tolist()
            if len(near) == 1:
                found = float(distances[near[0]]), place
                nearest[near[0]] = min(nearest.get(near[0], found), found)
            elif detection.model.is_linear:
                matches.confused.update(near)
    matches.pairs.extend((place, track) for track, (_, place) in nearest.items())
    return matches


def _squared_distances(detection: Detection, tracks: Tracks) -> Floats:
    """In standard deviations, by track."""
    model, value, variance = detection.model, detection.measurement, detection.variance
    if isinstance(model, Linear):
        spreads = ((model.h @ tracks.covariances) * model.h).sum(axis=2)
        return np.asarray(((value - tracks.states @ model.h.T) ** 2 / (variance + spreads)).sum(1))
    if not isinstance(model, Geometric):
        return np.full(len(tracks), np.inf)
    axes = model.axes
    lines = np.zeros((len(tracks), 3)) - model.place
    lines[:, :axes] += tracks.states[:, :axes]
    spreads = tracks.covariances[:, :axes, :axes].trace(axis1=1, axis2=2) / axes
    squares = (lines**2).sum(axis=1)
    if isinstance(model, Range):
        return np.asarray((value[0] - np.sqrt(squares)) ** 2 / (variance[0] + spreads))
    x, y, z = lines.T
    angles = np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])[:, : len(value)]
    off = (value - angles + np.pi) % (2 * np.pi) - np.pi
    return np.asarray((off**2 / (variance + (spreads / (squares + 1e-12))[:, None])).sum(axis=1))
