"""Writes a run's rounds into its folder, so that it is readable at every moment."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hps_ros.core.arrays import Floats, Ints
from hps_ros.core.association.shown import Tracks
from hps_ros.core.calibration.status import MISALIGNED
from hps_ros.core.estimation.estimates import Estimates
from hps_ros.core.estimation.solving import UNSEEN_VARIANCE
from hps_ros.core.relay.findings import FAULTY_SENSOR
from hps_ros.errors import UnitWarning
from hps_ros.formats.runs.covariances import covariance_cells, covariance_columns
from hps_ros.formats.runs.folder import write_summary
from hps_ros.formats.tables.writer import (
    TableWriter,
    csv_lines,
)
from hps_ros.formats.text import replace_file
from hps_ros.scenario.crowd import TrueTargets
from hps_ros.scenario.loader import dump_document
from hps_ros.scenario.model import Scenario
from hps_ros.sim.calibration_writer import CalibrationWriter
from hps_ros.sim.crowd.writer import TrackWriter
from hps_ros.sim.outages import Event
from hps_ros.sim.path_writer import PathWriter

_DOUBTS = ("sightings_disagree", "sensors_disagree", "may_be_dragged", "wrong_unit", "map_full")
_MOST_DOUBTED = 100  # of one kind
_SECONDS_BETWEEN_SAVES = 0.5


class Errors:
    """Distances from the truth, in position alone if the state is kinematic."""

    def __init__(self, scenario: Scenario) -> None:
        self._axes, self._rounds = scenario.design.motion.axes or None, scenario.rounds
        self._squared_sum, self._count = 0.0, 0  # over the second half
        self.figures: dict[str, float | None] = {}

    def add(self, round_: int, states: Floats, truth: Floats) -> None:
        truth = truth[: self._axes]
        with np.errstate(all="ignore"):
            squared = ((states[:, : len(truth)] - truth) ** 2).sum(axis=1)
            total = self._squared_sum + float(squared.sum())
        if not math.isfinite(total):
            self.figures.update(final_error=None, rmse=None)
            return
        error = float(np.sqrt(squared).sum()) / len(squared)
        self.figures.setdefault("first_error", error)
        self.figures["final_error"] = error
        if 2 * round_ > self._rounds:
            self._squared_sum, self._count = total, self._count + len(squared)
            self.figures["rmse"] = math.sqrt(total / self._count)


class CentralTrack:
    """central.csv, and its entry in the summary."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        self.table, self._errors = TableWriter(folder / "central.csv"), Errors(scenario)

    def add(self, round_: int, estimate: Floats, truth: Floats | None) -> None:
        self.table.add_state(round_, estimate)
        if truth is not None:
            self._errors.add(round_, estimate[None], truth)

    def figures(self) -> dict[str, float | None]:
        figures = self._errors.figures
        return {"central_rmse": figures["rmse"]} if "rmse" in figures else {}


def add_doubt(summary: dict[str, Any], kind: str, subject: str) -> None:
    """One doubt, however brief, and the run is no longer `trusted`."""
    summary["trusted"] = False
    named = summary.setdefault("doubts", {}).setdefault(kind, [])
    if subject not in named and len(named) < _MOST_DOUBTED:
        named.append(subject)


def add_unit_doubts(summary: dict[str, Any], scenario: Scenario) -> None:
    for warning in scenario.warnings:
        if isinstance(warning, UnitWarning):
            add_doubt(summary, "units", warning)


