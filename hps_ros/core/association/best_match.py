"""With one target, which object in a detector's list it is."""

import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.models.detection import Belief, Detection, Linear, TeamDetections

_GATE = 5.0  # standard deviations
_TIE = 2 * math.log(100)  # in squared deviations: the runner-up is a hundredth as likely
_VAGUE = 3.0  # the estimate's deviation over the sensor's, past which it cannot choose
_SPEED = 10.0  # metres a second, for linking scans while the target's velocity is unknown
_MOST_CANDIDATES = 64
_MISSES_BORNE = 2  # scans in a row that hold only other objects
_STEADY_SCANS = 3  # in which an object is seen, for it not to be taken for clutter
_SECONDS_A_TURN, _SCANS_A_TURN, _OWN_TURNS = 0.25, 2, 8
_SECONDS_REPORTED = 1.0  # after any doubt, so that a status once a second shows it
_SECONDS_UNRESOLVED = 10.0  # after a doubt that no later scan has settled
_UNSEEN = 1e4  # metres of deviation, at which the estimate says nothing
_MISFIT_MEMORY, _MOST_MISFIT = 0.2, 4.0  # a mean squared deviation, which should be 1


@dataclass
class _Source:
    """What is remembered of one input that gives lists."""

    places: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    streaks: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    seen_in: int = 0
    misses: int = 0
    misfit: float = 1.0
    was_tied: bool = False
    doubts: bool = False

    def judge(self, scores: Floats, count: int) -> None:
        """Of a scan whose best object is taken. A tie in one scan alone is only clutter."""
        self.misfit += _MISFIT_MEMORY * (float(scores.min()) / count - self.misfit)
        is_tied = bool((scores <= scores.min() + _TIE).sum() > 1)
        self.doubts = (is_tied and self.was_tied) or self.misfit > _MOST_MISFIT
        self.was_tied = is_tied


