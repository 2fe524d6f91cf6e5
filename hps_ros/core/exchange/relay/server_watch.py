"""What a server knows of faulty sensors: it sees the clusters' totals, and their ballots."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hps_ros.core.exchange.relay.ballots import LEAVE_OUT, Ballot, shortlist
from hps_ros.core.exchange.relay.findings import Findings
from hps_ros.core.exchange.relay.watch import Watch, drag_of


class ServerWatch(Watch):
    """It can outvote a whole cluster, but only a cluster's members can name one of them."""

    _phase = 1  # just after the speakers have reported on their own hearings

    @property
    def flags(self) -> int:
        """For its answers."""
        return LEAVE_OUT * self.excludes

    def findings(self) -> Findings:
        slots = list(self._ledger.labels)
        kept = self.kept(slots)
        return Findings(shortlist(self.suspects(slots, kept)), (), self.is_disputed(kept))

    def ballots(self, slots_of: Mapping[str, Sequence[int]]) -> Callable[[str, int], Ballot | None]:
        """By cluster, the ballot of the other clusters' total, given how many agents are in it.

        It names the suspects of the whole team.
        """
        labels = self._ledger.labels
        if self.jury.is_calm and not any(label.ballot for label in labels.values()):
            return lambda *_: None
        slots = list(labels)
        kept = self.kept(slots)
        whole, found = self.tally(slots, kept), self.pulls(slots, kept)

        def ballot_for(cluster: str, members: int) -> Ballot | None:
            own = slots_of.get(cluster, ())
            its = self.tally(own, ())
            ballot = Ballot(
                whole.votes - its.votes,
                whole.abstaining - its.abstaining,
                whole.against - its.against,
                whole.suspects,
                whole.is_disputed,
            )
            if ballot.votes and found is not None:
                others = np.isin(slots, kept) & ~np.isin(slots, own)
                ballot = ballot._replace(drag=drag_of(*found, others.astype(np.float64)))
            return None if ballot == Ballot(members) else ballot

        return ballot_for
