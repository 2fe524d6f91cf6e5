"""Readings as linear rows along stretches of each target's path, laid side by side.

A filter then takes one step of every stretch at once. Each starts from a wide prior, so nothing
that was learnt under one noise is used to judge another.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.models.detection import Detection
from hps_ros.core.tuning.readings import Readings

LONGEST_STRETCH = 512  # steps
MOST_BIAS_STATES = 48
_MOST_ROWS_IN_A_STEP = 48
_SHORTEST_STRETCH = 4


class Rows(NamedTuple):
    """Scalar readings y = h·w + bias + noise."""

    h: Floats
    y: Floats
    variance: Floats  # as stated
    channel: Ints
    direction: Floats  # of its sensor's bias, which it reads: h itself, or which angle it is


@dataclass(eq=False)
class Moment:
    """A round in which a target was read, with where a tracker had it."""

    round: int
    state: Floats
    covariance: Floats
    is_known: bool
    rows: list[Rows] = field(default_factory=list)

    def add(self, detection: Detection, variance: Floats, channels: Ints) -> None:
        """`variance` is the tracker's. What it could not linearise well is left out."""
        model, count = detection.model, len(channels)
        if not (model.is_linear or self.is_known):
            return
        found = model.linearised(detection.measurement, variance, self._belief)
        if len(found) != count or (found.variance > 1.5 * variance).any():
            return
        direction = np.eye(count, len(self.state))
        if model.is_linear:
            direction = found.h / (np.linalg.norm(found.h, axis=1, keepdims=True) + 1e-100)
        self.rows.append(Rows(found.h, found.y, detection.variance, channels, direction))

    def _belief(self) -> tuple[Floats, Floats]:
        return self.state, self.covariance


class Step(NamedTuple):
    """By stretch, for as many as are still going. The longest come first."""

    dynamics: Floats
    offset: Floats
    parts: Floats  # of the process noise
    seconds: Floats  # since the last step; infinite for the first
    rows: Ints  # their numbers. The last row is blank, and pads


class Stretches:
    """`rows` ends in a blank one. A sensor's bias has a state for each direction it reads."""

    def __init__(self, readings: Readings, paths: list[list[Moment]]) -> None:
        self.readings, size = readings, readings.motion.dimension
        self._leaps: dict[int, tuple[Floats, Floats]] = {}
        stretches = sorted((each for path in paths for each in _cut(path)), key=len, reverse=True)
        blank = Rows(
            np.zeros((1, size)), np.zeros(1), np.ones(1), np.zeros(1, int), np.zeros((1, size))
        )
        every = [rows for stretch in stretches for _, rows in stretch]
        self.rows = _joined([*every, blank])
        self.count = len(self.rows.y) - 1
        self.sensor = self.rows.channel // readings.channels_per_sensor
        self.stretch = np.repeat(
            np.arange(len(stretches)), [sum(len(rows.y) for _, rows in each) for each in stretches]
        )
        self.seconds = np.repeat(
            [moment.round / readings.rate_hz for each in stretches for moment, _ in each],
            [len(rows.y) for rows in every],
        )
        self.loadings, self.bias_sensor = self._bias_states()
        self.steps = self._side_by_side(stretches)
        self.starts, self.reaches = np.zeros((2, len(stretches), size))
        for number, stretch in enumerate(stretches):
            known = [moment for moment, _ in stretch if moment.is_known] or [stretch[-1][0]]
            self.starts[number] = known[0].state
            self.reaches[number] = 3 * np.ptp([moment.state for moment in known], axis=0)

    def rows_by_sensor(self) -> Ints:
        return np.bincount(self.sensor[:-1], minlength=len(self.readings.sensors))

    def _bias_states(self) -> tuple[Floats, Ints]:
        """How much of each a row reads, and whose it is. None at all, if they would be too many."""
        columns, owners = [], []
        for sensor in np.unique(self.sensor[:-1]).tolist():
            own = self.rows.direction * (self.sensor == sensor)[:, None]
            weights, directions = np.linalg.eigh(own.T @ own)
            columns.append(own @ directions[:, weights > 1e-9 * weights[-1]])
            owners += [sensor] * columns[-1].shape[1]
            if len(owners) > MOST_BIAS_STATES:
                columns, owners = [], []
                break
        return np.hstack([np.zeros((self.count + 1, 0)), *columns]), np.array(owners, np.int64)

    def _side_by_side(self, stretches: list[list[tuple[Moment, Rows]]]) -> list[Step]:
        steps = []
        sizes = np.bincount(self.stretch, minlength=len(stretches))
        firsts = np.cumsum(sizes) - sizes
        for place in range(len(stretches[0]) if stretches else 0):
            going = [each for each in stretches if len(each) > place]
            counts = np.array([len(each[place][1].y) for each in going])
            columns = np.arange(counts.max())
            rows = np.where(columns < counts[:, None], firsts[: len(going), None] + columns, -1)
            firsts[: len(going)] += counts
            moves = [self._move(e[place - 1][0] if place else None, e[place][0]) for e in going]
            dynamics, offset, parts, seconds = map(np.array, zip(*moves, strict=True))
            steps.append(Step(dynamics, offset, parts, seconds, rows))
        return steps

    def _move(self, start: Moment | None, end: Moment) -> tuple[Floats, Floats, Floats, float]:
        motion, size = self.readings.motion, len(end.state)
        one_round = np.reshape(self.readings.motion_parts, (-1, size, size))
        if start is None:
            return np.zeros((size, size)), np.zeros(size), 0 * one_round, np.inf
        rounds = end.round - start.round
        seconds = rounds / self.readings.rate_hz
        if motion.law is None:
            if rounds not in self._leaps:
                parts = [type(motion)(motion.dynamics, q).over(rounds) for q in one_round]
                noises = np.reshape([part.process_noise for part in parts], one_round.shape)
                self._leaps[rounds] = motion.over(rounds).dynamics, noises
            dynamics, noises = self._leaps[rounds]
            return dynamics, np.zeros(size), noises, seconds
        state, dynamics, noises = start.state, np.eye(size), 0 * one_round
        for _ in range(rounds):
            tangent = motion.tangent(state, start.covariance)[0].dynamics
            state, dynamics = motion.moved(state), tangent @ dynamics
            noises = tangent @ noises @ tangent.T + one_round
        return dynamics, state - dynamics @ start.state, noises, seconds


def _joined(parts: list[Rows]) -> Rows:
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _cut(path: list[Moment]) -> list[list[tuple[Moment, Rows]]]:
    """Into stretches of equal length. A round with many rows takes several steps."""
    steps = []
    for moment in filter(lambda each: each.rows, path):
        rows, most = _joined(moment.rows), _MOST_ROWS_IN_A_STEP
        parts = (slice(start, start + most) for start in range(0, len(rows.y), most))
        steps += [(moment, Rows._make(column[part] for column in rows)) for part in parts]
    if len(steps) < _SHORTEST_STRETCH:
        return []
    length = -(-len(steps) // -(-len(steps) // LONGEST_STRETCH))
    return [steps[start : start + length] for start in range(0, len(steps), length)]
