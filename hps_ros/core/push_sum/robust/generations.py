"""Running sums that never fade restart from zero each generation, so they never grow large.

For a while a sender also broadcasts its `carry`: the sum at which the last generation ended.
"""

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.push_sum.messages import Broadcast
from hps_ros.core.push_sum.payload import Payload
from hps_ros.limits import NEVER

_SHORTEST_GENERATION = 256


class Generations:
    """Keeps the sums `taken` on each link in the same generation as their senders'."""

    def __init__(self, payload: Payload, link_timeout: int, taken: Floats) -> None:
        self._payload, self._link_timeout, self._taken = payload, link_timeout, taken
        self._length = max(_SHORTEST_GENERATION, 2 * link_timeout)
        self._of_link = np.full(len(taken), NEVER)

    def turns(self, previous: int, round_: int) -> bool:
        return round_ // self._length != previous // self._length

    def carry_is_recent(self, round_: int) -> bool:
        return round_ % self._length <= self._link_timeout

    def forget(self, links: Ints) -> None:
        self._of_link[links] = NEVER

    def are_new(self, links: Ints) -> Bools:
        new: Bools = self._of_link[links] == NEVER
        return new

    def enter(self, link: int, message: Broadcast, age: int) -> bool:
        """Restate the link's sum in the message's generation. False if some of it is lost."""
        generation, known = message.round // self._length, self._of_link.item(link)
        if generation == known:
            return True
        if known != NEVER and (message.carry is None or generation != known + 1):
            return False
        if message.carry is not None:
            carry = message.carry[None].copy()
            self._payload.advance(carry, age)
            self._taken[link] -= carry[0]
        self._of_link[link] = generation
        return True

    def enter_all(self, links: Ints, round_: int, carry: Floats, senders: Ints) -> None:
        """`enter` for this round's broadcasts. `carry` and `senders` are the whole team's."""
        generation = round_ // self._length
        behind = links[self._of_link.take(links) != generation]
        if len(behind):
            self._taken[behind] -= carry[senders[behind]]
            self._of_link[behind] = generation