class RunWriter:
    """Fills a claimed folder, round by round."""

    def __init__(self, folder: Path, scenario: Scenario, mode: str, every: int) -> None:
        design = scenario.design
        self._folder, self._scenario = folder, scenario
        self._estimates, self._events = (
            TableWriter(folder / "estimates.csv"),
            TableWriter(folder / "events.csv"),
        )
        self._truth, self.central = (
            TableWriter(folder / "truth.csv"),
            CentralTrack(folder, scenario),
        )
        self._paths = PathWriter(folder, scenario)
        self.summary: dict[str, Any] = {
            "kind": "run",
            "status": "running",
            "trusted": True,
            "mode": mode,
            "scenario": scenario.name,
            "algorithm": design.algorithm,
            "profile": design.profile,
            "agents": len(design.network.agents),
            "dimension": design.dimension,
            "axes": design.motion.axes,
            "rate_hz": design.rate_hz,
            "every": every,
            "rounds": 0,
            "planned_rounds": scenario.rounds,
            **self._paths.ranges,
        }
        add_unit_doubts(self.summary, scenario)
        self.sent = np.zeros(len(design.network.senders), np.int64)
        self.delivered = np.zeros_like(self.sent)
        self._errors = Errors(scenario)
        self._covariance_cells = covariance_cells(design.dimension)

        columns = ["round", "agent", *(f"w{i}" for i in range(design.dimension))]
        if design.algorithm_traits.has_covariance:
            columns += covariance_columns(design.dimension)
        if design.algorithm_traits.has_running_mean:
            columns += [f"mean{i}" for i in range(design.dimension)]
        write_summary(folder, self.summary)  # first, as it marks the other files as ours
        self.calibration = CalibrationWriter(folder, design, self.summary)
        self._tracks = None if design.tracks is None else TrackWriter(folder, design)
        if self._tracks is None:
            self._estimates.start(columns)
        self._events.start(["round", "kind", "subject", "detail"])
        self._next_save = 0.0
        replace_file(folder / "scenario.yaml", dump_document(scenario.document))
        replace_file(folder / "agents.csv", csv_lines(_agent_rows(scenario)))
        self.save()

    def add_round(
        self, round_: int, agents: Ints, estimates: Estimates, truth: Floats | None
    ) -> None:
        """`estimates` has a row for each of `agents`."""
        parts = [estimates.state]
        if estimates.covariance is not None:
            rows, columns = self._covariance_cells
            parts.append(estimates.covariance[:, rows, columns])
        if estimates.running_mean is not None:
            parts.append(estimates.running_mean)
        names = self._scenario.design.network.agents
        self._estimates.add(
            "".join(
                f"{round_},{names[agent]},{','.join(map(repr, values))}\n"
                for agent, values in zip(agents.tolist(), np.hstack(parts).tolist(), strict=True)
            )
        )
        self._paths.add(round_, agents)
        self.summary["rounds"] = round_
        self.summary.pop("no_fix", None)
        if len(agents) and _has_no_fix(estimates.covariance, self._scenario.design.motion.axes):
            self.summary["no_fix"] = True
        if truth is not None:
            self._truth.add_state(round_, truth)
            if len(agents):
                self._errors.add(round_, estimates.state, truth)

    def add_tracks(
        self, round_: int, shown: Mapping[str, Tracks], truth: TrueTargets | None, recorded: bool
    ) -> None:
        """With several targets, this takes the place of `add_round`. Give it every round."""
        assert self._tracks is not None
        self._tracks.add_round(round_, shown, truth, recorded)
        if recorded:
            index = self._scenario.design.network.agent_index
            self._paths.add(round_, np.array([index[name] for name in shown], np.int64))
            self.summary["rounds"] = round_

    def add_event(self, event: Event) -> None:
        self._events.add(csv_lines([(event.round, event.kind, event.subject, event.detail)]))
        design = self._scenario.design
        is_left_out = design.exclude_faulty and design.tracks is None  # as soon as it was out
        if event.kind in _DOUBTS or (event.kind == MISALIGNED and not is_left_out):
            add_doubt(self.summary, event.kind, event.subject)
        if event.kind == FAULTY_SENSOR:
            named = self.summary.setdefault("faulty_sensors", [])
            if event.subject not in named:
                named.append(event.subject)

    def set_dropped(self, counts: Mapping[str, int]) -> None:
        """The detections that the trackers have left out so far, by cause."""
        if dropped := {cause: int(count) for cause, count in sorted(counts.items()) if count}:
            self.summary["dropped"] = dropped

    def save_is_due(self) -> bool:
        return time.monotonic() >= self._next_save

    def save(self, status: str = "running") -> None:
        started = time.monotonic()
        for table in (self._estimates, self._truth, self.central.table, self._events):
            table.save()
        if self._tracks is not None:
            self._tracks.save()
            self.summary.update(self._tracks.figures())
        self._paths.table.save()
        self.calibration.table.save()
        network = self._scenario.design.network
        links = zip(network.senders, network.receivers, self.sent, self.delivered, strict=True)
        replace_file(
            self._folder / "links.csv",
            "sender,receiver,sent,delivered\n"
            + "".join(f"{network.agents[s]},{network.agents[r]},{n},{k}\n" for s, r, n, k in links),
        )
        self.summary.update(self._errors.figures, **self.central.figures(), status=status)
        write_summary(self._folder, self.summary)
        ended = time.monotonic()
        self._next_save = ended + max(_SECONDS_BETWEEN_SAVES, 10 * (ended - started))


def _has_no_fix(covariances: Floats | None, axes: int) -> bool:
    """Whether no agent knows the whole position, or any part of a state that is no position."""
    if covariances is None:
        return False
    unknown = np.einsum("aii->ai", covariances)[:, : axes or None] >= UNSEEN_VARIANCE
    return bool(unknown.any(axis=1).all() if axes else unknown.all())


def _agent_rows(scenario: Scenario) -> Iterator[Sequence[object]]:
    network, positions = scenario.design.network, scenario.positions
    designated = set(network.designated.tolist())
    yield "agent", "cluster", "designated", "x", "y", "z"
    for agent, cluster in enumerate(network.cluster_of.tolist()):
        place = [None] * 3 if positions is None else positions[agent].tolist()
        yield network.agents[agent], network.clusters[cluster], int(agent in designated), *place
