"""Puts a holder's records to the test, and tells the rest of the team what it found."""

from collections.abc import Hashable, Sequence

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.faults.consistency import ConsistencyTest, Voters
from hps_ros.core.faults.dissent import rounds_of_news
from hps_ros.core.faults.fitting import fitted, solved
from hps_ros.core.faults.panel import Panel
from hps_ros.core.relay.ballots import (
    BLIND,
    DISSENTS,
    FAULTY,
    Ballot,
    Suspect,
    cluster_named,
    shortlist,
)
from hps_ros.core.relay.findings import OTHER_CLUSTERS
from hps_ros.core.relay.ledger import Ledger
from hps_ros.core.relay.packets import AGENT, CLUSTER, Label

_ROUNDS_BETWEEN_HEARINGS = 8
_CALM_ROUNDS = 16  # between hearings while all agree: one costs as much as a whole round
_COMPONENTS_FOR_EACH_ROUND_OF_REST = 3  # a hearing takes a factorisation, which a round may not
_ROUNDS_THAT_AVERAGE, _MOST_TOLERANCE = 50, 100.0
_ONE_VOTE, _NO_VOTE, _ONE_AGAINST = Ballot(1), Ballot(0), Ballot(0, against=1)


class Watch:
    """Hearings fall on set rounds, so nodes and the simulator hold the same ones.

    `outvoted` has the keys of records. Only a holder that `excludes` leaves them out.
    """

    _phase = 0  # in rounds

    def __init__(self, design: Design, ledger: Ledger) -> None:
        self.excludes = design.exclude_faulty
        self.test = ConsistencyTest(
            _ROUNDS_BETWEEN_HEARINGS, 2 * design.fusion_period // _ROUNDS_BETWEEN_HEARINGS
        )
        self.outvoted: set[Hashable] = set()
        self.next_hearing = 2**63  # never, for a store that does not observe one state
        self._ledger, self._store, self._motion = ledger, ledger.store, design.motion
        self._rest = max(design.dimension // _COMPONENTS_FOR_EACH_ROUND_OF_REST, _CALM_ROUNDS)
        self._news, self._started_at = rounds_of_news(design), ledger.round
        self._heard_at = ledger.round
        self._strays: set[Hashable] = set()
        self._is_doubted = self._is_split = self._is_quarrel = False
        self._schedule(ledger.round)

    def hear(self, round_: int, slots: Sequence[int]) -> bool:
        """Test the records, as the last round left them. Returns whether `outvoted` changed."""
        test, ballots = self.test, [self._ballot_of(slot) for slot in slots]
        votes, abstaining, against, _, _, drags = zip(*ballots or [_NO_VOTE], strict=True)
        self._is_doubted = sum(against) > sum(votes) + sum(abstaining)
        self._is_quarrel = any(against) or any(abstaining)
        keys = self._keys(slots)
        if len(slots) < 2:
            test.suspend()
        else:
            panel = self._store.panel(slots)
            if any(drags):
                panel.residuals -= panel.times(self._drags(slots))
            voters = Voters(np.array(votes, float), np.array(abstaining, float), sum(against))
            test.hear(keys, panel, voters, self._tolerance(round_), round_ - self._heard_at)
        self._heard_at = round_
        self._schedule(round_)
        self._is_split = test.is_split
        if test.is_calm and not self.outvoted and not self._strays:
            return False
        core = () if test.core is None else test.core
        self._strays = {key for key, is_in in zip(keys, core, strict=False) if not is_in}
        before = self.outvoted
        self.outvoted = {key for key, case in test.cases.items() if case.is_outvoted}
        return self.outvoted != before

    def kept(self, slots: list[int], *, excludes: bool = False) -> list[int]:
        """Those to count. `excludes` overrides the holder's own setting."""
        if not self.outvoted or not (excludes or self.excludes):
            return slots
        return [slot for slot in slots if self._key(slot) not in self.outvoted]

    def suspects(self, slots: Sequence[int], kept: Sequence[int]) -> list[Suspect]:
        """Those who are named here, or by the labels."""
        suspects, counted = [], set(kept)
        for slot in slots:
            label, is_counted = self._ledger.labels[slot], slot in counted
            if self._is_stale(slot):
                continue
            case = self.test.cases.get(self._key(slot))
            is_named = case is not None and case.is_named
            if label.origin.kind == AGENT:
                # What its own gate stops does no harm, unless some of it gets through.
                is_counted &= self._store.keeps_the_past or not label.flags & BLIND
                if is_named or label.flags & FAULTY:
                    suspects.append(Suspect(label.origin.name, is_counted and case is not None))
                continue
            theirs = label.ballot.suspects if label.ballot else ()
            suspects += [Suspect(name, is_counted and drags) for name, drags in theirs]
            if is_named and not any(suspect.is_counted for suspect in theirs):
                is_cluster = label.origin.kind == CLUSTER
                name = cluster_named(label.origin.name) if is_cluster else OTHER_CLUSTERS
                suspects.append(Suspect(name, is_counted))
        return suspects

    def is_disputed(self, kept: Sequence[int]) -> bool:
        return self.test.is_disputed or any(self._ballot_of(slot).is_disputed for slot in kept)

    def tally(self, slots: Sequence[int], kept: Sequence[int]) -> Ballot:
        """For the sum of those of the records that are kept, but without its drag."""
        votes = abstaining = against = 0
        for slot in slots:
            ballot = self._ballot_of(slot)
            against += ballot.against
            if self._strays and self._key(slot) in self._strays:
                against += ballot.votes + ballot.abstaining
            else:
                votes, abstaining = votes + ballot.votes, abstaining + ballot.abstaining
        if self._is_split:
            votes, abstaining = 0, votes + abstaining
        suspects = shortlist(self.suspects(slots, kept))
        return Ballot(votes, abstaining, against, suspects, self.is_disputed(kept))

    def pulls(self, slots: Sequence[int], kept: Sequence[int]) -> tuple[Panel, Floats] | None:
        """How much of each r is the work of outliers, if any of those that are kept has some."""
        strays = self._strays
        if not any(self._ballot_of(s).drag or (strays and self._key(s) in strays) for s in kept):
            return None
        panel = self._store.panel(slots)
        pulls = panel.times(self._drags(slots))
        panel.residuals -= pulls
        astray = np.array([key in strays for key in self._keys(slots)])
        step = fitted(panel, (~astray).astype(np.float64))
        pulls[astray] += (panel.residuals - panel.times(step))[astray]
        return panel, pulls

    def _tolerance(self, round_: int) -> float:
        """A static record gets so sure that any real sensor's small bias would pass for a fault."""
        if not self._store.keeps_the_past:
            return 1.0
        return min(1.0 + (round_ - self._started_at) / _ROUNDS_THAT_AVERAGE, _MOST_TOLERANCE)

    def _schedule(self, round_: int) -> None:
        if self._store.intake is not None:
            period = self._rest if self.test.is_calm and not self._is_quarrel else self.test.period
            self.next_hearing = round_ + period - (round_ - self._phase) % period

    def _key(self, slot: int) -> Hashable:
        """A total stays the same one while its members come and go."""
        origin = self._ledger.labels[slot].origin
        if origin.kind == AGENT:
            return origin
        return origin[:3] if self._store.keeps_the_past else origin[:2]

    def _keys(self, slots: Sequence[int]) -> list[Hashable]:
        return [self._key(slot) for slot in slots]

    def _is_stale(self, slot: int) -> bool:
        ledger = self._ledger
        is_old = ledger.round - ledger.labels[slot].round > 2 * self._news
        return is_old and not self._store.keeps_the_past

    def _ballot_of(self, slot: int) -> Ballot:
        label: Label = self._ledger.labels[slot]
        if self._is_stale(slot):
            return _NO_VOTE
        if label.origin.kind != AGENT:
            return label.ballot or Ballot(label.members)
        if label.flags & DISSENTS:
            return _ONE_AGAINST
        return _NO_VOTE if label.flags & BLIND else _ONE_VOTE

    def _drags(self, slots: Sequence[int]) -> Floats:
        """By record, brought to the present."""
        drags = np.zeros((len(slots), self._motion.dimension))
        for place, slot in enumerate(slots):
            if (drag := self._ballot_of(slot).drag) is not None:
                drags[place] = drag
                age = self._ledger.round - self._ledger.labels[slot].round
                if age > 0 and not self._motion.is_identity:
                    drags[place] = np.linalg.matrix_power(self._motion.dynamics, age) @ drag
        return drags


def drag_of(panel: Panel, pulls: Floats, weights: Floats) -> tuple[float, ...] | None:
    """For the ballot of the weighted sum of a panel's records."""
    pull = weights.dot(pulls)
    drag = solved(panel.matrix(weights), pull) if pull.any() else None
    return tuple(drag.tolist()) if drag is not None and np.abs(drag).max() < 1e100 else None
