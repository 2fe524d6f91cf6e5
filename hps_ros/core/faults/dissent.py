"""Tells a sensor that has gone wrong from a target that really moved."""

from collections import deque
from statistics import median_low
from typing import NamedTuple

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.models.motion import Motion

_REJECTIONS_TO_DISSENT = 4  # rounds, net of those in which it fitted
_REJECTIONS_TO_BE_NAMED = 16
_MOST_REJECTIONS = 24
_SECONDS_OF_NEWS, _FEWEST_ROUNDS_OF_NEWS = 1.5, 20
_ROOM_WHEN_OPEN = 3.0
_ROUNDING = 1e-6


class Standing(NamedTuple):
    """What the rest of the team makes of the estimate, as far as an agent knows."""

    is_suspect: bool = False  # this agent's record keeps disagreeing with the others'
    is_outvoted: bool = False  # and a majority of them says so
    is_doubted: bool = False  # more agents reject the estimate than bear it out


def rounds_of_news(design: Design) -> int:
    """For how long a sighting shows that its sensor is watching."""
    rounds = max(round(_SECONDS_OF_NEWS * design.rate_hz), _FEWEST_ROUNDS_OF_NEWS)
    return rounds + 2 * design.fusion_period + 2 * design.radio_rounds


class Dissent:
    """One input's quarrel with the estimate.

    The gate opens for it when nothing else bears the estimate out: most of the team rejects it
    too, or no news comes in the disputed direction. It closes once the input fits, or is outvoted.
    """

    def __init__(self, motion: Motion, patience: int) -> None:
        self._motion, self._patience = motion, patience
        self.rejections = 0
        self.heard_at = 0
        self.is_open = self.is_named = False
        self._distances: deque[float] = deque(maxlen=3)
        self._probe: tuple[int, Floats, Floats] | None = None  # a round, a row and the covariance

    @property
    def is_lasting(self) -> bool:
        return self.rejections >= _REJECTIONS_TO_DISSENT

    def reach(self) -> float:
        """How far the open gate reaches, so that it still stops a stray outlier."""
        return _ROOM_WHEN_OPEN * median_low(self._distances)

    def fits(self, now: int) -> None:
        self.rejections = 0 if self.is_open else self.rejections - 1
        self.heard_at, self.is_open = now, False
        if not self.is_lasting:
            self.is_named, self._probe = False, None

    def fails(
        self, now: int, h: Floats, distance: float, covariance: Floats, standing: Standing
    ) -> None:
        """`h` is the row that fits worst, and `distance` its own, in widths of the gate."""
        self._distances.append(distance)
        self.heard_at, self.rejections = now, min(self.rejections + 1, _MOST_REJECTIONS)
        is_unopposed = False
        if self._probe is not None and now - self._probe[0] >= self._patience:
            since, row, before = self._probe
            is_unopposed = not has_had_news(self._motion, now - since, row, before, covariance, 0.5)
            self.is_named |= not is_unopposed and self.rejections >= _REJECTIONS_TO_BE_NAMED
            self._probe = None
        if self._probe is None:
            self._probe = now, h, covariance
        if standing.is_outvoted:
            self.is_open = False
        elif self.is_lasting and (is_unopposed or standing.is_doubted):
            self.is_open = True
        self.is_named &= not self.is_open


def has_had_news(
    motion: Motion, rounds: int, h: Floats, before: Floats, covariance: Floats, share: float
) -> bool:
    """Whether the variance along h has grown by less than this share of what prediction adds."""
    then = unaided = h @ before @ h
    if not motion.is_static:
        since = motion.over(rounds)
        carried = h @ since.dynamics
        unaided = carried @ before @ carried + h @ since.process_noise @ h
    return bool(h @ covariance @ h < (then + share * (unaided - then)) * (1.0 - _ROUNDING))
