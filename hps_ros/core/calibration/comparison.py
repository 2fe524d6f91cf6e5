"""Holds own sightings against the others' paths, under several alignments at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.calibration import reference as ref
from hps_ros.core.calibration.alignment import DELAY, RANGE_OFFSET, YAW, X, Y, Z
from hps_ros.core.calibration.reference import Paths
from hps_ros.core.calibration.sightings import UNLABELLED, Sightings

_SHARED = 0.8  # the chance that the others have a target which is seen where they look
_LEAST_GAIN, MOST_GAIN = 1.5, 5.0  # log odds that one sighting on a path can give
_CELL_SIGMAS = 5.0  # the size of the squares by which it is noted where the others look


@dataclass(frozen=True, eq=False)
class Scene:
    """What is compared. The sightings are all positions, or all ranges."""

    own: Sightings
    paths: Paths
    pivot: complex  # in the agent's frame; see `Alignment.about`

    @cached_property
    def noise(self) -> float:
        return self.own.noise

    @cached_property
    def scan_rate(self) -> float:
        return self.own.scan_rate()

    @cached_property
    def is_unlabelled(self) -> Bools:
        return np.asarray(self.own.keys == UNLABELLED)

    @cached_property
    def gain(self) -> float:
        """How unlikely an unlabelled sighting is to fall on some path by chance, in logarithms."""
        known = self.paths.is_known
        points, margin = self.paths.points[known], _CELL_SIGMAS * self.noise
        area = (np.ptp(points.real) + margin) * (np.ptp(points.imag) + margin)
        crowd = known.sum() / known.any(axis=1).sum()
        gain = np.log(area / crowd / (2 * np.pi * self.noise**2))
        return float(np.clip(gain, _LEAST_GAIN, MOST_GAIN))

    def is_watched(self, points: np.ndarray) -> Bools:
        """Whether the others have seen a target about there."""
        watched, cells = self._watched, self._cells(points)
        return np.asarray(watched.take(watched.searchsorted(cells), mode="clip") == cells)

    def moved(self, vectors: Floats) -> np.ndarray:
        """By alignment, the points in the team's frame."""
        turns, shifts = np.exp(1j * vectors[:, YAW, None]), vectors[:, X] + 1j * vectors[:, Y]
        return np.asarray(turns * (self.own.points - self.pivot) + shifts[:, None])

    @cached_property
    def _watched(self) -> Floats:
        return np.unique(self._cells(self.paths.points[self.paths.is_known]))

    def _cells(self, points: np.ndarray) -> Floats:
        scaled = points / max(_CELL_SIGMAS * self.noise, 0.5)
        return np.asarray(np.floor(scaled.real) * 2**26 + np.floor(scaled.imag))


