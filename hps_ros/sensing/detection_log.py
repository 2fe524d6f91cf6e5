"""Recorded detections, kept as columns and made into objects a round at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from hps_ros.core.arrays import Bools, Floats, Ints
from hps_ros.core.models.detection import Detection
from hps_ros.core.models.sparse_rows import RecordedRows
from hps_ros.formats.tables.stamps import Stamps


class DetectionSource(Protocol):
    """What a reader found, by number."""

    @property
    def is_linear(self) -> bool:
        """Whether every detection is."""

    @property
    def has_lists(self) -> bool:
        """Whether any detection is `listed`."""

    def detection(self, number: int, agent: int, stamp_ns: int) -> Detection:
        """`stamp_ns` counts from the start of the run."""


@dataclass(frozen=True, eq=False)
class ListedDetections:
    """For a reader that makes the objects anyway."""

    items: list[Detection]

    @property
    def is_linear(self) -> bool:
        return all(item.model.is_linear for item in self.items)

    @property
    def has_lists(self) -> bool:
        return any(item.listed for item in self.items)

    def detection(self, number: int, agent: int, stamp_ns: int) -> Detection:
        return replace(self.items[number], stamp_ns=stamp_ns)


@dataclass(frozen=True, eq=False)
class DetectionLog:
    """One entry for each detection."""

    source: DetectionSource
    numbers: Ints  # in the source
    agent: Ints
    order: Floats  # by the values, so that the order of a file's rows changes no result
    times: Floats  # seconds from the start of the run, once that is known

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, which: slice | Ints | Bools) -> "DetectionLog":
        columns = self.numbers, self.agent, self.order, self.times
        return DetectionLog(self.source, *(column[which] for column in columns))  # type: ignore[arg-type]

    def __iter__(self) -> Iterator[tuple[int, Detection]]:
        """Each with the number of its agent."""
        columns = self.numbers.tolist(), self.agent.tolist(), np.round(self.times * 1e9).tolist()
        for number, agent, stamp in zip(*columns, strict=True):
            yield agent, self.source.detection(number, agent, int(stamp))

    def by_agent(self) -> dict[int, list[Detection]]:
        found: dict[int, list[Detection]] = {}
        for agent, detection in self:
            found.setdefault(agent, []).append(detection)
        return found


class Found(NamedTuple):
    """What a file or a bag holds. `stamps` has the rows' times, and then the detections'."""

    stamps: Stamps
    rows: RecordedRows
    detections: DetectionLog | None = None
