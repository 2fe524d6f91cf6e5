"""Simulated targets: walkers that come, cross and go, or landmarks that stand."""

import math

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.motion import kinematic_motion
from hps_ros.scenario.crowd import Crowd, TrueTargets
from hps_ros.sim.streams import square_root

_SECONDS_TO_REGAIN_COURSE = 1.5
_SPEEDS = (0.7, 1.3)  # relative to the crowd's


class Targets:
    """`next()` gives those of round 0, then 1, 2, and so on. No id is ever used again.

    They are shaken by the model's process noise, and steer back to a course across the area.
    If the state has no velocity they have no course either. Under a law they only set out on one.
    """

    def __init__(self, crowd: Crowd, design: Design, random: np.random.Generator) -> None:
        axes = design.motion.axes
        self._crowd, self._axes, self._random = crowd, axes, random
        self._period, noise = 1 / design.rate_hz, design.motion.process_noise
        self._walks = design.dimension >= 2 * axes
        self._motion = design.motion
        if design.motion.law is not None:
            self._noise_root = square_root(noise)
        elif self._walks:
            model = f"constant_velocity_{axes}d"
            motion = kinematic_motion(model, self._period, 1.0)
            self._dynamics = motion.dynamics
            density = noise[axes, axes] * design.rate_hz
            self._noise_root = math.sqrt(density) * np.linalg.cholesky(motion.process_noise)
        else:
            self._dynamics, self._noise_root = np.eye(axes), np.diag(noise.diagonal()[:axes] ** 0.5)
        self._numbers = np.arange(1, crowd.count + 1)
        self._states = np.zeros((crowd.count, len(self._noise_root)))
        self._states[:, :2] = self._spread_out()
        self._courses = np.zeros((crowd.count, axes))
        if self._walks:
            for target in range(crowd.count):
                self._set_course(target, self._crossing()[1])
        self._has_started = False

    def next(self) -> TrueTargets:
        if self._has_started:
            self._move()
        self._has_started = True
        return TrueTargets(tuple(map(str, self._numbers.tolist())), self._states.copy())

    def _move(self) -> None:
        noise = self._random.standard_normal(self._states.shape) @ self._noise_root.T
        if self._motion.law is not None:
            moved = [self._motion.moved(state) for state in self._states]
            self._states = states = np.reshape(moved, noise.shape) + noise
        else:
            self._states = states = self._states @ self._dynamics.T + noise
            if self._walks:
                pull = -math.expm1(-self._period / _SECONDS_TO_REGAIN_COURSE)
                states[:, self._axes :] += pull * (self._courses - states[:, self._axes :])
        if self._walks:
            outside = (states[:, :2] < self._crowd.low) | (states[:, :2] > self._crowd.high)
            for target in np.flatnonzero(outside.any(axis=1)).tolist():
                self._numbers[target] = self._numbers.max() + 1
                states[target] = 0.0
                states[target, :2], exit_ = self._crossing()
                self._set_course(target, exit_)

    def _spread_out(self) -> Floats:
        """Each in a cell of its own, so that no two start in one place."""
        crowd, size = self._crowd, self._crowd.high - self._crowd.low
        columns = min(math.ceil(math.sqrt(crowd.count * size[0] / size[1])), crowd.count)
        grid = np.array([columns, math.ceil(crowd.count / columns)])
        cells = self._random.permutation(int(grid.prod()))[: crowd.count]
        corners = np.column_stack([cells % columns, cells // columns])
        within = self._random.uniform(0.2, 0.8, corners.shape)
        return np.asarray(crowd.low + (corners + within) / grid * size)

    def _crossing(self) -> Floats:
        """A point on one side of the area, and one on the opposite side. Most go the long way."""
        size = self._crowd.high - self._crowd.low
        shares = self._random.uniform(0.1, 0.9, (2, 2))
        axis = int(self._random.random() < size[1] / size.sum())
        shares[:, axis] = self._random.permutation(2)
        return np.asarray(self._crowd.low + shares * size)

    def _set_course(self, target: int, towards: Floats) -> None:
        way = towards - self._states[target, :2]
        speed = self._crowd.speed * self._random.uniform(*_SPEEDS)
        self._courses[target, :2] = speed * way / np.linalg.norm(way)
        self._states[target, self._axes : 2 * self._axes] = self._courses[target]
        for component, variance in self._motion.likely_variances.items():  # the rate of turn
            self._states[target, component] = self._random.normal(0.0, math.sqrt(variance) / 3)
