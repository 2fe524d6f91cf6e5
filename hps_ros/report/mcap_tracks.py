"""The scans, tracks and true targets of a run, as the fields of their messages."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from hps_ros.core.models.detection import Detection, Linear
from hps_ros.core.models.motion import position_axes
from hps_ros.formats.bags.message_types import typestore
from hps_ros.formats.runs.folder import read_summary
from hps_ros.formats.runs.reader import RoundFile
from hps_ros.formats.tables.writer import cell_text
from hps_ros.scenario.model import Scenario
from hps_ros.sim.engine import is_recorded

_UNMEASURED = 1e6  # m²


def track_records(folder: Path, scenario: Scenario) -> Iterator[tuple[int, str, str, Any]]:
    """The round, topic, type and fields."""
    summary, paths = read_summary(folder), scenario.true_paths
    with (
        closing(RoundFile(folder / "tracks.csv")) as tracks,
        closing(RoundFile(folder / "truth.csv")) as truth,
    ):
        for round_ in range(1, summary["rounds"] + 1):
            if not is_recorded(round_, summary["every"], summary["rounds"]):
                continue
            if targets := [_track(len(row), *row) for row in _rows(truth, round_, "id")]:
                known = None if paths is None else paths.at(round_)
                fields = {"round": round_, "scored": not known or known.scored, "targets": targets}
                yield round_, "/true_targets", "hps_ros/msg/TrueTargets", fields
            shown: dict[str, list[Any]] = {name: [] for name in scenario.design.network.agents}
            for agent, *row in _rows(tracks, round_, "agent", "id"):
                shown[agent].append(_track(scenario.design.dimension, *row))
            for agent, own in shown.items():
                fields = {"agent": agent, "round": round_, "tracks": own}
                yield round_, f"/{agent}/tracks", "hps_ros/msg/TrackArray", fields


def scan_fields(
    detections: Sequence[Detection], scenario: Scenario, round_: int
) -> Iterator[dict[str, Any]]:
    """Of a Detection3DArray for each of the scans that one agent made in a round."""
    scans: dict[int, list[Detection]] = defaultdict(list)
    for detection in detections:
        scans[detection.stamp_ns].append(detection)
    latest = int(round_ * 10**9 / Fraction(str(scenario.design.rate_hz)))  # still in this round
    for stamp, scan in sorted(scans.items()):
        time = _new("builtin_interfaces/Time", *divmod(min(max(stamp, 0), latest), 10**9))
        header = _new("std_msgs/Header", time, scenario.frame)
        axes = position_axes(scenario.design.motion)
        objects = [_object(header, one, axes) for one in scan if len(one.measurement)]
        yield {"header": header, "detections": objects}


def _object(header: Any, detection: Detection, axes: int) -> Any:
    """A direction that it does not measure gets a variance that says so."""
    assert isinstance(detection.model, Linear)
    h, position, covariance = detection.model.h[:, :axes], np.zeros(3), np.zeros((6, 6))
    measured, rest = h.T * detection.variance @ h, np.eye(axes) - h.T @ h
    position[:axes] = detection.measurement @ h
    covariance[:axes, :axes] = measured if len(h) >= axes else measured + _UNMEASURED * rest
    place, turn = _new("Point", *position.tolist()), _new("Quaternion", 0.0, 0.0, 0.0, 1.0)
    pose = _new("Pose", place, turn)
    result = _new(
        "vision_msgs/ObjectHypothesisWithPose",
        _new("vision_msgs/ObjectHypothesis", "", 1.0),
        _new("PoseWithCovariance", pose, covariance.ravel()),
    )
    box = _new("vision_msgs/BoundingBox3D", pose, _new("Vector3", 0.0, 0.0, 0.0))
    return _new("vision_msgs/Detection3D", header, [result], box, detection.label or "")


def _new(name: str, *fields: Any) -> Any:
    package, _, short = name.rpartition("/")
    return typestore().types[f"{package or 'geometry_msgs'}/msg/{short}"](*fields)


def _rows(file: RoundFile, round_: int, *names: str) -> list[list[str]]:
    """The named columns, and then the state and any covariance."""
    rows = list(csv.reader(line.decode() for line in file.lines(round_)))
    places = [*file.places(names), *file.state_places()] if rows else []
    places += [place for place, name in enumerate(file.columns) if name.startswith("cov_")]
    return [[row[place] for place in places] for row in rows]


def _track(dimension: int, id_: str, *cells: str) -> Any:
    state, triangle = np.split(np.array(cells, np.float64), [dimension])
    is_whole = len(triangle) == dimension * (dimension + 1) // 2
    return _new("hps_ros/Track", cell_text(id_), state, triangle if is_whole else triangle[:0], 0)
