"""Learns how steadily news comes, so that on a good link a silence is noticed early."""

from collections import deque

from hps_ros.limits import NEVER

_FEWEST_GAPS = 20
_GAPS_KEPT = 150


class Rhythm:
    """Times are in rounds. News is sent once a `period`; a gap above `longest` is an outage."""

    def __init__(self, period: int, longest: int) -> None:
        self._period, self._longest = period, longest
        self._heard_at = self._awake_since = NEVER
        self._gaps: deque[int] = deque(maxlen=_GAPS_KEPT)
        self._count = self._wide = 0
        self._allowed = longest

    def follow(self, heard_at: int) -> None:
        """Once a round, with the time of the newest news."""
        gap = heard_at - self._heard_at
        if gap <= 0:
            return
        self._heard_at = heard_at
        if gap > self._longest:
            return
        self._gaps.append(gap)
        self._count += 1
        if self._count >= _FEWEST_GAPS and (gap > self._wide or self._count % _FEWEST_GAPS == 0):
            wide = self._wide = sorted(self._gaps)[-2]  # the widest may have been a takeover
            self._allowed = min(wide + wide // 2 + self._period + 1, self._longest)

    def wake(self, round_: int) -> None:
        """The listener has skipped rounds, in which it could not have heard anything."""
        self._awake_since = round_

    def is_overdue(self, heard_at: int, now: int) -> bool:
        silence = now - heard_at
        return silence > self._longest or min(silence, now - self._awake_since) > self._allowed
