"""Scalar observations y = h·w + noise."""

from dataclasses import dataclass

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints


@dataclass(eq=False, slots=True)
class Observations:
    """Any number of independent scalar observations, each made by one agent."""

    agent: Ints
    h: Floats
    y: Floats
    variance: Floats

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, which: slice | Ints | Bools) -> "Observations":
        return Observations(self.agent[which], self.h[which], self.y[which], self.variance[which])

    def dense(self) -> "Observations":
        """Itself, for a caller who may hold `SparseObservations` instead."""
        return self

    @staticmethod
    def empty(dimension: int) -> "Observations":
        return Observations(
            np.zeros(0, np.int64), np.zeros((0, dimension)), np.zeros(0), np.zeros(0)
        )

    @staticmethod
    def join(parts: list["Observations"]) -> "Observations":
        if len(parts) == 1:
            return parts[0]
        return Observations(
            np.concatenate([part.agent for part in parts]),
            np.concatenate([part.h for part in parts]),
            np.concatenate([part.y for part in parts]),
            np.concatenate([part.variance for part in parts]),
        )


@dataclass(eq=False, slots=True)
class SourcedObservations(Observations):
    """Recorded ones that still know their input, so that its noise can be judged apart."""

    source: np.ndarray  # of names

    def __getitem__(self, which: slice | Ints | Bools) -> "SourcedObservations":
        rows = self.agent[which], self.h[which], self.y[which], self.variance[which]
        return SourcedObservations(*rows, self.source[which])
