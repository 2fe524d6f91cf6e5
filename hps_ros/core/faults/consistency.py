"""Finds the records that keep disagreeing with a majority of the others."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from hps_ros.core.arrays import Bools, Floats
from hps_ros.core.faults.fitting import CannotFitError, Misfits, median, misfits
from hps_ros.core.faults.panel import Panel

_CHANCE = 1e-6  # that a sound record is beyond the limit in one hearing
_MEMORY, _STATIC_MEMORY = 5.5, 2.0  # hearings. Smoothing gains nothing where records never fade
# Of a record's leaning, where the limit is 1.
_LARGEST_PUSH, _LARGEST_LEANING, _CLEAR_FAULT, _SUSPECT, _CLEARED = 4.0, 1.5, 0.8, 0.6, 0.35
_HEARINGS_TO_CLEAR, _HEARINGS_TO_NAME, _HEARINGS_TO_DISPUTE = 3, 4, 6
_HEARINGS_IN_A_REST = 2
_HEARINGS_TO_FORGET = 50  # a suspect that has stopped observing
_FEWEST_WITNESSES = 2
_LEAST_WITNESS_SHARE = 0.1  # of what its votes would lead one to expect
_ABSTAINERS_PULL = 0.01
_BLIND = 0.01  # of its information in the direction of its own error


class Voters(NamedTuple):
    """Who stands behind each record, in agents that are observing."""

    votes: Floats  # those that agree with it
    abstaining: Floats  # those that are in it, but disagree among themselves
    against: float  # all those that are known to reject what the records say


@dataclass(slots=True)
class Case:
    """A record that is beyond the limit, or was lately."""

    direction: Floats  # in which it pulls the state
    is_outvoted: bool = False
    is_named: bool = False
    is_clear: bool = False  # it disagreed in the last hearing
    hearings: int = 0  # in which it did, and was outvoted
    agreeing: int = 0  # hearings in a row
    absent: int = 0


@dataclass(eq=False)
class ConsistencyTest:
    """Call `hear` every `period` rounds, or half as often while `is_calm`.

    A record's *leaning* is its smoothed misfit.

    Afterwards `core` marks the records that the majority's fit rests on, if not all.
    `is_split` says that no majority agrees just now, and `is_disputed` that this has lasted.
    """

    period: int
    lag: int  # hearings for which a total may still hold a fault that its own cluster has found
    cases: dict[Hashable, Case] = field(default_factory=dict)
    core: Bools | None = None
    is_split: bool = False
    _keys: Sequence[Hashable] = ()
    _leanings: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    _is_calm: bool = True
    _averaging: float = 1.0  # the share of the noise's variance that smoothing leaves
    _rate: float = 1.0  # of the smoothing, in this hearing
    _unsettled: int = 0

    @property
    def is_disputed(self) -> bool:
        return self._unsettled >= _HEARINGS_TO_DISPUTE

    @property
    def is_calm(self) -> bool:
        return self._is_calm

    def suspend(self) -> None:
        """With fewer than two records there is nothing to compare."""
        self.cases.clear()
        self._keys, self._unsettled, self._is_calm = (), 0, True
        self.core, self.is_split = None, False

    @np.errstate(all="ignore")  # records may hold anything finite
    def hear(
        self, keys: Sequence[Hashable], panel: Panel, voters: Voters, tolerance: float, rounds: int
    ) -> None:
        """`rounds` have passed since the last. `keys` say whose each record is.

        `tolerance` multiplies the limit on a squared misfit.
        """
        size = panel.residuals.shape[1]
        if keys != self._keys:
            self._rearrange(keys, size)
        memory = _STATIC_MEMORY if panel.keeps_the_past else _MEMORY
        periods = rounds / self.period or 1  # a saved map gets all its hearings in one round
        self._rate = 1 - (1 - 1 / memory) ** min(periods, _HEARINGS_IN_A_REST)
        self._averaging = 1.0 if panel.keeps_the_past else self._rate / (2 - self._rate)
        limit = _limit(size) * tolerance
        try:
            if not (self._is_calm and self._stays_calm(panel, limit)):
                self._judge(panel, voters, limit)
        except CannotFitError:
            return

    def _stays_calm(self, panel: Panel, limit: float) -> bool:
        """The usual case, in as few steps as can be."""
        found = misfits(panel, np.ones(len(self._keys)))
        if not max(found.scores().tolist()) < limit:
            return False
        leanings = self._leanings + (self._pushes(found, limit) - self._leanings) * self._rate
        if not max(_squares(leanings).tolist()) < _SUSPECT**2:
            return False
        self._leanings = leanings
        return True

    def _judge(self, panel: Panel, voters: Voters, limit: float) -> None:
        trusted, core, found = self._choose_the_trusted(panel, voters, limit)
        pushes, scores = self._pushes(found, limit), found.scores()
        moves = found.pulls.dot(found.root.T)
        for place in np.flatnonzero(~trusted).tolist():
            weights = trusted.astype(np.float64)
            weights[place] = 1.0
            added = misfits(panel, weights)
            pushes[place], scores[place] = self._pushes(added, limit)[place], added.scores()[place]
            moves[place] = added.root.dot(added.pulls[place])
        if not np.isfinite(pushes).all():
            return
        is_observing = voters.votes + voters.abstaining > 0
        # Where most are far apart, the model is wrong, and only what stands out from that counts.
        typical = _middle(scores, voters.votes + _ABSTAINERS_PULL * is_observing)
        pushes /= max(np.sqrt(typical * 4 / limit), 1.0)
        self.is_split = bool((scores[trusted & (voters.votes > 0)] > limit).any())
        pushes = _clipped(pushes, _LARGEST_PUSH) * is_observing[:, None]
        frozen = np.array([key in self.cases for key in self._keys]) & ~is_observing
        self._leanings[~frozen] += (pushes - self._leanings)[~frozen] * self._rate
        self._leanings = _clipped(self._leanings, _LARGEST_LEANING)
        self._follow_cases(pushes, moves, is_observing)
        self._vote(panel, voters, trusted, moves, scores, limit)
        beyond = np.array([key in self.cases for key in self._keys])
        core &= ~np.array(
            [(c := self.cases.get(k)) is not None and c.is_outvoted for k in self._keys]
        )
        self.core = None if core.all() else core
        is_open = self.is_split or (beyond & is_observing & ~self._are_named()).any()
        is_open &= np.count_nonzero(is_observing) > 1
        self._unsettled = (
            min(self._unsettled + 1, 2 * _HEARINGS_TO_DISPUTE) if is_open else self._unsettled // 2
        )
        leans = (_squares(self._leanings) >= _SUSPECT**2).any()
        self._is_calm = not (self.cases or leans or self._unsettled or self.core is not None)

    def _choose_the_trusted(
        self, panel: Panel, voters: Voters, limit: float
    ) -> tuple[Bools, Bools, Misfits]:
        """The records to judge by, those that are not far from them, and the former's misfits."""
        votes, leanings = voters.votes, np.sqrt(_squares(self._leanings))
        everyone, half = np.ones(len(votes), bool), (votes.sum() + voters.against) / 2
        leans = leanings >= _SUSPECT
        trusted = _without_the_worst(everyone, leanings * leans, votes, half)
        found = misfits(panel, trusted.astype(np.float64))
        if not (leans | (found.scores() > limit))[trusted].any():
            return trusted, everyone, found
        # The faulty may have dragged the fit so far that the sound lean most.
        scores, near = _about_the_median(panel, votes, limit)
        is_doubtful = (leans & (scores > limit / 10)) | (scores > limit / 3)
        trusted = _without_the_worst(near, scores * is_doubtful, votes, half)
        return trusted, near, misfits(panel, trusted.astype(np.float64))

    def _follow_cases(self, pushes: Floats, moves: Floats, is_observing: Bools) -> None:
        lengths = np.sqrt(_squares(self._leanings))
        for place, key in enumerate(self._keys):
            if (case := self.cases.get(key)) is None:
                if lengths[place] < 1.0:
                    continue
                case = self.cases[key] = Case(moves[place])
            case.absent = 0 if is_observing[place] else case.absent + 1
            push = pushes[place].dot(self._leanings[place]) / lengths[place]
            case.is_clear = bool(push > _CLEAR_FAULT)
            if is_observing[place]:
                if push < _CLEARED:
                    case.agreeing += 1
                else:
                    case.direction, case.agreeing = moves[place], 0
            has_faded = lengths[place] < _SUSPECT or case.absent > _HEARINGS_TO_FORGET
            if has_faded or case.agreeing >= _HEARINGS_TO_CLEAR:
                del self.cases[key]
                self._leanings[place] = 0.0

    def _vote(
        self,
        panel: Panel,
        voters: Voters,
        trusted: Bools,
        moves: Floats,
        scores: Floats,
        limit: float,
    ) -> None:
        """A record is outvoted by those who see its direction, if they outnumber all dissent."""
        beyond = np.array([key in self.cases for key in self._keys])
        places = {key: place for place, key in enumerate(self._keys)}
        sights = {
            key: np.maximum(panel.times(case.direction).dot(case.direction), 0.0)
            / (case.direction.dot(case.direction) + 1e-300)
            for key, case in self.cases.items()
        }
        own_sights = np.array([sights[k][n] if k in sights else 0.0 for k, n in places.items()])
        for key, case in self.cases.items():
            # A suspect that is blind in this direction has no say here, for or against.
            has_a_say = beyond & (sights[key] >= _BLIND * own_sights)
            # One that is about as far off the same way is no witness, though it has no case yet.
            is_alike = (scores > max(limit, scores[places[key]] / 4)) & (moves @ case.direction > 0)
            dissent = (voters.votes + voters.abstaining)[has_a_say | is_alike].sum()
            dissent += voters.against
            votes = voters.votes * (trusted & ~beyond & ~is_alike)
            shares = sights[key] * (votes > 0)
            sees = shares * votes.sum() > _LEAST_WITNESS_SHARE * votes * shares.sum()
            witnesses = votes[sees].sum()
            case.is_outvoted = bool(witnesses >= _FEWEST_WITNESSES and witnesses > dissent)
            case.hearings += case.is_outvoted and case.is_clear
            case.is_named |= case.hearings >= _HEARINGS_TO_NAME + self.lag

    def _are_named(self) -> Bools:
        return np.array([key in self.cases and self.cases[key].is_named for key in self._keys])

    def _pushes(self, found: Misfits, limit: float) -> Floats:
        """The pulls, in units of the limit. Smoothing averages the noise, but not a stated bias."""
        variances = found.noise * (self._averaging * limit)
        if found.bias is not None:
            variances += found.bias * limit
        return found.pulls / np.sqrt(variances)[:, None]

    def _rearrange(self, keys: Sequence[Hashable], size: int) -> None:
        known, blank = dict(zip(self._keys, self._leanings, strict=False)), np.zeros(size)
        self._keys, self._leanings = keys, np.array([known.get(key, blank) for key in keys])
        self.cases = {key: self.cases[key] for key in keys if key in self.cases}
        self.core = None


