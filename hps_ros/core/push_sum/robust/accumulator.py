"""Adds observations to sums that never fade, and so never forget their rounding either."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints, add_carrying


class Accumulator:
    """`unsent` is the part of each x that is the agent's own observations."""

    def __init__(self, x: Floats) -> None:
        self._x = x
        self.unsent, self._rounded_off = np.zeros_like(x), np.zeros_like(x)

    def add(self, to_z: Floats) -> None:
        added = np.zeros(self._x.shape)  # with the masses, since contiguous arrays add up quicker
        added[:, :-1] = to_z
        add_carrying(self._x, added, self._rounded_off)
        self.unsent += added

    def restart(self, agents: Ints) -> None:
        self._rounded_off[agents] = 0.0
