"""The tracks and true targets of a run folder, as the fields of their messages."""

import csv
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from hps_ros.formats.bags.message_types import typestore
from hps_ros.formats.runs.folder import read_summary
from hps_ros.formats.runs.reader import RoundFile
from hps_ros.formats.tables.writer import cell_text
from hps_ros.scenario.model import Scenario
from hps_ros.sim.engine import is_recorded


def track_records(folder: Path, scenario: Scenario) -> Iterator[tuple[int, str, str, Any]]:
    """The round, topic, type and fields. The folder holds no covariances, so those are empty."""
    summary, paths = read_summary(folder), scenario.true_paths
    with (
        closing(RoundFile(folder / "tracks.csv")) as tracks,
        closing(RoundFile(folder / "truth.csv")) as truth,
    ):
        for round_ in range(1, summary["rounds"] + 1):
            if not is_recorded(round_, summary["every"], summary["rounds"]):
                continue
            if targets := [_track(*row) for row in _rows(truth, round_)]:
                known = None if paths is None else paths.at(round_)
                fields = {"round": round_, "scored": not known or known.scored, "targets": targets}
                yield round_, "/true_targets", "hps_ros/msg/TrueTargets", fields
            shown: dict[str, list[Any]] = {name: [] for name in scenario.design.network.agents}
            for agent, *row in _rows(tracks, round_):
                shown[agent].append(_track(*row))
            for agent, own in shown.items():
                fields = {"agent": agent, "round": round_, "tracks": own}
                yield round_, f"/{agent}/tracks", "hps_ros/msg/TrackArray", fields


def _rows(file: RoundFile, round_: int) -> list[list[str]]:
    return [row[1:] for row in csv.reader(line.decode() for line in file.lines(round_))]


def _track(id_: str, *state: str) -> Any:
    make = typestore().types["hps_ros/msg/Track"]
    return make(cell_text(id_), np.array(state, np.float64), covariance=np.zeros(0), seen_by=0)
