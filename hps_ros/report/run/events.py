"""A run's faults: those that were scripted, and those that the nodes reported."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hps_ros.formats.runs.reader import rows
from hps_ros.formats.tables.writer import cell_text
from hps_ros.report.markup import Html, card, counted, figure, join, shortened, table, tag

_STEPS = 1_000  # of a lane
_MOST_LANES = 12
_MOST_ROWS = 100
_OUTAGES = ("agent_down", "server_down", "cluster_cut_off", "link_down")
_NAMING = {"faulty_sensor": "sensor", "faulty_input": "input"}

_Lane = NDArray[np.bool_]


class Events:
    """events.csv as spans of rounds: a lane for each subject if they are few, or for each kind."""

    def __init__(self, folder: Path, last_round: int) -> None:
        self._last = max(last_round, 1)
        self._step = math.ceil(self._last / _STEPS)
        self._by_kind: dict[str, _Lane] = {}
        self._by_subject: dict[str, _Lane] = {}
        self._listed: list[tuple[int, int | None, str, str]] = []
        self._named: list[tuple[int, int | None, str, str]] = []
        self.count = 0
        for start, end, kind, subject in _spans(folder / "events.csv"):
            self.count += 1
            self._mark(self._by_kind, kind, start, end)
            label = _words(kind) if kind == "server_down" else f"{_words(kind)}: {subject}"
            self._mark(self._by_subject, label, start, end)
            self._listed.append((start, end, _words(kind), subject))
            if kind in _NAMING and len(self._named) < _MOST_ROWS:
                self._named.append((start, end, _NAMING[kind], subject))
            if len(self._listed) > 2 * _MOST_ROWS:
                self._keep_earliest()
        self._keep_earliest()

    def outages(self) -> list[tuple[int, int]]:
        """When anything was down."""
        lanes = [lane for kind, lane in self._by_kind.items() if kind in _OUTAGES]
        return self._stretches(np.logical_or.reduce(lanes)) if lanes else []

    def faulty_sensors_card(self) -> Html:
        """Empty if the team named none."""
        if not self._named:
            return join()
        return card(
            "Faulty sensors",
            "These kept disagreeing with the rest of the team.",
            _listing("what", sorted(self._named, key=lambda span: span[0])),
        )

    def card(self) -> Html:
        if not self.count:
            return card("Fault events", "There were none.")
        lanes = self._by_subject
        if len(lanes) > _MOST_LANES:
            lanes = {_words(kind): lane for kind, lane in self._by_kind.items()}
        timeline = figure(
            "events",
            last=self._last,
            lanes=sorted(
                ({"label": label, "spans": self._stretches(lane)} for label, lane in lanes.items()),
                key=lambda lane: lane["spans"][0],
            ),
        )
        listing = _listing("event", self._listed)
        shown = f"The first {_MOST_ROWS} of " if self.count > _MOST_ROWS else ""
        return card(
            "Fault events",
            "The charts over time are shaded while anything is down." if self.outages() else "",
            timeline,
            tag("details", tag("summary", shown + counted(self.count, "event")), listing),
        )

    def _keep_earliest(self) -> None:
        self._listed = sorted(self._listed, key=lambda span: span[0])[:_MOST_ROWS]

    def _mark(self, lanes: dict[str, _Lane], label: str, start: int, end: int | None) -> None:
        if label not in lanes:
            if len(lanes) > _MOST_LANES:
                return
            lanes[label] = np.zeros(self._last // self._step + 1, bool)
        first = min(max(start, 0), self._last) // self._step
        after = None if end is None else max(math.ceil(end / self._step), first + 1)
        lanes[label][first:after] = True

    def _stretches(self, lane: _Lane) -> list[tuple[int, int]]:
        edges = np.flatnonzero(np.diff(lane, prepend=False, append=False)) * self._step
        return [(start, min(end, self._last)) for start, end in edges.reshape(-1, 2).tolist()]


def _listing(heading: str, spans: list[tuple[int, int | None, str, str]]) -> Html:
    return table(
        (heading, "subject", "from round", "until round"),
        (
            (kind, subject, f"{start:,}", "the end" if end is None else f"{end:,}")
            for start, end, kind, subject in spans
        ),
        text_columns=2,
    )


def _spans(path: Path) -> Iterator[tuple[int, int | None, str, str]]:
    """The first round, the first round after (None if it never ended), the kind and the subject."""
    begun: dict[tuple[str, str], list[int]] = {}  # scripted outages of one subject may overlap
    for round_, kind, subject, detail in rows(
        path, round=int, kind=cell_text, subject=cell_text, detail=str
    ):
        starts = begun.setdefault((kind, subject), [])
        if detail == "begins":
            starts.append(round_)
        else:
            yield starts.pop(0) if starts else round_, round_, kind, shortened(subject)
    for (kind, subject), starts in begun.items():
        for start in starts:
            yield start, None, kind, shortened(subject)


def _words(kind: str) -> str:
    return shortened(kind.replace("_", " "))