class BestMatch:
    """Reduces each of one agent's scans to the object that the team follows, or to nothing.

    While the estimate is too vague to choose, agents take turns to, by their place in the roster.
    So one agent picks an object, and the rest find it in the estimate before their turn comes.
    """

    def __init__(self, design: Design, name: str) -> None:
        self.passed_over = 0  # objects that were not the target
        self._motion, self._rate = design.motion, design.rate_hz
        self._applies = design.tracks is None and design.algorithm_traits.has_covariance
        rank = design.network.agent_index.get(name, _OWN_TURNS + zlib.crc32(name.encode()))
        self._rank = min(rank, _OWN_TURNS + rank % _OWN_TURNS)
        self._turn_rounds = max(round(_SECONDS_A_TURN * self._rate), 2 * design.fusion_period + 3)
        self._sources: dict[str, _Source] = {}
        self._followed: Floats | None = None  # where this agent last took the target to be
        self._followed_in = 0
        self._waiting_since: int | None = None
        self._scans_waited = 0
        self._doubted_until = -math.inf

    def is_ambiguous(self, round_: int) -> bool:
        """Whether its lists leave the target in doubt: several objects fit, or none does."""
        return round_ <= self._doubted_until or any(
            source.doubts and round_ - source.seen_in <= _SECONDS_UNRESOLVED * self._rate
            for source in self._sources.values()
        )

    def at_start(self, detections: Sequence[Detection]) -> Sequence[Detection]:
        """Before the first round, a scan may come piece by piece, so none is chosen from."""
        return [one for one in detections if not (one.listed and self._applies)]

    def reduce(
        self, round_: int, detections: Sequence[Detection], belief: Belief
    ) -> Sequence[Detection]:
        """`belief` is about this round."""
        if not (self._applies and any(detection.listed for detection in detections)):
            return detections
        scans: dict[tuple[int, str], list[Detection]] = defaultdict(list)
        kept, belief = [], cache(belief)
        for detection in detections:
            if not detection.listed:
                kept.append(detection)
            elif len(detection.measurement):
                scans[detection.stamp_ns, detection.source].append(detection)
        for (_, name), scan in sorted(scans.items()):
            source = self._sources.setdefault(name, _Source())
            match = self._choose(round_, source, scan, belief)
            if source.doubts:
                self._doubted_until = round_ + _SECONDS_REPORTED * self._rate
            kept += [] if match is None else [match]
            self.passed_over += len(scan) - (match is not None)
        return kept

    def _choose(
        self, round_: int, source: _Source, scan: list[Detection], belief: Belief
    ) -> Detection | None:
        state, covariance = belief()
        h, noise = _sight(scan[0]), math.sqrt(scan[0].variance.sum())
        expected, spread = h @ state @ h, math.sqrt(max(np.trace(h @ covariance @ h.T), 0.0))
        scan, places = _nearest(scan, expected)
        self._count_streaks(source, round_, places, noise)
        scores = np.array([self._score(detection, belief) for detection in scan])
        fits = scores <= (_GATE**2 if spread < _UNSEEN else math.inf)

        # From where it last took the target to be: how far each object is, and the estimate.
        moved, reach, left_by = np.full(len(scan), math.inf), 0.0, 0.0
        if self._followed is not None:
            moved = np.linalg.norm(places - self._followed, axis=1)
            reach = self._reach(round_ - self._followed_in, noise)
            left_by = float(np.linalg.norm(expected - self._followed))
        if not fits.any():
            self._miss(round_, source, was_left=moved.min() <= reach and left_by > _VAGUE * noise)
            return None
        if spread <= max(_VAGUE * noise, reach):
            best = int(scores.argmin())
            source.judge(scores, len(scan[best].measurement))
        elif (fits & (moved <= reach)).any():
            best = int(np.where(fits, moved, np.inf).argmin())
            source.doubts = bool(fits.sum() > 1)
        elif self._is_its_turn(round_, has_choice=bool(fits.sum() > 1)):
            steadiness = np.minimum(source.streaks, _STEADY_SCANS) * fits
            best = int(np.where(steadiness == steadiness.max(), scores, np.inf).argmin())
            source.doubts = bool(fits.sum() > 1)
        else:
            source.doubts = True
            return None
        source.misses, self._waiting_since = 0, None
        self._followed, self._followed_in = places[best], round_
        return scan[best]

    def _miss(self, round_: int, source: _Source, was_left: bool) -> None:
        """`was_left`: the object that it followed is still there, and the estimate is not."""
        source.misses += 1
        source.doubts = source.misses > _MISSES_BORNE or bool(was_left)
        if source.misses > _MISSES_BORNE and round_ - self._followed_in > self._turn_rounds:
            self._followed = None

    def _score(self, detection: Detection, belief: Belief) -> float:
        """Its squared distance from the estimate, in standard deviations."""
        state, covariance = belief()
        observations = detection.observations(self._motion, belief)
        if not len(observations):
            return math.inf
        innovation = observations.y - observations.h @ state
        spread = observations.h @ covariance @ observations.h.T + np.diag(observations.variance)
        return float(innovation @ np.linalg.lstsq(spread, innovation, rcond=None)[0])

    def _reach(self, rounds: int, noise: float) -> float:
        """How far apart two detections of one object may be."""
        return _GATE * noise + _SPEED * rounds / self._rate * (not self._motion.is_static)

    def _count_streaks(self, source: _Source, round_: int, places: Floats, noise: float) -> None:
        """For each object, the scans in a row that have had one near it."""
        streaks = np.ones(len(places), np.int64)
        if len(source.places):
            distances = np.linalg.norm(places[:, None] - source.places, axis=2)
            linked = distances <= self._reach(round_ - source.seen_in, noise)
            streaks += (linked * source.streaks).max(axis=1)
        source.places, source.streaks, source.seen_in = places, streaks, round_

    def _is_its_turn(self, round_: int, has_choice: bool) -> bool:
        """One that has to choose lets a turn pass, to tell objects from clutter."""
        if self._followed is not None and round_ == self._followed_in:
            return False  # another of its inputs has just chosen
        if self._waiting_since is None:
            self._waiting_since, self._scans_waited = round_, -1
        self._scans_waited += 1
        turns = self._rank + (has_choice or self._followed is not None)
        return (
            round_ - self._waiting_since >= turns * self._turn_rounds
            and self._scans_waited >= turns * _SCANS_A_TURN
        )


def _sight(detection: Detection) -> Floats:
    """Its rows, which are orthonormal as a listed detection is a position."""
    assert isinstance(detection.model, Linear)
    return detection.model.h


def _nearest(scan: list[Detection], expected: Floats) -> tuple[list[Detection], Floats]:
    """The objects that are worth scoring, and their places as states."""
    places = np.array([one.measurement @ _sight(one) for one in scan])
    order = np.linalg.norm(places - expected, axis=1).argsort(kind="stable")[:_MOST_CANDIDATES]
    return [scan[place] for place in order.tolist()], places[order]


class TeamMatch:
    """A `BestMatch` for each agent that has had a list, for filters that hold a whole team."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self.agents: dict[int, BestMatch] = {}

    def reduce(
        self,
        round_: int,
        detections: TeamDetections,
        belief_of: Callable[[int], tuple[Floats, Floats]],
    ) -> TeamDetections:
        """Round 0 is the start."""
        reduced = dict(detections)
        for agent, own in detections.items():
            if not any(detection.listed for detection in own):
                continue
            if (match := self.agents.get(agent)) is None:
                name = self._design.network.agents[agent]
                match = self.agents[agent] = BestMatch(self._design, name)
            belief = partial(belief_of, agent)
            reduced[agent] = match.reduce(round_, own, belief) if round_ else match.at_start(own)
        return reduced
