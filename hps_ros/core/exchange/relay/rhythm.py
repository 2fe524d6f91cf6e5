"""Learns how steadily news comes, so that on a good link a silence is noticed early."""

_FEWEST_GAPS = 20
_GAPS_IN_A_BATCH = 100  # it remembers the present batch and the one before


class Rhythm:
    """Times are in rounds. News is sent once a `period`; a gap above `longest` is an outage."""

    def __init__(self, period: int, longest: int) -> None:
        self._period, self._longest = period, longest
        self._heard_at = self._awake_since = -(2**62)
        self._gaps = self._widest = self._widest_before = 0
        self._allowed = longest

    def follow(self, heard_at: int) -> None:
        """Once a round, with the time of the newest news."""
        gap = heard_at - self._heard_at
        if gap <= 0:
            return
        self._heard_at = heard_at
        if gap > self._longest:
            return
        self._gaps += 1
        if self._gaps % _GAPS_IN_A_BATCH == 0:
            self._widest_before, self._widest = self._widest, 0
        if gap > self._widest or self._gaps == _FEWEST_GAPS:
            self._widest = max(gap, self._widest)
            widest = max(self._widest, self._widest_before)
            if self._gaps >= _FEWEST_GAPS:
                self._allowed = min(widest + widest // 2 + self._period + 1, self._longest)

    def wake(self, round_: int) -> None:
        """The listener has skipped rounds, in which it could not have heard anything."""
        self._awake_since = round_

    def is_overdue(self, heard_at: int, now: int) -> bool:
        silence = now - heard_at
        return silence > self._longest or min(silence, now - self._awake_since) > self._allowed