class Comparison:
    """Arrays go by alignment and sighting. Each sighting is held against the path that fits best.

    `slack` is a variance by which the alignments may still be out.
    """

    def __init__(self, scene: Scene, vectors: Floats, slack: float | Floats = 0.0) -> None:
        own, paths = scene.own, scene.paths
        self.scene, self.vectors = scene, vectors
        self.points = scene.moved(vectors)
        nodes, self._since = paths.nodes_at(own.times - vectors[:, DELAY, None])
        self.tracks = self._nearest(nodes)
        self.nodes: Floats = paths.table[nodes, self.tracks]
        self.velocities = paths.velocities[nodes, self.tracks]
        self.targets = paths.points[nodes, self.tracks] + self.velocities * self._since
        self.misses = self.targets - self.points
        self._climbs = self.nodes[..., ref.VELOCITY.stop - 1]
        self._rises = self.nodes[..., ref.UP] + self._climbs * self._since
        self._rises -= own.heights + vectors[:, Z, None]
        if own.are_ranges:
            self._distances = np.hypot(np.abs(self.misses), self._rises) + 1e-9
            self._errors = own.ranges - vectors[:, RANGE_OFFSET, None] - self._distances
        self.squares = np.abs(self._errors if own.are_ranges else self.misses) ** 2
        spreads = self.nodes[..., ref.VARIANCE]
        is_there = (spreads < np.inf) & (
            scene.is_unlabelled | (paths.keys[self.tracks] == own.keys)
        )
        self._spreads = np.where(is_there, spreads, 0.0)
        self.variances = own.variances + self._spreads
        scores = self.squares / (self.variances + own.biases + self.nodes[..., ref.BIAS] + slack)
        gains = np.where(scene.is_unlabelled, scene.gain, MOST_GAIN)
        odds = is_there * _SHARED / (1 - _SHARED) * np.exp(gains - scores / 2)
        self.chances: Floats = odds / (1 + odds)  # that it is of that path's target
        self._log_ratios = np.log((1 - _SHARED) * (1 + odds))
        self._is_there, self._is_in_time = is_there, (nodes > 0) & (nodes < len(paths.table) - 1)

    @cached_property
    def is_tested(self) -> Bools:
        """Whether the others should have seen it too, if the alignment is right."""
        scene = self.scene
        if not scene.is_unlabelled.any():
            return np.asarray(self._is_there)
        is_watched = self._is_in_time & scene.is_watched(self.points) | (self._log_ratios > 0)
        return np.where(scene.is_unlabelled, is_watched, self._is_there)

    @cached_property
    def support(self) -> Floats:
        """Log odds for the alignment, against chance."""
        return np.asarray(self._log_ratios * self.is_tested)

    @cached_property
    def weights(self) -> Floats:
        shared = np.maximum(self.nodes[..., ref.DENSITY] * self.scene.scan_rate, self._spreads)
        return np.asarray(self.chances / (self.scene.own.variances + shared))

    def normal_equations(self) -> tuple[Floats, Floats]:
        """By alignment: the information about it, and that times the step to the best fit."""
        own, weights = self.scene.own, self.weights
        slopes = np.zeros((*weights.shape, self.vectors.shape[1]), complex)
        if own.are_ranges:
            level, up = self.misses / self._distances, self._rises / self._distances
            slopes[..., X], slopes[..., Y], slopes[..., Z] = -level.real, -level.imag, -up
            slopes[..., DELAY] = -(level.conj() * self.velocities).real - up * self._climbs
            slopes[..., RANGE_OFFSET] = 1.0
        else:
            shifts = self.vectors[:, X] + 1j * self.vectors[:, Y]
            slopes[..., X], slopes[..., Y], slopes[..., DELAY] = 1.0, 1j, self.velocities
            slopes[..., YAW] = 1j * (self.targets - shifts[:, None])  # which has the less noise
        weighted = (slopes.conj() * weights[..., None]).swapaxes(1, 2)
        errors = self._errors if own.are_ranges else self.misses
        matrices, vectors = (weighted @ slopes).real, (weighted @ errors[..., None])[..., 0].real
        if not own.are_ranges:
            upright = weights * own.variances / own.height_variances
            matrices[:, Z, Z] = upright.sum(axis=1)
            vectors[:, Z] = (upright * self._rises).sum(axis=1)
        return matrices, vectors

    def spurious_information(self) -> Floats:
        """The diagonal that the paths' noise adds, as it makes a still target seem to move."""
        spurious, axes = np.zeros(self.vectors.shape), 1 if self.scene.own.are_ranges else 2
        spurious[:, YAW] = 2 * (self.weights * self._spreads).sum(axis=1)
        spurious[:, DELAY] = axes * (self.weights * self.nodes[..., ref.VELOCITY_NOISE]).sum(axis=1)
        return spurious

    def mean(self, values: Floats) -> Floats:
        """Over the sightings that fit."""
        return np.asarray((self.chances * values).sum(axis=1) / (self.chances.sum(axis=1) + 1e-9))

    def _nearest(self, nodes: Ints) -> Ints:
        scene, paths = self.scene, self.scene.paths
        named = np.minimum(paths.keys.searchsorted(scene.own.keys), len(paths.keys) - 1)
        if not scene.is_unlabelled.any():
            return np.broadcast_to(named, nodes.shape)
        rows = np.arange(len(paths.table))[:, None]
        places = np.where(paths.is_known, paths.points, 1e30)[rows, paths.present]
        gaps = places[nodes] - self.points[..., None]
        nearest = paths.present[nodes, (gaps.real**2 + gaps.imag**2).argmin(axis=2)]
        return np.where(scene.is_unlabelled, nearest, named)
