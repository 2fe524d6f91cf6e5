"""The targets' paths by other agents' sightings alone, so that an agent cannot confirm itself.

They are smoothed, not filtered: a filter lags behind a turn, which would look like a delay.
"""

from collections import deque
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.estimation import rows as r

MEMORY = 30.0  # seconds
NODES_IN_A_STRETCH = 10
_NODE_SECONDS = 0.1
_NODES_BEFORE, _NODES_AFTER = 8, 5  # whose sightings help to smooth a stretch
_LONGEST_WAIT = 2.1  # seconds, for sightings that come late
_MOST_TRACKS = 64
_VAGUEST = 4.0  # times a sighting's variance: a node that is known less well is left out
_FASTEST = 30.0  # metres a second, which only keeps the equations regular
_LEAST_DENSITY = 0.01  # m²/s³, of the acceleration
# What a node holds. The variances are along each axis.
EAST, NORTH, UP = 0, 1, 2
VELOCITY = slice(3, 6)
VARIANCE = 6  # infinite where the track is not known
DENSITY = 7  # the variance of its mean over a second, since neighbouring nodes err alike
VELOCITY_NOISE = 8  # the part of the velocity's variance that sensor noise causes
BIAS = 9
_COLUMNS = 10


@dataclass(frozen=True, eq=False)
class Paths:
    """`table` goes by node and track. Node n is at the time `start` + n·`step`."""

    start: float
    step: float
    keys: Ints  # by track
    table: Floats

    @cached_property
    def is_known(self) -> Bools:
        return np.asarray(self.table[:, :, VARIANCE] < np.inf)

    @cached_property
    def points(self) -> np.ndarray:
        return self.table[:, :, EAST] + 1j * self.table[:, :, NORTH]

    @cached_property
    def velocities(self) -> np.ndarray:
        return self.table[:, :, VELOCITY.start] + 1j * self.table[:, :, VELOCITY.start + 1]

    @cached_property
    def present(self) -> Ints:
        """By node, the tracks that are known there; then others, to fill the row."""
        most = max(int(self.is_known.sum(axis=1).max()), 1)
        return np.asarray((~self.is_known).argsort(axis=1, kind="stable")[:, :most])

    def nodes_at(self, times: Floats) -> tuple[Ints, Floats]:
        """The nearest, and the seconds since. The first and the last node hold nothing."""
        nodes = np.clip(np.rint((times - self.start) / self.step), 0, len(self.table) - 1)
        return nodes.astype(np.int64), times - self.start - nodes * self.step


