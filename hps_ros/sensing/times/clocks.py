"""Finds stamps that are not on the clock of the rest: strays, and whole sources."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints

# In seconds. A gap is suspect sooner where the times of recording show that no such time passed.
LONG_GAP = 1800.0
DISPROVED_STRAY_GAP = 30.0
DISPROVED_SOURCE_GAP = 10.0
NOTABLE_SKEW = 2.0
_DAY = 86_400.0
ENDLESS_GAP = 30 * _DAY
_LONG_GAP_ROUNDS = 1000
_FASTEST_PACE = 100.0


class Timeline(NamedTuple):
    """A source's stamps in the order of the file, in seconds."""

    stamps: Floats
    recorded: Floats | None = None  # a bag's times of recording

    def only(self, which: Bools | Ints) -> "Timeline":
        return Timeline(self.stamps[which], None if self.recorded is None else self.recorded[which])


@dataclass(frozen=True)
class RunSpan:
    """What the scenario says of its run. A gap that it means to cover is taken as real."""

    rate_hz: float
    rounds: int | None = None
    start: float | None = None

    @property
    def long_gap(self) -> float:
        return max(LONG_GAP, _LONG_GAP_ROUNDS / self.rate_hz)

    def covers(self, seconds: float) -> bool:
        return self.rounds is not None and seconds <= self.rounds / self.rate_hz


def duration(seconds: float) -> str:
    text = f"{seconds:,.1f} s" if seconds < 1000 else f"{seconds:,.0f} s"
    for unit, size in (("years", 365.25 * _DAY), ("days", _DAY), ("hours", 3600)):
        if seconds >= 2 * size:
            return f"{text} ({seconds / size:,.1f} {unit})"
    return text


def pace_of(timelines: list[Timeline]) -> float | None:
    """Stamp seconds in a recorded second. None if the times of recording mean nothing."""
    ratios = [np.zeros(0)]
    for stamps, recorded in timelines:
        if recorded is not None:
            firsts = np.flatnonzero(np.diff(stamps, prepend=-np.inf))
            steps = np.diff(stamps[firsts])
            ratios.append(np.diff(recorded[firsts])[steps > 0] / steps[steps > 0])
    pooled = np.concatenate(ratios)
    slowness = float(np.quantile(pooled, 0.5)) if len(pooled) else 0.0
    return 1 / slowness if slowness * _FASTEST_PACE > 1 else None


def unexplained_gap(earlier: Timeline, later: Timeline, pace: float | None) -> float:
    """The time from one's last stamp to the other's first, less what may really have passed."""
    gap = float(later.stamps.min() - earlier.stamps.max())
    if pace is None or earlier.recorded is None or later.recorded is None:
        return gap
    return gap - 2 * max(pace, 1.0) * max(0.0, float(later.recorded.min() - earlier.recorded.max()))


def stray_stamps(timeline: Timeline, sources: Ints, run: RunSpan, pace: float | None) -> Bools:
    """The few stamps that lie far before or after all the rest."""
    stray = np.zeros(len(sources), bool)
    least = run.long_gap if pace is None else DISPROVED_STRAY_GAP
    # Sparse stamps form a crowd only at a coarser scale.
    for scale in (max(least, 365 * _DAY), max(least, _DAY), least):
        stray[~stray] = _far_from_crowd(timeline.only(~stray), scale, run, pace)
    for source in np.unique(sources[stray]):
        own = sources == source
        if stray[own].all() and np.ptp(timeline.stamps[own]) > 0:
            stray[own] = False  # It has a clock of its own.
    return stray


def _far_from_crowd(timeline: Timeline, least: float, run: RunSpan, pace: float | None) -> Bools:
    stamps = timeline.stamps
    stray = np.zeros(len(stamps), bool)
    distinct = np.unique(stamps)
    groups = np.split(distinct, np.flatnonzero(np.diff(distinct) > least) + 1)
    few = max(1, len(distinct) // 100)
    crowds = [group for group in groups if len(group) > few]
    if len(crowds) == len(groups) or 2 * sum(map(len, crowds)) < len(distinct):
        return stray
    first, last = crowds[0][0], crowds[-1][-1]
    crowd = timeline.only((stamps >= first) & (stamps <= last))
    least = max(least, last - first) if pace is None else least
    for group in groups:
        if first <= group[0] <= last:
            continue
        members = (stamps >= group[0]) & (stamps <= group[-1])
        if group[0] > last:
            gap = unexplained_gap(crowd, timeline.only(members), pace)
            meant = run.covers(group[0] - first)
        else:
            gap = unexplained_gap(timeline.only(members), crowd, pace)
            meant = run.start is not None and run.start <= group[0]
        stray[members] = gap > least and not meant
    return stray


def stray_detail(stamp: float, others: Floats) -> str:
    if stamp > others.max():
        return (
            f"its time is {duration(stamp - others.max())} after all the rest. "
            "If that is right, set rounds to reach it"
        )
    return (
        f"its time is {duration(abs(others.min() - stamp))} before all the rest. "
        "If that is right, set observations.start"
    )


def other_clock(timelines: dict[str, Timeline], run: RunSpan, pace: float | None) -> str | None:
    """Names a source whose stamps cannot be on the clock of another's, with the gap."""
    ordered = sorted(timelines, key=lambda name: timelines[name].stamps.min())
    longest = max(float(np.ptp(timeline.stamps)) for timeline in timelines.values())
    least = max(run.long_gap, 2 * longest) if pace is None else DISPROVED_SOURCE_GAP
    reaching = ordered[0]
    for name in ordered[1:]:
        earlier, later = timelines[reaching], timelines[name]
        gap = float(later.stamps.min() - earlier.stamps.max())
        if unexplained_gap(earlier, later, pace) > least and not run.covers(gap):
            return (
                f"{reaching} and {name} are on different clocks: the times of {reaching} end at "
                f"{earlier.stamps.max():.3f} s, and those of {name} begin {duration(gap)} later."
            )
        if later.stamps.max() > earlier.stamps.max():
            reaching = name
    return None


def skews(timelines: dict[str, Timeline], pace: float | None) -> list[str]:
    """Warnings for topics whose stamps differ from those recorded at the same moments."""
    if pace is None:
        return []
    busiest = max(timelines, key=lambda name: len(timelines[name].stamps))
    reference, moments = timelines[busiest]
    assert moments is not None
    notes = []
    for name, (stamps, recorded) in timelines.items():
        assert recorded is not None
        expected = np.interp(recorded, moments, reference, left=math.nan, right=math.nan)
        apart = (stamps - expected)[~np.isnan(expected)]
        if len(apart) and abs(skew := float(np.median(apart))) > NOTABLE_SKEW:
            notes.append(
                f"{name} is stamped {duration(abs(skew))} {'after' if skew > 0 else 'before'} what "
                f"{busiest} has at the same moments. Unless one is that late, their clocks differ."
            )
    return notes
