"""Tells a message that was held up from one whose sender's clock is behind.

Load can only make a message late, so an early one always shows a skew. DDS's time stamps would not
settle the rest: Humble's callbacks lack them, and a process that is held up stamps its mail late.
"""

from dataclasses import dataclass

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer

from hps_ros.errors import Rejected

TOO_LATE = "too_late"
_MOST_SENDERS = 1024
_SECONDS_TO_PASS_THE_QUEUE = 0.001  # at least
_QUIET_PASSES = 2  # one may come before the messages that wait


@dataclass
class _Spell:
    """A sender's messages since they came to be late by about `lateness`. Times are in rounds."""

    began_at: int
    lateness: int
    last_sent: int
    sender_kept_up: bool = False
    queue_ran_empty: bool = False


class Lateness:
    """The clocks are to blame once the lateness is steady, and neither end can have caused it.

    A stall at either end gives a burst whose lateness falls at once. A sender that is always behind
    skips as many rounds as it is late. A receiver that is always behind never empties its queue.
    """

    def __init__(self, node: Node, max_skew: int) -> None:
        self._node, self._max_skew = node, max_skew
        self._spells: dict[str, _Spell] = {}
        self._probe: Timer | None = None
        self._quiet_passes = 0

    def check(self, sender: str, sent: int, present: int) -> None:
        """Raises Rejected if a message of the round `sent` is too late, as it may be by load."""
        lateness = present - sent
        if lateness <= self._max_skew:
            self._spells.pop(sender, None)
        elif not self._shows_skew(sender, sent, present):
            raise Rejected(
                TOO_LATE,
                f"it is {lateness} rounds late. This machine or the sender's may be overloaded",
            )

    def close(self) -> None:
        if self._probe is not None:
            self._node.destroy_timer(self._probe)
            self._probe = None

    def _shows_skew(self, sender: str, sent: int, present: int) -> bool:
        lateness, spell = present - sent, self._spells.get(sender)
        if sent < 0:  # no clock that is right has shown such a time
            return True
        if spell is None or abs(lateness - spell.lateness) > max(self._max_skew // 2, 1):
            if len(self._spells) >= _MOST_SENDERS:
                del self._spells[next(iter(self._spells))]
            spell = self._spells[sender] = _Spell(present, lateness, sent)
        spell.sender_kept_up |= 0 < sent - spell.last_sent <= max(lateness // 2, 1)
        spell.last_sent, self._quiet_passes = sent, 0
        if not spell.queue_ran_empty and self._probe is None:
            self._send_probe()
        has_lasted = abs(present - spell.began_at) > self._max_skew
        return has_lasted and spell.sender_kept_up and spell.queue_ran_empty

    def _send_probe(self) -> None:
        """A timer that rings once, as a call that goes to the back of the executor's queue."""
        self._probe = self._node.create_timer(
            _SECONDS_TO_PASS_THE_QUEUE,
            self._on_probe,
            MutuallyExclusiveCallbackGroup(),  # the node's own would remember it for good
            Clock(clock_type=ClockType.STEADY_TIME),
        )

    def _on_probe(self) -> None:
        self.close()
        self._quiet_passes += 1
        if self._quiet_passes < _QUIET_PASSES:
            self._send_probe()
            return
        for spell in self._spells.values():
            spell.queue_ran_empty = True
