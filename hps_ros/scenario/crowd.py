"""Several targets: their true paths, or how to simulate them and their detectors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Floats, Ints


class TrueTargets(NamedTuple):
    """Those that exist in one round, with a row of `states`, or its leading components, each."""

    ids: tuple[str, ...]
    states: Floats
    scored: bool = True  # False between a file's times, where the states are interpolated


class Stretch(NamedTuple):
    """One target's rows, from when it appears until its next gap."""

    id: str
    rounds: Floats  # rising, and not whole numbers where a time falls between rounds
    states: Floats

    def at(self, round_: float) -> list[float]:
        return [float(np.interp(round_, self.rounds, column)) for column in self.states.T]


class TruePaths:
    """Recorded paths. If all rows have one time, the targets stand still for the whole run."""

    def __init__(self, stretches: list[Stretch]) -> None:
        self.stretches = stretches
        self.width = stretches[0].states.shape[1]
        self.rounds = np.unique(np.concatenate([stretch.rounds for stretch in stretches]))
        self._is_constant = len(self.rounds) == 1
        self._scored = set(nearest_rounds(self.rounds).tolist())
        ends = np.array([stretch.rounds[[0, -1]] for stretch in stretches])
        self._firsts, self._lasts = nearest_rounds(ends).T
        self._span = range(int(self._firsts.min()), int(self._lasts.max()) + 1)

    def at(self, round_: int) -> TrueTargets | None:
        """None before the first row and after the last."""
        if not self._is_constant and round_ not in self._span:
            return None
        present = self._present(round_)
        return TrueTargets(
            tuple(stretch.id for stretch in present),
            np.array([stretch.at(round_) for stretch in present]).reshape(-1, self.width),
            self._is_constant or round_ in self._scored,
        )

    def most_at_once(self) -> int:
        begun = np.sort(self._firsts)
        return int((np.arange(1, len(begun) + 1) - np.sort(self._lasts).searchsorted(begun)).max())

    def slopes(self, round_: int) -> Floats:
        """The change in a round, for each row of `at`."""
        slopes = []
        for stretch in self._present(round_):
            early, late = np.clip((round_ - 1, round_ + 1), *stretch.rounds[[0, -1]]).tolist()
            slopes.append(np.subtract(stretch.at(late), stretch.at(early)) / (late - early or 1.0))
        return np.reshape(slopes, (-1, self.width))

    def _present(self, round_: int) -> list[Stretch]:
        exists = self._is_constant | ((self._firsts <= round_) & (round_ <= self._lasts))
        return [self.stretches[place] for place in np.flatnonzero(exists).tolist()]


def nearest_rounds(rounds: Floats) -> Ints:
    return np.floor(np.clip(rounds, -(2.0**62), 2.0**62) + 0.5).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Crowd:
    """Simulated targets. Whenever one leaves the area, another enters."""

    count: int
    low: Floats  # the area's corners, as x and y
    high: Floats
    speed: float  # metres a second


@dataclass(frozen=True, eq=False)
class Detectors:
    """Each agent's simulated detector, which lists what it sees."""

    measures: tuple[str, ...]  # by agent: position, position_velocity, range or bearing
    variance: Floats  # by agent, of each coordinate, range or angle
    velocity_variance: float
    headings: Floats  # by agent, in radians; for one that moves, from its direction of travel
    field_of_view: float  # radians
    detection_probability: float
    clutter: float  # the mean number of false detections in a scan
    gives_ids: bool
    period: int  # rounds between scans
