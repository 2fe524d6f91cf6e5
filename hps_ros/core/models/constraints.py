"""Convex sets that hold the state, for the two gradient algorithms."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Floats


class ConstraintSet(ABC):
    """A closed convex set W. Every array has one row per agent."""

    @abstractmethod
    def project(self, points: Floats) -> Floats:
        """The nearest point of W to each row."""

    def proximal(self, duals: Floats, steps: Floats) -> Floats:
        """argmin over W of <dual, w> + φ(w)/step, with `steps` as a column.

        This is for φ = ½‖w‖². Override it for another proximal function.
        """
        return self.project(-steps * duals)


class Unconstrained(ConstraintSet):
    """The whole space."""

    def project(self, points: Floats) -> Floats:
        return points


@dataclass(frozen=True)
class Ball(ConstraintSet):
    """The points within `radius` of the origin."""

    radius: float

    def project(self, points: Floats) -> Floats:
        lengths = np.sqrt((points * points).sum(axis=-1, keepdims=True))
        return points * (self.radius / np.maximum(lengths, self.radius))


@dataclass(frozen=True, eq=False)
class Box(ConstraintSet):
    """Bounds on each component."""

    lower: Floats
    upper: Floats

    def project(self, points: Floats) -> Floats:
        return np.clip(points, self.lower, self.upper)
