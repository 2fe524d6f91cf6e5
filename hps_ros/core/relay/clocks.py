"""Turns a link's ticks and ages into the holder's own rounds, so that no clock need be shared."""

from collections import deque
from math import floor
from typing import TypeVar

from hps_ros.core.design import Design

TICKS = 2**16
_SAMPLES_KEPT, _SAMPLES_FOR_A_STEP = 256, 3
_MOST_KNOWN = 8192
_ROUNDING = 0.45  # under a half, since nothing arrives sooner than it is due

Key = TypeVar("Key")
Value = TypeVar("Value")


def wrapped(ticks: int) -> int:
    return (ticks + TICKS // 2) % TICKS - TICKS // 2


def remember(known: dict[Key, Value], key: Key, value: Value, most: int = _MOST_KNOWN) -> Value:
    """The one that was set longest ago makes room."""
    known.pop(key, None)
    if len(known) >= most:
        del known[next(iter(known))]
    known[key] = value
    return value


class _Offset:
    """Of one sender's ticks. The packet that was quickest lately took just the stated latency."""

    def __init__(self, sample: int, now: int) -> None:
        self.samples = deque([sample], maxlen=_SAMPLES_KEPT)
        self.doubts: list[int] = []
        self.sampled_at = now

    def follow(self, sample: int, now: int, tolerance: int) -> int:
        best = min(self.samples)
        sample = best + wrapped(sample - best)
        is_new, self.sampled_at = now != self.sampled_at, now
        if sample < best - tolerance:
            self.samples.clear()
        if sample <= best + tolerance:
            self.doubts.clear()
            if is_new or sample < best:
                self.samples.append(sample)
        elif is_new:  # late, unless the next ones are as late: then the sender has another clock
            self.doubts = [x for x in self.doubts if abs(x - sample) <= tolerance] + [sample]
            if len(self.doubts) >= _SAMPLES_FOR_A_STEP:
                self.samples, self.doubts = deque(self.doubts, maxlen=_SAMPLES_KEPT), []
        return min(self.samples)


class Clocks:
    """A holder's tick is its round plus `shift`, modulo 2¹⁶. Ticks run on when its clock steps."""

    def __init__(self, design: Design) -> None:
        self.shift = 0
        self._latency = 0.0 if design.radio is None else design.radio.latency * design.rate_hz
        self._tolerance = design.max_skew - design.latency_rounds
        self._senders: dict[int, _Offset] = {}
        self._origins: dict[object, int] = {}  # a label's own tick, less its round here

    def step(self, rounds: int) -> None:
        """The holder's clock has jumped on by so many."""
        self.shift -= rounds
        self._senders.clear()
        self._origins.clear()

    def sent_in(self, sender: int, tick: int, now: float) -> int:
        """The round here in which a packet that arrives `now` left."""
        latest = floor(now - self._latency + _ROUNDING)
        if (offset := self._senders.get(sender)) is None:
            offset = remember(self._senders, sender, _Offset(latest - tick, floor(now)))
        lateness = latest - tick - offset.follow(latest - tick, floor(now), self._tolerance)
        return latest - max(wrapped(lateness), 0)

    def tick_of(self, origin: object, round_: int) -> int:
        if origin not in self._origins:
            remember(self._origins, origin, self.shift)
        return (round_ + self._origins[origin]) % TICKS

    def round_of(self, origin: object, tick: int, estimate: int) -> int:
        """The same tick keeps its round, or a label would grow younger as it goes to and fro."""
        if (known := self._origins.get(origin)) is not None:
            error = wrapped(tick - known - estimate)
            if abs(error) <= self._tolerance:
                return estimate + error
        remember(self._origins, origin, tick - estimate)
        return estimate
