"""tracks.csv, the truth of several targets, and their scores in the summary."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats
from hps_ros.core.association.shown import Tracks
from hps_ros.core.design import Design
from hps_ros.formats.runs.covariances import covariance_cells, covariance_columns
from hps_ros.formats.tables.writer import TableWriter, csv_cell
from hps_ros.scenario.crowd import TrueTargets


class TrackWriter:
    """Give it every round, so that the scores do not depend on which ones are recorded."""

    def __init__(self, folder: Path, design: Design) -> None:
        from hps_ros.sim.crowd.scores import TeamScore  # which loads SciPy

        self._design = design
        self._tracks = TableWriter(folder / "tracks.csv")
        self._truth = TableWriter(folder / "truth.csv")
        self._score = TeamScore()
        self._most_tracks = 0
        size = design.dimension
        self._cells = covariance_cells(size)
        self._tracks.start(
            ["round", "agent", "id", *_state_columns(size), *covariance_columns(size)]
        )

    def add_round(
        self, round_: int, shown: Mapping[str, Tracks], truth: TrueTargets | None, recorded: bool
    ) -> None:
        """`shown` holds the agents that are up."""
        self._score.add_tracks(truth, shown, self._design.motion.axes)
        self._most_tracks = max([self._most_tracks, *map(len, shown.values())])
        if not recorded:
            return
        for agent, tracks in shown.items():
            rows, columns = self._cells
            numbers = np.hstack((tracks.states, tracks.covariances[:, rows, columns]))
            self._tracks.add(_lines(f"{round_},{agent}", tracks.ids, numbers))
        if truth is not None and truth.ids:
            if not self._truth.started:
                self._truth.start(["round", "id", *_state_columns(truth.states.shape[1])])
            self._truth.add(_lines(str(round_), truth.ids, truth.states))

    def save(self) -> None:
        self._tracks.save()
        self._truth.save()

    def figures(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"most_tracks": self._most_tracks, **self._score.figures()}
        if by_agent := self._score.by_agent():
            figures["scores_by_agent"] = by_agent
        return figures


def _state_columns(width: int) -> list[str]:
    return [f"w{i}" for i in range(width)]


def _lines(start: str, ids: Sequence[str], states: Floats) -> str:
    return "".join(
        f"{start},{_id_cell(id_)},{','.join(map(repr, state))}\n"
        for id_, state in zip(ids, states.tolist(), strict=True)
    )


def _id_cell(id_: str) -> str:
    """On one line, as readers of these files seek by lines."""
    return csv_cell(id_ if id_.isprintable() else repr(id_)[1:-1])
