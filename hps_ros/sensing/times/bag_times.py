"""Whether a bag's topics keep one clock, and keep it from start to end."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator

import numpy as np

from hps_ros.sensing.bag_frames import Source
from hps_ros.sensing.times import clocks
from hps_ros.sensing.times.clocks import RunSpan, Timeline
from hps_ros.sensing.times.passes import Jump, Mark, Passes, jumps_back


def _name(source: Source) -> str:
    topic, child = source
    return f"{topic} (frame {child!r})" if child else topic


class BagTimes:
    """The stamp and the time of recording of every message, by source."""

    def __init__(self, run: RunSpan) -> None:
        self._run = run
        self._marks: dict[Source, list[Mark]] = defaultdict(list)
        self._recorded: dict[Source, list[float]] = defaultdict(list)

    def add(self, source: Source, place: int, stamp_ns: int, recorded_ns: int, values: int) -> None:
        """`values` is a hash of what the message says."""
        self._marks[source].append(Mark(place, stamp_ns / 1e9, hash((stamp_ns, values))))
        self._recorded[source].append(recorded_ns / 1e9)

    def drop_strays(self, sources: Collection[Source]) -> dict[int, str]:
        """Judges the sources together. What is wrong with each stray, by its place."""
        timelines = self._timelines(sources)
        if not timelines:
            return {}
        stamps, recorded = (np.concatenate(part) for part in zip(*timelines.values(), strict=True))
        owners = np.repeat(np.arange(len(timelines)), [len(t.stamps) for t in timelines.values()])
        pace = clocks.pace_of(list(timelines.values()))
        stray = clocks.stray_stamps(Timeline(stamps, recorded), owners, self._run, pace)
        details, others = {}, stamps[~stray]
        for number, source in enumerate(timelines):
            for at in np.flatnonzero(stray[owners == number])[::-1]:
                mark = self._marks[source].pop(at)
                del self._recorded[source][at]
                details[mark.place] = clocks.stray_detail(mark.stamp, others)
        return details

    def passes(self, inputs: Collection[Source], frames: Collection[Source]) -> Passes:
        jumps: dict[Hashable, list[Jump]] = {
            source: list(jumps_back(_name(source), self._marks[source]))
            for source in (*inputs, *sorted(frames))
        }
        for source, timeline in self._timelines(inputs).items():
            jumps[source] += self._jumps_forward(source, timeline)
        return Passes.at(jumps)

    def other_clock(self, sources: Collection[Source]) -> str | None:
        named = {_name(source): line for source, line in self._timelines(sources).items()}
        pace = clocks.pace_of(list(named.values()))
        return clocks.other_clock(named, self._run, pace) if named else None

    def skews(self, sources: Collection[Source]) -> list[str]:
        named = {_name(source): line for source, line in self._timelines(sources).items()}
        return clocks.skews(named, clocks.pace_of(list(named.values())))

    def _jumps_forward(self, source: Source, timeline: Timeline) -> Iterator[Jump]:
        """As when a robot that booted in 1970 first reaches a time server."""
        marks, pace, run = self._marks[source], clocks.pace_of([timeline]), self._run
        least = run.long_gap if pace is not None else max(run.long_gap, clocks.ENDLESS_GAP)
        if run.rounds is not None and run.start is not None:
            return
        for at in np.flatnonzero(np.diff(timeline.stamps) > least):
            before, after = timeline.only(np.array([at])), timeline.only(np.array([at + 1]))
            gap = clocks.unexplained_gap(before, after, pace)
            if gap > least and not run.covers(gap):
                yield Jump(_name(source), marks[at], marks[at + 1])

    def _timelines(self, sources: Collection[Source]) -> dict[Source, Timeline]:
        return {
            source: Timeline(
                np.array([mark.stamp for mark in self._marks[source]]),
                np.array(self._recorded[source]),
            )
            for source in sources
            if self._marks[source]
        }
