"""Where moving agents are at any time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from hps_ros.core.arrays import Floats, Ints


class Paths(Protocol):
    """Arrays go by agent, then x, y and z in metres. Times are seconds from the run's start."""

    def at(self, time: float) -> Floats: ...

    def headings(self, time: float) -> Floats:
        """By agent, the direction of travel: radians from the x axis, towards y."""

    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest corner of a box that each agent never leaves."""


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Straight lines from point to point. An agent waits before its first, and after its last."""

    agent: Ints  # by point, sorted; every agent has at least one
    times: Floats  # rising for each agent
    points: Floats

    def at(self, time: float) -> Floats:
        before = self._last_passed(time)
        after = np.minimum(before + 1, self._lasts)
        span = self.times[after] - self.times[before]
        progress = np.clip((time - self.times[before]) / np.where(span > 0, span, 1.0), 0.0, 1.0)
        start = self.points[before]
        between: Floats = start + progress[:, None] * (self.points[after] - start)
        return between

    def headings(self, time: float) -> Floats:
        return self._headings[self._last_passed(time)]

    def bounds(self) -> tuple[Floats, Floats]:
        points, firsts = self.points, self._firsts
        return np.minimum.reduceat(points, firsts), np.maximum.reduceat(points, firsts)

    def _last_passed(self, time: float) -> Ints:
        """Each agent's last point up to this time, or else its first."""
        instants, keys = self._search_keys
        wanted = self.agent[self._firsts] * len(instants) + instants.searchsorted(time, "right")
        return np.maximum(keys.searchsorted(wanted) - 1, self._firsts)

    @cached_property
    def _search_keys(self) -> tuple[Floats, Ints]:
        """The distinct times, and a whole number for each point that rises by agent and time."""
        instants, ranks = np.unique(self.times, return_inverse=True)
        return instants, self.agent * len(instants) + ranks

    @cached_property
    def _firsts(self) -> Ints:
        return np.flatnonzero(np.diff(self.agent, prepend=-1))

    @cached_property
    def _lasts(self) -> Ints:
        return np.append(self._firsts[1:], len(self.agent)) - 1

    @cached_property
    def _headings(self) -> Floats:
        """Of the leg from each point. An agent that stands still keeps the heading that it had."""
        legs = np.diff(self.points[:, :2], axis=0, append=self.points[-1:, :2])
        legs[self._lasts] = 0.0
        turns = np.asarray(legs.any(axis=1))
        turns[self._firsts] = True
        latest = np.maximum.accumulate(np.where(turns, np.arange(len(legs)), 0))
        return np.asarray(np.arctan2(legs[latest, 1], legs[latest, 0]))


@dataclass(frozen=True, eq=False)
class Curves:
    """Smooth paths without an end: each coordinate is a sum of sine waves about a centre."""

    centres: Floats
    amplitudes: Floats  # these three by agent, axis and wave
    rates: Floats  # radians a second
    phases: Floats

    def at(self, time: float) -> Floats:
        waves = self.amplitudes * np.sin(self.rates * time + self.phases)
        return np.asarray(self.centres + waves.sum(axis=2))

    def headings(self, time: float) -> Floats:
        waves = self.amplitudes * self.rates * np.cos(self.rates * time + self.phases)
        velocity = waves.sum(axis=2)
        return np.asarray(np.arctan2(velocity[:, 1], velocity[:, 0]))

    def bounds(self) -> tuple[Floats, Floats]:
        reach = self.amplitudes.sum(axis=2)
        return self.centres - reach, self.centres + reach
