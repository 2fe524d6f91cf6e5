"""What a server knows of faulty sensors: it sees the clusters' totals, and their ballots."""

from collections.abc import Callable, Mapping, Sequence
from itertools import compress

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.design import Design
from hps_ros.core.relay.ballots import LEAVE_OUT, Ballot, shortlist
from hps_ros.core.relay.findings import Findings
from hps_ros.core.relay.ledger import Ledger
from hps_ros.core.relay.watch import Watch, drag_of

_MOST_CLUSTERS_TO_RELATE = 64
_LEAST_COSINE = 0.02


class ServerWatch(Watch):
    """It can outvote a whole cluster, but only a cluster's members can name one of them."""

    _phase = -3  # so that its findings reach the agents just before their own hearings

    def __init__(self, design: Design, ledger: Ledger) -> None:
        super().__init__(design, ledger)
        self._unrelated: dict[str, list[str]] = {}
        self._directions: dict[str, Floats] = {}  # kept, since a total may come to hold nothing

    def hear(self, round_: int, slots: Sequence[int]) -> bool:
        has_changed = super().hear(round_, slots)
        self._unrelated = {}
        if 1 < len(slots) <= _MOST_CLUSTERS_TO_RELATE:
            self._find_the_unrelated(slots)
        return has_changed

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
        if self.test.is_calm and not any(label.ballot for label in labels.values()):
            return lambda *_: None
        slots = list(labels)
        kept = self.kept(slots)
        whole, found = self.tally(slots, kept), self.pulls(slots, kept)

        def ballot_for(cluster: str, members: int) -> Ballot | None:
            own = slots_of.get(cluster, ())
            # Those who look in other directions can neither bear this cluster out nor outvote it.
            others = [
                slot for name in self._unrelated.get(cluster, ()) for slot in slots_of.get(name, ())
            ]
            its = self.tally([*own, *others], ())
            ballot = Ballot(
                whole.votes - its.votes,
                whole.abstaining - its.abstaining,
                whole.against - its.against,
                whole.suspects,
                whole.is_disputed,
            )
            if ballot.votes and found is not None:
                rest = np.isin(slots, kept) & ~np.isin(slots, own)
                ballot = ballot._replace(drag=drag_of(*found, rest.astype(np.float64)))
            return None if ballot == Ballot(members) else ballot

        return ballot_for

    def _find_the_unrelated(self, slots: Sequence[int]) -> None:
        """By the cosine between two totals' D, scaled so that the components' units drop out."""
        panel, before, self._directions = self._store.panel(slots), self._directions, {}
        scales = np.sqrt(np.abs(panel.matrix(np.ones(len(slots))).diagonal())) + 1e-50
        for slot, weights in zip(slots, np.eye(len(slots)), strict=True):
            name = self._ledger.labels[slot].origin.name
            direction = (panel.matrix(weights) / scales / scales[:, None]).ravel()
            if 0.0 < (size := np.linalg.norm(direction)) < np.inf:
                self._directions[name] = direction / size
            elif name in before:
                self._directions[name] = before[name]
        if names := list(self._directions):
            directions = np.array(list(self._directions.values()))
            for name, cosines in zip(names, directions @ directions.T, strict=True):
                self._unrelated[name] = list(compress(names, cosines < _LEAST_COSINE))
