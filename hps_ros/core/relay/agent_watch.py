"""What one agent knows of faulty sensors, its own among them."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from hps_ros.core.faults.consistency import majority
from hps_ros.core.faults.dissent import Standing
from hps_ros.core.relay.ballots import BLIND, DISSENTS, FAULTY, Ballot, shortlist
from hps_ros.core.relay.findings import Findings
from hps_ros.core.relay.packets import AGENT
from hps_ros.core.relay.watch import Watch, drag_of


class AgentWatch(Watch):
    """`flags` are for the agent's own label."""

    flags = 0
    _stands_together = False  # see `_hear_the_cluster_alone`

    def review(self, round_: int, slots: Sequence[int], own: int) -> bool:
        """Hold a hearing, and tell the agent's gate where it stands."""
        intake, labels = self._store.intake, self._ledger.labels
        assert intake is not None
        before, self.flags = self.flags, 0
        if intake.rounds_idle() > (2**62 if self._store.keeps_the_past else self._news):
            self.flags = BLIND
        if intake.screen.dissents:
            self.flags |= DISSENTS * intake.is_shut_out() | FAULTY * intake.screen.names_any()
        if self.flags != before:
            labels[own] = labels[own]._replace(flags=labels[own].flags & ~before | self.flags)
        has_changed = self.hear(round_, slots)
        self._stands_together = False
        if self._strays or self._is_split:
            self._hear_the_cluster_alone(round_, slots)
        case = self.test.cases.get(self._key(own)) if self.test.cases else None
        intake.take(
            Standing(case is not None, case is not None and case.is_outvoted, self._is_doubted)
        )
        return has_changed

    def reported(self, members: list[int], *, excludes: bool) -> list[int]:
        """The records for the cluster's total. `excludes` overrides the agent's own setting."""
        kept = self.kept(members, excludes=excludes)
        if self._stands_together:
            return [slot for slot in members if slot in kept or self._key(slot) not in self._strays]
        return kept

    def ballot(
        self, held: Sequence[int], members: Sequence[int], kept: Sequence[int], live: int
    ) -> Ballot | None:
        """For the total of the cluster's kept records. `held` has the rest of the team's too."""
        if self._is_plain(members, live):
            return None
        ballot = self.tally(members, kept)
        if ballot.votes and (found := self.pulls(held, kept)) is not None:
            ballot = ballot._replace(drag=drag_of(*found, np.isin(held, kept).astype(np.float64)))
        return None if ballot == Ballot(live) else ballot

    def findings(self, name: str, held: Sequence[int], counted: Sequence[int]) -> Findings:
        if (intake := self._store.intake) is None:
            return Findings()
        suspects = shortlist(self.suspects(held, counted))
        is_named = any(suspect.name == name for suspect in suspects)
        inputs, disagrees = intake.blamed() if is_named else (), intake.disagrees()
        return Findings(suspects, inputs, self.is_disputed(counted), disagrees)

    def _hear_the_cluster_alone(self, round_: int, slots: Sequence[int]) -> None:
        """If the team's vote is split, or goes against every member, report the members' own.

        The others' total may be the wrong one. If clusters gave way to each other all at once, the
        server would have nothing to judge.
        """
        members = [slot for slot in slots if self._ledger.labels[slot].origin.kind == AGENT]
        votes = np.array([self._ballot_of(slot).votes for slot in members], float)
        keys = self._keys(members)
        has_a_voice = any(
            vote and key not in self._strays for key, vote in zip(keys, votes, strict=True)
        )
        if len(members) == len(slots) or not votes.any() or (has_a_voice and not self._is_split):
            return
        near, self._is_split = majority(self._store.panel(members), votes, self._tolerance(round_))
        self._strays = set(self._keys(slots)) - set(compress(keys, near))
        self._stands_together = not has_a_voice

    def _is_plain(self, members: Sequence[int], live: int) -> bool:
        if self._store.intake is None:
            return True
        labels = self._ledger.labels
        if not self.test.is_calm or len(members) != live:
            return False
        return not any(labels[slot].flags & (BLIND | DISSENTS | FAULTY) for slot in members)
