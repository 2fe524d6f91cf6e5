"""The keys `calibration`, and an agent's `calibrate`, `frame` and `true_frame`."""

import math
from dataclasses import replace

import numpy as np

from hps_ros.core.calibration.alignment import (
    CLOCK,
    FRAME,
    LARGEST_DELAY,
    POSITION,
    Alignment,
    CalibrationSettings,
    free_components,
)
from hps_ros.core.design import Design
from hps_ros.core.models.detection import Linear
from hps_ros.core.models.geometric import Range
from hps_ros.formats.problems import Key, KeyProblem
from hps_ros.formats.runs.calibration import read_calibration
from hps_ros.scenario.checks.combinations import require
from hps_ros.scenario.keys.recorded import existing_file
from hps_ros.scenario.model import Scenario
from hps_ros.scenario.sensor_errors import TrueFrame
from hps_ros.scenario.values import Document
from hps_ros.wording import some

_DETECTIONS_LOOKED_AT = 200


def with_calibration(design: Design, document: Document, warnings: list[str]) -> Design:
    unknowns = {name: frozenset(asked) for name, asked in _given(document, "calibrate").items()}
    for name, asked in unknowns.items():
        _check_can_calibrate(design, asked, ("agents", name, "calibrate"))
    frames = _given(document, "frame")
    for name in frames:
        if FRAME not in unknowns.get(name, ()):
            cause = "only an agent that finds its frame has its own. Add calibrate: [frame]."
            raise KeyProblem(("agents", name, "frame"), cause)
    settings = CalibrationSettings(unknowns, frames=frames, founder=_founder(design, unknowns))
    if "calibration" in document:
        settings = replace(settings, starts=_starts(design, document, settings, warnings))
    return replace(design, calibration=settings)


def with_true_frames(scenario: Scenario) -> Scenario:
    """It also checks that each agent's sensor can tell what the agent asks for."""
    design, frames = scenario.design, {}
    for name, given in _given(scenario.document, "true_frame").items():
        key = ("agents", name, "true_frame")
        if not design.motion.axes:
            raise KeyProblem(key, "the state is no position. Name a target.model, or remove this.")
        x, y, z = [*given.get("drift", ()), 0.0, 0.0, 0.0][:3]
        frames[design.network.agent_index[name]] = TrueFrame(
            _alignment(given),
            Alignment(x, y, z, math.radians(given.get("yaw_drift_deg", 0.0))),
            tuple((int(jump["round"]), _alignment(jump)) for jump in given.get("jumps", ())),
        )
    for name in filter(design.calibration.of, design.calibration.unknowns):
        if not scenario.live:
            _check_sensor(scenario, name)
    return replace(scenario, true_frames=frames)


def _given(document: Document, key: str) -> Document:
    entries = document.get("agents", {}).items()
    return {name: entry[key] for name, entry in entries if (entry or {}).get(key)}


def _alignment(given: Document) -> Alignment:
    x, y, z, yaw, delay, offset = (
        float(given.get(key, 0.0)) for key in ("x", "y", "z", "yaw_deg", "delay", "range_offset")
    )
    return Alignment(x, y, z, math.radians(yaw), delay, offset)


def _check_can_calibrate(design: Design, asked: frozenset[str], key: Key) -> None:
    if {FRAME, POSITION} <= asked:
        raise KeyProblem(
            key, "frame is for a sensor of positions, and position for one of ranges. Keep one."
        )
    if not design.motion.axes or design.motion.is_static:
        require(design, "calibrate", key, "no_path")


def _founder(design: Design, unknowns: dict[str, frozenset[str]]) -> str | None:
    agents = design.network.agents
    if not agents or len(unknowns) < len(agents):
        return None
    shared = frozenset.intersection(*unknowns.values()) - {POSITION}
    for name in agents:
        if unknowns[name] == shared:
            return name
    raise KeyProblem(
        ("agents", agents[0], "calibrate"),
        "every agent calibrates, and none can give the team both its frame and its clock. Remove "
        "calibrate from one; anchors need three whose positions are known.",
    )


def _starts(
    design: Design, document: Document, settings: CalibrationSettings, warnings: list[str]
) -> dict[str, Alignment]:
    path, starts = existing_file(document, "calibration", "file"), {}
    saved = read_calibration(path)
    for name in filter(settings.of, saved):
        free = free_components(settings.of(name), design.motion.axes)
        starts[name] = Alignment(*np.where(free, saved[name], 0.0).tolist())
        if abs(starts[name].delay) > 2 * LARGEST_DELAY:
            cause = f"{name}'s delay is {starts[name].delay:g}. Give it in seconds."
            raise KeyProblem(("calibration", "file"), cause)
    if unused := sorted(saved.keys() - settings.unknowns.keys()):
        warnings.append(
            f"calibration: what {path.name} holds of {some(unused)} is not used. Only an agent "
            "with `calibrate` starts from it."
        )
    if lacking := [name for name in settings.unknowns if settings.of(name) and name not in saved]:
        warnings.append(
            f"calibration: {path.name} has no row for {some(lacking)}, which must search."
        )
    return starts


def _check_sensor(scenario: Scenario, name: str) -> None:
    asked, measured = scenario.design.calibration.of(name), _measured(scenario, name)
    needed = {"ranges"} if POSITION in asked else {"positions"}
    needed |= {"ranges"} if asked == {CLOCK} else set()
    if measured and not measured & needed:
        raise KeyProblem(
            ("agents", name, "calibrate"),
            f"{' and '.join(sorted(asked))} can be found from {' or '.join(sorted(needed))} of the "
            f"target, but {name} measures none. An anchor takes calibrate: [position]; any other "
            "such sensor must be surveyed.",
        )


def _measured(scenario: Scenario, name: str) -> set[str]:
    """Empty if that is not known before the run."""
    agent, axes = scenario.design.network.agent_index[name], scenario.design.motion.axes
    kinds, recording, geometric = set(), scenario.recording, scenario.geometric_sensors
    rows = scenario.sensors
    if geometric is not None:
        is_range = geometric.is_range[geometric.agent == agent].tolist()
        kinds |= {"ranges" if each else "other" for each in is_range}
    if rows is not None and len(h := rows.h[rows.agent == agent]):
        h = h[~h[:, axes:].any(axis=1), :2]
        kinds.add("positions" if len(h) and np.linalg.matrix_rank(h) == 2 else "other")
    if recording is not None and recording.detections is not None:
        if (recording.rows.agent == agent).any():
            return set()
        own = (recording.detections.agent == agent).nonzero()[0]
        for _, each in recording.detections[own[:: len(own) // _DETECTIONS_LOOKED_AT + 1]]:
            is_linear, is_range = isinstance(each.model, Linear), isinstance(each.model, Range)
            kinds.add("positions" if is_linear else "ranges" if is_range else "other")
    return kinds
