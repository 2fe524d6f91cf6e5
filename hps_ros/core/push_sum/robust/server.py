"""The robust profile's parameter server. It holds nothing that the next reports don't rebuild."""

import operator

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.design import Design
from hps_ros.core.push_sum.messages import Answers, Reports
from hps_ros.core.push_sum.payload import make_payload
from hps_ros.core.push_sum.robust.latecomers import inherits

_NOBODY = -1
_FORGOTTEN_WEIGHT = 1e-9


class RobustServer:
    """Keeps each group's newest mean value, and answers a group with the total of the others.

    Every agent is covered by one report at most, so none counts twice when groups split or merge.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._payload = make_payload(design)
        count = len(design.network.agents)
        # These are indexed by the agent that reported.
        self._means = np.zeros((count, self._payload.width))
        self._reported_at = np.zeros(count, np.int64)
        self._advanced_to = np.zeros(count, np.int64)
        self._steps = np.zeros(count, np.int64)
        self._covered = np.zeros(count, np.int64)
        self._speaker_for = np.full(count, _NOBODY)
        self._round: int | None = None
        self._step = 0
        self._assigned: list[Ints] = []

    def take_reports(self, reports: Reports) -> None:
        if not len(reports.agents):
            return
        self._round = reports.round if self._round is None else max(self._round, reports.round)
        self._step = max(self._step, int(reports.steps.max()))

        speakers = self._speaker_for[reports.agents]
        overtaken = (speakers != _NOBODY) & (reports.round < self._reported_at[speakers])
        kept = ~overtaken & ~self._restarted(reports)
        agents = reports.agents[kept]
        self._assign(agents, [reports.members[row] for row in kept.nonzero()[0].tolist()])
        self._means[agents] = reports.values[kept]
        self._reported_at[agents] = self._advanced_to[agents] = reports.round
        self._steps[agents] = reports.steps[kept]

    def answer(self, reports: Reports) -> Answers:
        assert self._round is not None
        speakers = self._covered.nonzero()[0]
        totals = self._current_means(speakers) * self._covered[speakers, None]
        # Sums from either end, since subtracting a large total would bury the small ones.
        others = np.zeros((len(speakers) + 1, totals.shape[1]))
        np.cumsum(totals, axis=0, out=others[1:])
        others[:-2] += np.cumsum(totals[:0:-1], axis=0)[::-1]
        own = self._speaker_for[reports.agents]
        places = np.where(own == _NOBODY, len(speakers), np.searchsorted(speakers, own))
        restarted = self._restarted(reports)
        inheritances = {
            int(agent): self._means[speaker].copy()
            for agent, speaker in zip(reports.agents[restarted], own[restarted], strict=True)
        }
        return Answers(self._round, self._step, reports.agents, others[places], inheritances)

    def _restarted(self, reports: Reports) -> Bools:
        """Which reports come from agents that have lost what the server still holds for them."""
        speakers = self._speaker_for[reports.agents]
        younger = reports.steps + self._design.max_skew < self._steps[speakers]
        return younger & (speakers != _NOBODY) & inherits(self._design)

    def _assign(self, agents: Ints, members: list[Ints]) -> None:
        if not members or _same_objects(members, self._assigned):
            return
        self._assigned = members
        everyone = np.concatenate(members)
        speakers = np.repeat(agents, [len(group) for group in members])
        before = self._speaker_for[everyone]
        if (before == speakers).all() and self._covered[agents].sum() == len(everyone):
            return
        # A mean no longer holds for a group's remnant once consensus has started afresh.
        # Otherwise the remnant keeps its share, which a split group took no part of.
        remnants = np.isin(self._speaker_for, np.union1d(before[before != _NOBODY], agents))
        remnants[everyone] = False
        if not self._design.algorithm_traits.observes:
            self._speaker_for[remnants] = _NOBODY
        else:
            self._hand_over(remnants)
        self._speaker_for[everyone] = speakers
        self._count_covered()

    def _hand_over(self, remnants: Bools) -> None:
        """File each old report under an agent that it still covers, clear of the new ones."""
        for speaker in np.unique(self._speaker_for[remnants]).tolist():
            left = np.flatnonzero(remnants & (self._speaker_for == speaker))
            heir = speaker if remnants[speaker] else left[0]
            for table in (self._means, self._reported_at, self._advanced_to, self._steps):
                table[heir] = table[speaker]
            self._speaker_for[left] = heir

    def _count_covered(self) -> None:
        covered = self._speaker_for[self._speaker_for != _NOBODY]
        self._covered = np.bincount(covered, minlength=len(self._covered))

    def _current_means(self, speakers: Ints) -> Floats:
        assert self._round is not None
        if not self._payload.tracks or (self._reported_at[speakers] == self._round).all():
            return self._means[speakers]
        ages = self._round - self._reported_at[speakers]
        weights = self._payload.freshness(ages.astype(np.float64))
        lags = np.where(
            weights[:, 0] > _FORGOTTEN_WEIGHT, self._round - self._advanced_to[speakers], 0
        )
        for lag in np.unique(lags[lags > 0]).tolist():
            behind = speakers[lags == lag]
            means = self._means[behind]
            self._payload.predict(means, lag, float(len(self._covered)))
            self._means[behind], self._advanced_to[behind] = means, self._round
        return self._means[speakers] * np.where(weights > _FORGOTTEN_WEIGHT, weights, 0.0)


def _same_objects(these: list[Ints], those: list[Ints]) -> bool:
    """A quick test that the simulator's groups, and so their speakers, are as they were."""
    return len(these) == len(those) and all(map(operator.is_, these, those))
