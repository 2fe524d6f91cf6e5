"""What one agent knows of faulty sensors, its own among them."""

from collections.abc import Sequence

import numpy as np

from hps_ros.core.exchange.relay.ballots import BLIND, DISSENTS, FAULTY, Ballot, shortlist
from hps_ros.core.exchange.relay.findings import Findings
from hps_ros.core.exchange.relay.watch import Watch, drag_of
from hps_ros.core.filters.health.dissent import Standing


class AgentWatch(Watch):
    """`flags` are for the agent's own label."""

    flags = 0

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
        case = self.jury.cases.get(self._key(own)) if self.jury.cases else None
        intake.take(
            Standing(case is not None, case is not None and case.is_outvoted, self._is_doubted)
        )
        return has_changed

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
        return Findings(suspects, intake.blamed() if is_named else (), self.is_disputed(counted))

    def _is_plain(self, members: Sequence[int], live: int) -> bool:
        if self._store.intake is None:
            return True
        labels = self._ledger.labels
        if not self.jury.is_calm or len(members) != live:
            return False
        return not any(labels[slot].flags & (BLIND | DISSENTS | FAULTY) for slot in members)
