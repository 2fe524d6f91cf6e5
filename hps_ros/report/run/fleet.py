"""Where the robots were in some rounds, and which of them could be in reach of each other."""

import csv
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from hps_ros.formats.runs.reader import RoundFile, rows
from hps_ros.formats.tables.writer import cell_text
from hps_ros.report.markup import Html, card, compact, figure, shortened
from hps_ros.report.run.network import Team
from hps_ros.report.run.samples import spread

_MOST_ROBOTS, _MOST_PLACES = 100, 10_000


class Fleet:
    """agent_paths.csv. `data` is None for a run without one."""

    def __init__(
        self, folder: Path, summary: dict[str, Any], team: Team, rounds: Sequence[int]
    ) -> None:
        self._summary, self._team = summary, team
        # The first ones, so that clusters stay whole and keep their links.
        self._drawn = {name: n for n, name in enumerate(list(team.cluster_of)[:_MOST_ROBOTS])}
        self._cluster_numbers = {name: number for number, name in enumerate(team.clusters)}
        self.data: dict[str, Any] | None = None
        path = folder / "agent_paths.csv"
        if not path.is_file() or not rounds:
            return
        picks = [rounds[n] for n in spread(len(rounds), _MOST_PLACES // len(self._drawn))]
        with closing(RoundFile(path)) as file:
            frames = np.array([self._frame(file, round_) for round_ in picks])
        places = frames[:, :, :3]
        if np.isnan(places).all():
            return
        origin = np.nanmin(places, axis=(0, 1)).round()
        self.data = {
            "names": list(self._drawn),
            "rounds": picks,
            "origin": compact(origin, 15),
            "places": [compact(frame - origin, 5) for frame in places],
            "clusters": np.nan_to_num(frames[:, :, 3]).astype(int).tolist(),
            "pairs": self._pairs(folder),
            "radio": summary.get("radio_range"),
            "sensing": summary.get("sensing_range"),
        }

    def note(self, with_target: bool) -> str:
        if self.data is None:
            return ""
        reach = f" within radio range, {self.data['radio']:g} m" if self.data["radio"] else ""
        notes = [f"A square is a robot, and a line a link{reach}; dashed if it joins two clusters."]
        if with_target and self.data["sensing"]:
            notes.append(
                f"Filled robots are within {self.data['sensing']:g} m, and see the target."
            )
        if len(self._drawn) < self._summary["agents"]:
            notes.append(f"The first {len(self._drawn)} robots are drawn.")
        return " ".join(notes)

    def card(self) -> Html | None:
        """For a state that has no place on the robots' map."""
        if self.data is None:
            return None
        note = f"At the round on the slider. {self.note(with_target=False)}"
        return card("Robots", note, figure("fleet", **self.data))

    def _frame(self, file: RoundFile, round_: int) -> list[list[float]]:
        """By robot: x, y, z and the cluster's number. NaN for one that is down."""
        frame = [[np.nan] * 4] * len(self._drawn)
        lines = list(file.lines(round_))
        columns = file.places(("agent", "x", "y", "z", "cluster")) if lines else []
        for line in lines:
            if line.split(b",", 2)[1].decode(errors="replace") in self._drawn:
                cells = next(csv.reader([line.decode(errors="replace")]))
                name, *place, cluster = (cells[column] for column in columns)
                home = self._team.cluster_of[name]
                number = self._cluster_numbers.get(shortened(cell_text(cluster)), home)
                frame[self._drawn[name]] = [*map(float, place), number]
        return frame

    def _pairs(self, folder: Path) -> list[list[int]]:
        drawn = self._drawn
        pairs = {
            (min(drawn[sender], drawn[receiver]), max(drawn[sender], drawn[receiver]))
            for sender, receiver in rows(folder / "links.csv", sender=str, receiver=str)
            if sender in drawn and receiver in drawn
        }
        return sorted(map(list, pairs))