@np.errstate(all="ignore")
def majority(panel: Panel, votes: Floats, tolerance: float) -> tuple[Bools, bool]:
    """By this moment alone: the records near the median, and whether even those are split."""
    limit = _limit(panel.residuals.shape[1]) * tolerance
    try:
        near = _about_the_median(panel, votes, limit)[1]
        scores = misfits(panel, near.astype(np.float64)).scores()
    except CannotFitError:
        return np.ones(len(votes), bool), True
    return near, bool((scores[near & (votes > 0)] > limit).any())


def _about_the_median(panel: Panel, votes: Floats, limit: float) -> tuple[Floats, Bools]:
    """Each record's score, and whether it is near. More than half of the votes always are."""
    pulls = votes + _ABSTAINERS_PULL
    scores = misfits(panel, np.ones(len(votes)), median(panel, pulls)).scores()
    return scores, scores <= max(limit, 4 * _middle(scores, pulls))


@lru_cache(maxsize=8)
def _limit(dimension: int) -> float:
    return float(chdtri(dimension, _CHANCE))


def _without_the_worst(chosen: Bools, badness: Floats, votes: Floats, half: float) -> Bools:
    """Drops those that have any badness, the worst first, as long as a majority is left."""
    kept = chosen.copy()
    for place in np.argsort(-badness, kind="stable")[: np.count_nonzero(badness)].tolist():
        if votes[kept].sum() - votes[place] > half:
            kept[place] = False
    return kept


def _squares(rows: Floats) -> Floats:
    squares: Floats = np.einsum("ij,ij->i", rows, rows)
    return squares


def _clipped(rows: Floats, length: float) -> Floats:
    return rows / np.maximum(np.sqrt(_squares(rows)) / length, 1.0)[:, None]


def _middle(values: Floats, weights: Floats) -> float:
    """The least value that more than half of the weight does not exceed."""
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return float(values[order[min(reached.searchsorted(reached[-1] / 2, "right"), len(order) - 1)]])
