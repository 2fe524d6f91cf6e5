"""Finds where a recording's time starts again, as when a simulator was reset."""

from bisect import bisect_right
from collections import deque
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from hps_ros.sensing.times.clocks import duration

LEAST_JUMP = 0.5  # seconds; a smaller step back is a message out of order
_MOST_DISORDER = 0.4  # the share of steps that may go back in a source that has an order at all
_LATENESS_KEPT = 50
_CONVINCING_RUN = 10  # rising stamps, which a shuffle does not give by chance
_LONGEST_DELAY = 10.0  # seconds between the same jump on two sources


class Mark(NamedTuple):
    """One message of a source."""

    place: int  # in the whole file
    stamp: float
    identity: int  # equal for repeats


class Jump(NamedTuple):
    """The messages on either side of it."""

    source: str
    before: Mark
    after: Mark

    def __str__(self) -> str:
        step = self.after.stamp - self.before.stamp
        return (
            f"time jumps {'back' if step < 0 else 'forward'} by {duration(abs(step))} on "
            f"{self.source}, from {self.before.stamp:.3f} s to {self.after.stamp:.3f} s"
        )


def jumps_back(source: str, marks: Sequence[Mark]) -> Iterator[Jump]:
    """Steps back after which time runs on from there. Late messages and repeats are not such."""
    steps_back = sum(b.stamp < a.stamp - LEAST_JUMP for a, b in pairwise(marks))
    if not steps_back or steps_back > _MOST_DISORDER * (len(marks) - 1):
        return
    is_shuffled = any(0 < a.stamp - b.stamp <= LEAST_JUMP for a, b in pairwise(marks))
    start, at, high = 0, 1, marks[0].stamp
    seen = {marks[0].identity}
    lateness = deque([0.0, 0.0], _LATENESS_KEPT)
    while at < len(marks):
        back, end = high - marks[at].stamp, at + 1
        if back > LEAST_JUMP and back > 2 * sorted(lateness)[-2]:
            end = _end_of_run(marks, at, high)
            fresh = {mark.stamp for mark in marks[at:end] if mark.identity not in seen}
            reach = max(mark.stamp for mark in marks[at:end])
            resumes = end < len(marks) and _leaps_ahead(marks[at:end], marks[end].stamp, high)
            if len(fresh) > 1 and not resumes:
                earlier = {mark.stamp for mark in marks[start:at]}
                by_chance = is_shuffled and len(fresh) < _CONVINCING_RUN and not fresh <= earlier
                if not by_chance and _starts_again(earlier, marks[at].stamp, reach):
                    yield Jump(source, marks[at - 1], marks[at])
                    start, seen, lateness = at, set(), deque([0.0, 0.0], _LATENESS_KEPT)
                if not by_chance:
                    high, back = reach, 0.0
        if marks[at].identity not in seen:
            lateness.append(max(back, 0.0))
        high = max(high, marks[at].stamp)
        seen.update(mark.identity for mark in marks[at:end])
        at = end


def _end_of_run(marks: Sequence[Mark], start: int, high: float) -> int:
    """Where the stamps from `start` on pass `high`, or step back again."""
    reach = marks[start].stamp
    for at in range(start + 1, len(marks)):
        if not reach - LEAST_JUMP <= marks[at].stamp <= high:
            return at
        reach = max(reach, marks[at].stamp)
    return len(marks)


def _leaps_ahead(run: Sequence[Mark], following: float, high: float) -> bool:
    """Whether the source goes back to where it was, as after a burst of late messages."""
    widest = max((b.stamp - a.stamp for a, b in pairwise(run)), default=0.0)
    return following > high and high - run[-1].stamp > 2 * widest


def _starts_again(earlier: set[float], first: float, last: float) -> bool:
    """Not if the run fills a hole in the earlier stamps, or follows a single stray one."""
    covered_twice = sum(first <= stamp <= last for stamp in earlier) > 1
    return covered_twice or (len(earlier) > 1 and min(earlier) >= first)


@dataclass
class Passes:
    """A file, cut where its sources jump. Each source crosses a cut at its own jump."""

    jumps: list[Jump] = field(default_factory=list)  # the first at each cut
    _own_cuts: list[dict[Hashable, int]] = field(default_factory=list)

    @classmethod
    def at(cls, jumps: Mapping[Hashable, list[Jump]]) -> "Passes":
        passes = cls()
        found = [(source, jump) for source, own in jumps.items() for jump in own]
        for source, jump in sorted(found, key=lambda pair: pair[1].after.place):
            if not passes.jumps or not passes._is_at_last_cut(source, jump):
                passes.jumps.append(jump)
                passes._own_cuts.append({})
            passes._own_cuts[-1][source] = jump.after.place
        return passes

    def __len__(self) -> int:
        return len(self.jumps) + 1

    def number(self, source: Hashable, place: int) -> int:
        """The pass that a message is in, counting from 1."""
        cuts = zip(self._own_cuts, self.jumps, strict=True)
        return 1 + bisect_right([own.get(source, jump.after.place) for own, jump in cuts], place)

    def describe(self) -> str:
        return (
            f"{self.jumps[0]}, so the recording holds {len(self)} passes. Choose one with "
            f"observations.pass, from 1 to {len(self)}, as in --set observations.pass={len(self)}."
        )

    def lacks(self, chosen: int | None) -> str | None:
        if chosen is None or 1 <= chosen <= len(self):
            return None
        count = f"{len(self)} passes" if self.jumps else "one pass"
        return f"observations.pass is {chosen}, but the recording holds {count}. Lower it."

    def _is_at_last_cut(self, source: Hashable, jump: Jump) -> bool:
        """A slow source may still be ending its pass when others have begun the next."""
        own = self._own_cuts[-1]
        crossed_before = jump.before.place > self.jumps[-1].after.place and (
            abs(jump.before.stamp - self.jumps[-1].before.stamp) > _LONGEST_DELAY
            or abs(jump.after.stamp - self.jumps[-1].after.stamp) > _LONGEST_DELAY
        )
        return source not in own and not crossed_before