class Reference:
    """Give `extend` the log's rows about once in `period` rounds. Times count from `epoch`."""

    def __init__(self, design: Design, epoch: int, round_: int) -> None:
        self._design, self._epoch = design, epoch
        self._rounds = max(int(_NODE_SECONDS * design.rate_hz), 1)  # from a node to the next
        self._step = self._rounds / design.rate_hz
        self.period = NODES_IN_A_STRETCH * self._rounds
        self._end = (round_ - epoch) // self._rounds  # the first node that is still to come
        self._stretches: deque[tuple[int, Ints, Floats]] = deque()
        motion = design.motion
        self._has_velocity = motion.dimension >= 2 * motion.axes
        rounds = max(round(design.rate_hz), 1)
        seconds, spread = rounds / design.rate_hz, motion.over(rounds).process_noise[0, 0]
        # Of the first or second difference between nodes, from how far a second's noise leads.
        self._roughness = max(spread / seconds, 1e-6) * self._step
        if self._has_velocity:
            is_plain = motion.dimension == 2 * motion.axes
            density = max(3 * spread / seconds**3, _LEAST_DENSITY if is_plain else 1.0)
            self._roughness = 2 / 3 * density * self._step**3

    @property
    def until(self) -> float:
        """The time up to which the paths are known."""
        return (self._end - 0.5) * self._step

    def extend(self, round_: int, rows: Floats) -> None:
        design, axes = self._design, self._design.motion.axes
        rows = rows[~rows[:, r.H][:, axes:].any(axis=1) & rows[:, r.H].any(axis=1)]
        nodes = (rows[:, r.ROUND] - self._epoch) / self._rounds
        now = (round_ - design.fusion_period - self._epoch) // self._rounds
        awaited = max(nodes.max(initial=-np.inf) - 1, now - _LONGEST_WAIT / self._step)
        end = int(min(now - _NODES_AFTER + 1, awaited))
        if end <= self._end:
            return
        first, self._end = max(self._end, end - 3 * NODES_IN_A_STRETCH), end
        while self._stretches and (end - self._stretches[0][0]) * self._step > MEMORY:
            self._stretches.popleft()
        nodes -= first - _NODES_BEFORE
        count = _NODES_BEFORE + end - first + _NODES_AFTER
        inside = (nodes >= 0) & (nodes <= count - 1)
        keys, sizes = np.unique(rows[inside, r.KEY], return_counts=True)
        keys = np.sort(
            keys[(-sizes).argsort(kind="stable")[: min((sizes > axes).sum(), _MOST_TRACKS)]]
        )
        if len(keys):
            tracks = np.minimum(keys.searchsorted(rows[:, r.KEY]), len(keys) - 1)
            inside &= keys[tracks] == rows[:, r.KEY]
            table = self._smoothed(rows[inside], tracks[inside], nodes[inside], count)
            table = table[:, _NODES_BEFORE:-_NODES_AFTER].swapaxes(0, 1)
            self._stretches.append((first, keys.astype(np.int64), table))

    def paths(self, since: float) -> Paths | None:
        """None if no target has been seen since that time."""
        stretches = [s for s in self._stretches if (s[0] + len(s[2])) * self._step > since]
        if not stretches:
            return None
        keys, first = np.unique(np.concatenate([s[1] for s in stretches])), stretches[0][0] - 1
        table = np.zeros((self._end - first + 1, len(keys), _COLUMNS))
        table[:, :, VARIANCE] = np.inf
        for start, own, part in stretches:
            table[start - first : start - first + len(part), keys.searchsorted(own)] = part
        paths = Paths(first * self._step, self._step, keys, table)
        return paths if paths.is_known.any() else None

    def _smoothed(self, rows: Floats, tracks: Ints, nodes: Floats, count: int) -> Floats:
        """By track and node. Each path is the least-squares fit to its rows and the motion."""
        axes, size = self._design.motion.axes, int(tracks.max()) + 1
        h, weights = rows[:, r.H][:, :axes], 1 / rows[:, r.VARIANCE]
        owner = (tracks == np.arange(size)[:, None]) * weights
        normal = np.einsum("tn,ni,nj->tij", owner, h, h)
        scales = normal.trace(axis1=1, axis2=2) / (owner > 0).sum(axis=1)
        # About each track's middle, so that coordinates in the millions lose no digits.
        middles = (
            np.linalg.pinv(normal, 1e-9, hermitian=True) @ ((owner * rows[:, r.Y]) @ h)[..., None]
        )
        values = rows[:, r.Y] - (h * middles[tracks, :, 0]).sum(axis=1)
        before = np.minimum(nodes.astype(np.int64), count - 2)
        shares = (nodes - before)[:, None]
        sight = np.hstack(((1 - shares) * h, shares * h))
        columns, width = before[:, None] * axes + np.arange(2 * axes), count * axes
        places, weighted = tracks[:, None] * width + columns, sight * weights[:, None]
        vectors = np.bincount(places.ravel(), (weighted * values[:, None]).ravel(), size * width)
        seen = np.bincount(
            (places[:, :, None] * width + columns[:, None]).ravel(),
            (weighted[:, :, None] * sight[:, None]).ravel(),
            size * width**2,
        ).reshape(size, width, width)
        prior, slope = _differences(count, axes, self._step, self._roughness, self._has_velocity)
        covariances = np.linalg.inv(seen + prior)
        positions = covariances @ vectors.reshape(size, width, 1)
        gains = slope @ covariances

        def level(by_component: Floats) -> Floats:
            return np.asarray(by_component.reshape(size, count, axes)[:, :, :2].mean(axis=2))

        table = np.zeros((size, count, _COLUMNS))
        table[:, :, :axes] = positions.reshape(size, count, axes) + middles[:, None, :, 0]
        table[:, :, 3 : 3 + axes] = (slope @ positions).reshape(size, count, axes)
        variances = level(np.einsum("tii->ti", covariances))
        sums = np.einsum("tnimi->tni", covariances.reshape(size, count, axes, count, axes))
        table[:, :, DENSITY] = np.maximum(level(sums), variances) * self._step
        # By the scatter that there is, since a sensor may be better or worse than it states.
        scatter = weights @ np.square(values - (sight * positions.ravel()[places]).sum(axis=1))
        scatter = (scatter + 1) / (max(len(rows) - np.vdot(covariances, seen), 0.0) + 1)
        table[:, :, VELOCITY_NOISE] = scatter * level((gains @ seen * gains).sum(axis=2))
        lasting = np.square(r.bias_effects(rows)).sum(axis=1) / np.square(h).sum(axis=1)
        table[:, :, BIAS] = (owner @ lasting / owner.sum(axis=1))[:, None]
        since = np.where(owner > 0, nodes, np.inf).min(axis=1)[:, None] - 1
        until = np.where(owner > 0, nodes, -np.inf).max(axis=1)[:, None] + 1
        is_known = (np.arange(count) > since) & (np.arange(count) < until)
        is_known &= variances * scales[:, None] <= _VAGUEST
        table[:, :, VARIANCE] = np.where(is_known, variances, np.inf)
        return table


@lru_cache(maxsize=64)
def _differences(
    count: int, axes: int, step: float, roughness: float, has_velocity: bool
) -> tuple[Floats, Floats]:
    """The information that the motion gives about a path, and what takes it to its velocities."""
    same = np.eye(count)
    first, rough = np.diff(same, 1, 0), np.diff(same, 1 + has_velocity, 0)
    prior = rough.T @ rough / roughness + first.T @ first / (_FASTEST * step) ** 2
    prior += same * 1e-12 * prior.max()
    slope = np.gradient(same, step, axis=0)
    return np.kron(prior, np.eye(axes)).astype(float), np.kron(slope, np.eye(axes)).astype(float)
