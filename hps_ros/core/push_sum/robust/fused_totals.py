"""The total of everyone outside an agent's group: from the server, then from agent to agent."""

import numpy as np

from hps_ros.core.arrays import Floats, Ints, set_rows
from hps_ros.core.push_sum.payload import Payload
from hps_ros.limits import NEVER


class FusedTotals:
    """Keeps the newest in `totals`, and the round of its fusion in `rounds`."""

    def __init__(
        self, payload: Payload, expiry: int, totals: Floats, rounds: Ints, start_round: int
    ) -> None:
        self._payload, self._expiry, self._totals, self._rounds = payload, expiry, totals, rounds
        self.is_spreading = False  # whether some agents may hold newer ones than others
        self.next_check = start_round  # none can go stale until after this round

    def take_answers(self, agents: Ints, totals: Floats, fusion_round: int, age: int) -> None:
        newer = fusion_round >= self._rounds[agents]
        self.take(agents[newer], totals[newer], fusion_round, age)
        self.is_spreading = True

    def take(self, agents: Ints | int, totals: Floats, fusion_round: int, age: int) -> None:
        """`totals` were sent `age` rounds ago."""
        self._totals[agents] = self._payload.brought_forward(totals, age)
        self._rounds[agents] = fusion_round

    def spread(self, senders: Ints, receivers: Ints) -> None:
        """`take` over many links at once. Needs the whole team."""
        stamps = self._rounds.take(senders)
        newer = (stamps > self._rounds.take(receivers)).nonzero()[0]
        if len(newer):
            # The last assignment wins: the newest total, from the first link, as one by one.
            newer = newer[::-1]
            newer = newer[stamps[newer].argsort(kind="stable")]
            receivers = receivers[newer]
            set_rows(self._totals, receivers, self._totals.take(senders[newer], 0))
            self._rounds[receivers] = stamps[newer]
        else:
            self.is_spreading = self._rounds.min() != self._rounds.max()

    def fade_stale(self, previous: int, round_: int) -> None:
        stamps = np.where(self._rounds == NEVER, round_, self._rounds)
        ages = (round_ - stamps).astype(np.float64)
        before = self._payload.freshness(ages - (round_ - previous))
        self._totals *= self._payload.freshness(ages) / np.maximum(before, 1e-300)
        self.next_check = int(stamps.min()) + self._expiry
